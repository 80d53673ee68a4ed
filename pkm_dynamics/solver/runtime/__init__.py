"""Compile a program when it is first used, and run it on flat vectors.

Read `job.py` first. `layout.py` names the parts of the vectors, and `chunks.py` runs many samples
side by side. Code outside the jobs should work with a `State` or a `Motion`, not with these.
"""
