"""The geometry of a path, with no timing.

`corners.py` reads the rows; read it first. `segments.py` divides them at the stops, and `shapes.py`
joins the rows of each segment. `rounding.py` tells how exactly the rows are meant. A shape is a
function of the distance s along the path.

Other packages may import `corners.py`, and `task_vectors.py`, which defines a curve's coordinates.
"""
