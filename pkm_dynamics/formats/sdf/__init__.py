"""Read SDF, the format of Gazebo, without libsdformat.

Read `reader.py` first. `source.py` gathers the included files, and `scope.py` resolves names and
frames. `links.py`, `joints.py` and `couplings.py` read the parts, and `spanning.py` chooses which
joints form the tree and which close loops.

Other folders may import `reader.read_sdf`, and `values.py` for SDF that stands inside a URDF.
"""
