"""What the XML formats share: parsing, xacro, includes, numbers, poses and shapes.

Read `source.py` first, which reads a file with `text.py` and expands it with `xacro_process.py`.
`elements.py` reads values from elements and adds parts to a <robot>. `shapes.py` adds the shapes
that URDF lacks.

Other folders may import all but `xacro_process.py`, which runs in a process of its own.
"""
