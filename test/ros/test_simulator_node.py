"""The simulated plant as a process, over DDS."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

import models
import pkm_dynamics as pkm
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


def test_coulomb_friction_holds(rig, tmp_path):
    file = models.five_bar(extra='<dynamics friction="2"/>').write(tmp_path)
    states, holding = rig.record(JointState, "measured_joint_states"), pkm.load(file).home.effort
    rig.start("simulator_node", robot=str(file))
    publisher = rig.publisher(Float64MultiArray, "applied_efforts")
    publisher.publish(Float64MultiArray(data=(holding + 1).tolist()))
    rig.until(lambda: sum(any(s.effort) for s in states) > 500, "a second under half the friction")
    near(states[-1].position, states[0].position, floor=1e-4)
    publisher.publish(Float64MultiArray(data=(holding + 20).tolist()))
    rig.until(lambda: np.abs(states[-1].velocity).max() > 0.1, "the plant to break away")


def test_an_unstable_controller_is_bounded_and_the_plant_says_so(rig):
    efforts = rig.record(Float64MultiArray, "applied_efforts")
    plant = rig.start("simulator_node")
    controller = rig.start("controller_node", bandwidth=2000, feedforward=False)
    rig.start("ik_node", resume_wait=0)
    rig.until(lambda: "diverges" in rig.status("simulator_node").get("message", ""), "a report")
    rig.until(lambda: "diverges" in plant.log and "Effort clipped" in controller.log, "the logs")
    rig.until(lambda: efforts and np.abs(efforts[-1].data).max() >= 5000, "a saturated effort")
    assert np.abs([message.data for message in efforts]).max() == 5000
