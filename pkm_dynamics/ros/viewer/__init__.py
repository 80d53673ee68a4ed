"""What RViz shows, and how the platform is dragged in it.

    rviz_config.py    RViz's configuration for one robot
    drag.py           from the mouse's events to a target pose
    marker_server.py  the protocol of interactive markers

Only `marker_server.py` needs ROS. The launch files and any node may import all of these.
The camera and the handles come from `view/`, which the browser shares.
"""
