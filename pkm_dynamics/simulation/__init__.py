"""Efforts in, motion out."""
