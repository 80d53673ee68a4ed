"""Read URDF with its extensions. SDF and MJCF are turned into URDF, and end here too.

Read `reader.py` first. It has `compound_joints.py` leave only hinges and slides, `tree.py` read
the links and joints, and `loop_tags.py` read the loops. `checks.py` serves `tree.py`, and
`visuals.py` makes the result fit for RViz.

Other folders may import all but `loop_tags.py`.
"""
