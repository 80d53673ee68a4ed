"""The gaps between a robot's links, and between its links and the obstacles.

Read `collisions.py` first: `JointLimits.collisions` is its class. `pairs.py` chooses the pairs that
are checked. `scene.py` places the shapes, and finds a gap in three stages, each closer and dearer
than the last: boxes along the root's axes, separating planes from `convex.py`, and FCL in
`solids.py`. `levers.py` bounds how far a shape can move when the joints do.

Other folders may import `collisions.py` and `levers.py`. FCL is imported only for a robot that has
the key `collisions`.
"""
