"""Fit masses and friction to a log of the actuators."""
