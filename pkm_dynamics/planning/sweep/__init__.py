"""Check a motion for collisions and cones, at its samples and all the way between them.

Read `sweep.py` first: it halves spans of a motion until each is proven free. `spans.py` finds the
robot in the middle of a span, and how far the joints move in it. `gaps.py` makes collisions and
cones one kind of limit.

Other folders may import `sweep.py` and `gaps.py`.
"""
