"""Read and write columns of numbers as text, in SI units. Nothing here knows a robot.

Read `table.py` first. It has `header.py` find the columns, `rows.py` read their numbers,
`stamps.py` turn the stamps into times, and `accounting.py` name the columns that are left over.
`cells.py`, `units.py`, `ros_headings.py` and `exports.py` hold the spellings that those accept.

Other folders import `table` to read a file, `columns` to take a file or a dict, `recordings` for a
log, `data_sheet` for a table of motors, and `writing`. A `layout` tells them of other names and
units, and `clocks` serves bags too.
"""
