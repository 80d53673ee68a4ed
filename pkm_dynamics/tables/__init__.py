"""Read and write columns of numbers as text. Nothing here knows of robots.

Read `table.py` first. Other folders import `table` to read and `writing` to write.
"""
