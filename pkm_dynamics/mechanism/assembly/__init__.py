"""Close the loops of a model, and find which joints take part in its motion.

Read `assembly.py` first. Other folders may import `closed_tree`, the whole linkage with its
constraints, and the tolerances of `closing`.
"""
