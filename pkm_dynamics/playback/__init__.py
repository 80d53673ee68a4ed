"""Play checked motions against a clock. Nothing here imports ROS.

Read `player.py` first. Its `Player` owns one of each of these:

    executor.py         the timeline that is being played, by the player's clock in `clock.py`
    goal_queue.py       goals that wait to be checked, and the questions to the planner
    goal_tracker.py     the count of goals, and how each accepted goal ends
    servo.py            the newest target, and the short segments towards it
    controller_link.py  keeps a trajectory controller on the same motion. `streamer.py` cuts the
                        knots of `knots.py` into its messages, and `sent_windows.py` remembers them.
    following_error.py  compares a machine's encoders with the commands

A *goal* is a trajectory or a path, which is checked whole before it is played. A *target* is a
pose or a twist, which is followed live.

There are three clocks:

    the owner's clock   Integer nanoseconds; ROS time in ik_node. It may pause or jump. The stamps
                        of goals and targets are on it.
    the player's clock  Seconds since the first reading of the owner's clock, with the jumps left
                        out. Timelines and plans are on it, as is any time unless stated.
    the wall clock      Seconds since 1970 on one host. The middleware dates each message by it.

Other folders may import `Player`, the types in `listener.py` and `planner.py`, the targets in
`servo.py`, and the types that those take and give. They may also use these separate parts:

    stale_commands.py   recognises a command that was sent before a stop
    clock_offset.py     tells a message's delay from a difference between wall clocks
"""
