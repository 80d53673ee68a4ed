"""Find the fastest motion along a path, within the limits.

Read `move.py` first. For each segment between two stops, `constraints.py` turns the limits into
constraints at the points of `grid.py`, and `topp.py` finds the highest speed that meets them.
`time_law.py` adds the ramps, and `timed_segment.py` checks the result and repeats if need be.
`torque_curves.py` does the same as `topp.py` if an effort limit depends on the speed.
`cycle_time.py` slows the result to a given time, and `pause.py` finds the pause that motors need.

s is the distance along the path, in m. In code, `ds` is ṡ, `dds` is s̈, and `x` is ṡ².

Other packages may import `planned_path.py`, `move.py`, `dwell.py`, `timed_segment.py`, `pause.py`
and `scaled_limits.py`.
"""
