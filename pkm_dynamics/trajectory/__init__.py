"""Motions of the platform, as samples or as curves. Nothing here knows a robot.

Read `trajectory.py` first: a `Trajectory` holds the columns that `names.py` lists. `orientation.py`
and `rates.py` derive what those columns imply, by `interpolation.py`, and `smoothing/` takes out
their noise. A `Curve` (`curve.py`) is a motion in closed form. `waypoints.py` fits one through
points, and `ramps.py` makes one between two states.

Other folders may import every module but `overshoot.py`, which serves `waypoints.py`.
"""
