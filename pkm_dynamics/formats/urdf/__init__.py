"""Read URDF with its extensions. SDF and MJCF are turned into URDF, and end here too.

Read `reader.py` first. It has `compound_joints.py` leave only hinges and slides, `tree.py` read
the links and joints, `loop_tags.py` read the loops, and `gazebo.py` read the <gazebo> tags.
`checks.py` and `limits.py` serve `tree.py`, and `visuals.py` makes the result fit for
robot_state_publisher. `drawable.py` leaves out the files that RViz cannot read.
`shapes.py` reads the shapes that collide. `inert.py` lists what need not be read.
`revising.py` writes changed numbers back into the text.

Other folders may import all but `gazebo.py`.
"""
