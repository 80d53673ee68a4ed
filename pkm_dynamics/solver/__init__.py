"""Join the equations into one compiled program for each robot, and run it.

Read `compiled_robot.py` first, and then `kernel.py`, which builds the program. `solver_state.py`
holds what one sample hands to the next. `batch.py` runs a trajectory and `stream.py` one sample at
a time; `refusal.py` says why a sample has failed. `encoders.py` starts from actuator readings
instead, and `from_joints.py` from all joints' states.

Other folders import those modules, and `results.py`. Only one that compiles a job of its own needs
`runtime/`.
"""
