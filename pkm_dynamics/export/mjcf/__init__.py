"""Write a robot as MJCF, without MuJoCo.

Read `writer.py` first, then `bodies.py`, which builds MuJoCo's tree of bodies and closes its loops
by equalities. Other folders may import `writer.export_mjcf`.
"""
