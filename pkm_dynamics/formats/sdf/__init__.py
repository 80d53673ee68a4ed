"""Read SDF, the format of Gazebo, without libsdformat.

Read `reader.py` first. `source.py` gathers the included files, and `scope.py` resolves names and
frames. `links.py`, `joints.py`, `couplings.py` and `plugins.py` read the parts, and `spanning.py`
chooses which joints form the tree and which close loops. `inert.py` lists what need not be read.

Other folders may import `reader.read_sdf`, and `values.py`, `plugins.py` and `inert.py` for SDF
that stands inside a URDF.
"""
