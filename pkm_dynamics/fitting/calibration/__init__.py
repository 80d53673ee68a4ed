"""Fit joint positions and encoder zeros to measured poses."""
