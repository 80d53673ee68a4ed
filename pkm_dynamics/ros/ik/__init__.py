"""The parts of ik_node, which connect a `playback.player.Player` to ROS.

Read `../ik_node.py` first. Nothing else imports from here.

    parameters.py  the player's settings, and the options for paths
    inputs.py      the subscriptions for goals and targets
    commands.py    reads paths, poses and twists from their messages
    planner.py     the second process, which reads and checks goals
    controller.py  the publishers for a trajectory controller
    outputs.py     the other publishers
    start.py       where the robot stands at the start, and the subscription for its encoders
    stops.py       the services, and stopping for a signal
"""
