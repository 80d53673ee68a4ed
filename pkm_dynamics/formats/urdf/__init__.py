"""Read URDF with its extensions. SDF and MJCF are turned into URDF, and end here too.

Read `reader.py` first, then `tree.py`. Other folders import those two and `visuals.py`.
"""
