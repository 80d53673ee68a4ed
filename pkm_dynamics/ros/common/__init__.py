"""What all the nodes share. Read `node.py` first.

    node.py          the base class, with the robot, parameters and diagnostics; the QoS profiles
    running.py       how a node starts, spins and ends
    spinner.py       an executor that holds 1 kHz, and subscriptions that know a message's age
    messages.py      between messages and arrays
    drive_limits.py  refuses wild inputs, and clips efforts

A node uses three clocks. *ROS time* gives the stamps, and pauses or jumps under `use_sim_time`.
The *steady clock* (`time.monotonic`) times housekeeping, which must go on meanwhile. The *wall
clock* is the one by which DDS dates a message as it is sent.

Any node may import all of these. Tools and tests use `messages.py`, `Spinner` and the profiles.
"""
