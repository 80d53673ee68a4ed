"""Equations of motion of the limbs and in task space, loads, and joint reactions."""
