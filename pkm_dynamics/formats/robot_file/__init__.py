"""Read a robot file, and join it with its model into a `Description`.

Read `reader.py` first. `loops.py` gathers the loop closures, `loop_file.py` reads Pinocchio's
`closed_loop` files, `overrides.py` applies `joints` and `links`, `moveit.py` reads `limits_from`,
`model_tags.py` reads the home, cones and demo that a xacro computes,
`readings.py` reads and writes `readings`, and `yaml_fields.py` checks each YAML value and names
its line.

Other folders may import `reader.py`, `readings.py`, `model_tags.py`, `loops.with_loops` and
`yaml_fields.Field`.
"""
