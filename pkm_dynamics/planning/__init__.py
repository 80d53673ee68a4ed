"""Make motions, and check them with the solver before they are played.

- `path/` is the geometry of a path, and `timing/` finds the fastest motion along it.
- `online/` plans short segments towards a target that may change at any time.
- `motions.py` plans a node's waypoints, stops and paths, and `checks.py` checks them.
- `demo.py` finds a small motion for any robot.

Read `curve_solver.py` first: the rest solves the robot through it. Other packages may import any
module at this level but `euler_curves.py`. Each sub-folder says what it offers.
"""
