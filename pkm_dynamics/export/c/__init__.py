"""A robot as a C99 library.

Read `library.h.in` for what it offers, and `library.c.in` for the hand-written loops. Those call
the stages of `equations.py`. `precision.py` has the tolerances of each number type, `accuracy.py`
tries a robot in floats, and `writer.py` fills in the templates. Other folders may import
`writer.py` and `precision.py`.
"""
