"""Fit a robot to measurements of the machine, and write the fitted robot.

- `excitation/` designs a motion whose log determines the dynamic parameters well.
- `identification/` fits inertias and friction to such a log.
- `calibration/` fits the geometry to measured poses.

Start with the `__init__.py` of one of these, which also says what may be imported from it. Both
fits take the drives' raw numbers through `readings.py`, and write their robot through `saving.py`.
This file imports nothing, so that SciPy is loaded only when a fit runs.
"""
