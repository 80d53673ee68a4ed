"""Find the noise of a recording, and take it out.

Read `noise.py` first: it judges a whole motion. For one column, `roughness.py` measures the noise
and mends glitches, and `smoother.py` fits a smoothing spline. That spline's equations are in
`penalised.py`, and `joins.py` finds where its jerk must be free to step. `kinks.py` finds
steps in velocity, as in a slow log that was filled in by straight lines.

Other folders import `noise` for a motion, and `readings` and `smoother` for a logged column.
Only `noise`, `kinks` and `roughness` can be imported without SciPy, which is slow to load.
"""
