"""`pkm new`: make a robot from a kind and some of its dimensions.

A kind is data, in urdf/KIND.kind.xacro. The xacro checks its own arguments and computes all that
follows from them, so it does so again whenever the robot is loaded. No module here knows a kind.

Read `folder.py` first. `template.py` expands a kind, `robot_file.py` writes the text of the robot
file, and `drawing.py` draws the dimensions. Others may import `folder.py` and `template.py`.
"""
