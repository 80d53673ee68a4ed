"""Turn waypoints into checked curves, and play them against a clock. Nothing here imports ROS."""
