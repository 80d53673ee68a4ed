"""What the XML formats share: parsing, xacro, includes, numbers, poses and shapes.

Read `source.py` first. The readers of URDF, SDF and MJCF and the exports may import all of it.
"""
