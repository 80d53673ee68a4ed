"""Read MJCF through MuJoCo's own parser, which is an optional dependency.

Read `reader.py` first. `compiled.py` has `worker.py` compile the file in another process, and
returns the arrays of the mjModel. The other modules each translate one group of those arrays.

Other folders may import `reader.read_mjcf`, and `equalities.NO_SPIN`, which the export writes.
"""
