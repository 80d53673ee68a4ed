"""Draft a robot file for a model, for `pkm init`.

Read `draft.py` first. `loops.py` proposes the loops of a model that states none. `survey.py` then
assembles the model and samples its motion, with `poses.py`. From that motion and the graph of
`bodies.py`, `platforms.py` ranks the bodies as platforms, and `joints.py` finds the driven and the
held joints. `readings.py` adds a home from `homes.py` and tries it all out. `text.py` writes it.

The mechanism decides. What `names.py` makes of a name only breaks ties.
"""
