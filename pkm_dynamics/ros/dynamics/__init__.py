"""The parts of dynamics_node. Read `../dynamics_node.py` first.

    references.py  the state of all joints for each message on `joint_reference`
    watchdog.py    notices that those messages have ceased
    load.py        the payload and the wrench, and how they outlive a restart
    resume_pose.py the pose from which a restarted ik_node resumes
    markers.py     the efforts as arrows for RViz

Other nodes import only `load.py`: simulator_node has the same parameters, and ik_node keeps the
note for a restart.
"""
