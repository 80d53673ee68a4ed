"""Close the loops of a model, and find which joints take part in its motion.

Read `assembly.py` first. Other folders may import `closed_tree`, the whole linkage with its
constraints; `scaled_system`, which builds g, G and J and projects onto the loops; and the
tolerances of `closing`.
"""
