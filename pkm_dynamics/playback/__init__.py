"""Play checked motions against a clock. Nothing here imports ROS."""
