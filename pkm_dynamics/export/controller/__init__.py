"""The real-time controller: an `ament_cmake` package with a chainable controller for ros2_control.

`package.py` writes it, and `tuning.py` finds its default gains. The other files are its sources.
Those that end in `.in` are templates, and the rest are copied as they are. Read `control_law.h`
first: the law is plain C, which the tests run without ROS.

    control_law.c   one cycle: reference, setpoint, feedforward, feedback, limits
    smoother.c      makes any reference continuous
    redundancy.c    keeps redundant actuators from working against each other
    settings.c      the defaults and checks of what a user may change
    robot.h         all that the other sources know of the robot
    controller.cpp  the plugin, with parameters.hpp, reporter.hpp and mailbox.hpp

Other folders may import `package.py`.
"""
