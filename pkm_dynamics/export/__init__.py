"""Write a robot for other programs, one module a target."""

FORMATS = ("c", "mjcf", "ros2_control")
