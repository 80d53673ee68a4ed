"""Fit masses and friction to a log of the actuators, and choose a motion to log."""
