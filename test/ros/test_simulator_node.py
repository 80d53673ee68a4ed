"""The simulated plant as a process, over DDS."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from checks import driven, near


def test_the_plant_holds_still_on_the_holding_torque_and_falls_without(rig, irsbot2):
    states = rig.record(JointState, "measured_joint_states")
    process = rig.start("simulator_node")
    publisher = rig.publisher(Float64MultiArray, "applied_efforts")
    rig.until(lambda: states, "the plant")
    for data in ([1.0], [np.nan, 0.0], irsbot2.home.effort.tolist()):
        publisher.publish(Float64MultiArray(data=data))
        rig.spin(0.1)
    rig.until(lambda: states and any(states[-1].effort), "the efforts to be applied")
    near(states[-1].position, 0, floor=1e-6)
    publisher.publish(Float64MultiArray(data=[200.0, 0.0]))
    rig.until(lambda: "has braked" in process.log, "the plant to reach its edge")
    assert np.abs(np.array(states[-1].position)[driven(irsbot2)]).max() > 0.1
    assert np.isfinite([[*s.position, *s.velocity] for s in states]).all()
