"""What RViz shows, and how the platform is dragged in it. Read `framing.py` first.

    framing.py        how large a robot and its workspace are, and where the camera stands
    rviz_config.py    RViz's configuration for one robot
    handles.py        the arrows and rings that a task has
    drag.py           from the mouse's events to a target pose
    marker_server.py  the protocol of interactive markers

Only `marker_server.py` needs ROS. The launch files and any node may import all of these.
"""
