"""Draft a robot file for a model, for `pkm init`.

Read `draft.py` first. `closures.py` settles the loops: those that the model states, those that
`loops.py` proposes if it states none, or those that `repairs.py` restates. `survey.py` assembles
the model and samples its motion, with `poses.py`. From that motion and the graph of `bodies.py`,
`platforms.py` ranks the bodies as platforms, and `joints.py` finds the driven and the held joints.
`readings.py` adds a home from `homes.py` and a task from `tasks.py`, and tries it all out.
`text.py` writes it.

The mechanism decides. What `names.py` makes of a name only breaks ties.
"""
