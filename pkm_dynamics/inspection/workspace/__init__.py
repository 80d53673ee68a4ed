"""The usable workspace: all that a robot reaches from home, within its limits.

Read `survey.py` first. It finds the numbers of `result.py`, by these steps:

- `walker.py` moves many poses at once, each from a usable one, with the job in `stepping.py`.
  `passage.py` keeps it from jumping through an obstacle.
- `rays.py` goes along straight lines from home, and `tilting.py` tilts the platform at each pose.
- `lattice.py` floods a lattice from there, and `boundary.py` finds the surface between its nodes.
- `inscribed.py` fits a cylinder and a box inside, and `performance.py` finds what the drives give.

`slices.py` floods the plane of a picture. Others may import `survey.py`, `slices.py`,
`result.py`, `walker.py` and `rays.py`.
"""
