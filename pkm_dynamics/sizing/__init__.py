"""Size the drives for a cycle: what it asks of each motor, and which motors and gears will do.

Read `figures.py` first: it sums up a motion at the motors. `duty.py` gives the same motion's
efforts with another rotor, so `gearing.py` can search the gear ratios without solving it again.
`catalogue.py` turns a table's rows into motors, and `selection.py` ranks them.

A *motor* is a `Drive` of which only the rotor, the rating and the torque curve count. A *use* is a
quantity divided by its limit. Other packages may import all modules.
"""
