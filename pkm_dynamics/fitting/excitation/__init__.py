"""Design an exciting trajectory: a motion whose log determines the dynamic parameters well.

The motion is a B-spline that minimises the summed variances of the base parameters (A-optimal
design), within a share of the robot's limits. Read `excitation.py` first. It uses:

- `spline.py`, the shape of the motion, and `search.py`, which chooses its control points;
- `information.py`, the base regressor and the criterion;
- `limits.py` and `reach.py`, which say what the motion may do.

Others may import `excitation.Excitation`, and `options.py`, which does not load SciPy.
"""
