"""Read robot files and models into a `Description`, which is in no format's terms.

    robot_file/ → models.py → urdf/, sdf/ or mjcf/ → urdf/tree.py

Read `robot_file/reader.py` first, then `models.py`, which chooses a model's reader. SDF and MJCF
place their parts in the world, and `drawing.py` turns such parts into a URDF tree. `xml/` has what
the three formats share, and `capped.py` runs xacro and MuJoCo in processes of their own.
`accounting.py` names in one warning all that a reader has not used, and that its `inert.py` does
not list.

Other folders may import `models.read_model`, the helpers of `drawing.py`, and what each
sub-folder's `__init__.py` names. A reader opens its files through `files.read_text`, or else calls
`files.record_input`, so that no output can replace them.
"""
