"""Read and write columns of numbers as text, in SI units. Nothing here knows a robot.

Read `table.py` first. It has `header.py` find the columns, `rows.py` read their numbers, and
`stamps.py` turn the stamps into times. `cells.py`, `units.py` and `ros_headings.py` hold the
spellings that those accept.

Other folders import `table` to read a file, `columns` to take a file or a dict, and `writing`.
"""
