"""One module a command, named after it.

Each has a `SUMMARY` for the help, `declare(parser)` for the arguments that follow ROBOT, and
`run(arguments)`. `cli/main.py` lists them. One that takes no robot names its `SUBJECT` instead.
"""
