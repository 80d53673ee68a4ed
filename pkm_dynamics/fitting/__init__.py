"""Fit a robot to measurements of the machine, and write the fitted robot."""
