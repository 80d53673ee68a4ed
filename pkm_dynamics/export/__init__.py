"""Write a robot for other programs: `c/`, `controller/`, `ros2_control.py` and `mjcf/`.

Read `folder.py` first. Each of the four makes its files in memory, and `folder.write_files` writes
them all or none. Other folders may import `FORMATS`, each target's `export_` function, and
`folder.py`, through which the fits save their robots too.
"""

FORMATS = ("c", "mjcf", "ros2_control", "controller")
