"""The ROS 2 nodes: shells that translate between messages and the library.

Only this folder imports ROS. Read `fk_node.py` first, which is the smallest whole node, and then
`common/node.py`.

    ik_node.py          plays goals and targets as joint states; its parts are in `ik/`
    dynamics_node.py    gives the efforts for each joint state; its parts are in `dynamics/`
    fk_node.py          gives all joints' states from the encoders
    trajectory_node.py  sends a file or the demo to ik_node
    simulator_node.py   a simulated plant
    controller_node.py  a PD controller for that plant
    drag_node.py        sends targets as the platform is dragged in RViz; its parts are in `viewer/`
    manager_guard.py    runs a controller manager, and ends it only once the machine is at rest
    tether.py           makes a process end when its launch does
    launching.py        what the launch files share
    parameter_file.py   reads parameter files, without ROS

The launch files import `launching.py`. Tools and tests may import `ONE_THREAD` and what `common/`
offers. The library imports nothing from here.
"""

ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1"}
"""For the processes that we start. Our matrices are small, and idle BLAS threads spin."""
