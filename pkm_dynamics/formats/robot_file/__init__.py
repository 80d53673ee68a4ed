"""Read a robot file, and join it with its model into a `Description`.

Read `reader.py` first. Other folders import its `read_description`.
"""
