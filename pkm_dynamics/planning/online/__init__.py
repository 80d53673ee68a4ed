"""Plan short segments towards a target that may change at any time.

Read `planner.py` first. It takes a segment from `segments.py`, which knows only the Cartesian
limits, and checks the joints against `envelope.py`. Other packages may import all three.
"""
