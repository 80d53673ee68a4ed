"""Read MJCF through MuJoCo's own parser, which is an optional dependency.

Read `reader.py` first. `compiled.py` has `source.py` prepare the XML, and `worker.py` compile it
in another process. It returns the arrays of the mjModel. The other modules each translate one group
of those arrays, and `inert.py` accounts for the rest.

Other folders may import `reader.read_mjcf`, and `equalities.NO_SPIN`, which the export writes.
"""
