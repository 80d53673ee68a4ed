"""Forward dynamics in time: efforts in, motion out.

There is one integrator, `collocation.py`. It takes its coefficients from `radau.py`, its step sizes
from `step_size.py`, and treats damping and Coulomb friction by `friction.py`. It works in any
coordinates, which a `chart.py` describes. `task_chart.py` is compiled and does nearly all the work.
`free_chart.py` takes over where only the task coordinates are singular, and `plant.py` changes
between the two.
"""
