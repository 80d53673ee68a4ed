"""dynamics_node's own inputs, over DDS."""

import signal

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import WrenchStamped
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint
from visualization_msgs.msg import MarkerArray

from checks import HOLDING, near, standard
from topics import Player, waypoints


def test_payload_and_wrench_change_at_run_time(rig, irsbot2):
    markers, player = rig.record(MarkerArray, "effort_markers", 1), Player(rig)
    model = standard(irsbot2)
    model.place(model.home)
    J = model.platform_rows(irsbot2.home.platform_pose)(model.home, False)[1]
    loaded = model.efforts(model.home, 0 * model.home, 0 * model.home, 3 * 9.81 * J[2])

    def set_mass(mass):
        request = SetParameters.Request(
            parameters=[Parameter("payload_mass", value=mass).to_parameter_msg()]
        )
        return rig.call(SetParameters, "dynamics_node/set_parameters", request).results[0]

    assert not set_mass(-1.0).successful
    assert set_mass(3.0).successful
    rig.until(lambda: np.allclose(player.torques[-1].effort, loaded), "the loaded torque")
    lift, publisher = WrenchStamped(), rig.publisher(WrenchStamped, "wrench")
    lift.wrench.force.z = 3 * 9.81
    rig.node.create_timer(0.05, lambda: publisher.publish(lift))  # the topic is best-effort
    rig.until(lambda: np.allclose(player.torques[-1].effort, HOLDING), "the lifted payload")
    lift.wrench.force.z = np.nan
    rig.until(lambda: "Wrench ignored" in player.dynamics.log and markers, "a complaint")
    near(player.torques[-1].effort, [HOLDING] * 2)
    assert {m.header.frame_id for m in markers[-1].markers} == {"limb1_body1", "limb2_body1"}


def test_feedforward_lasts_until_an_interrupted_motion_is_at_rest(rig, irsbot2):
    commands, player = rig.record(Float64MultiArray, "effort_commands"), Player(rig)
    player.send(waypoints((2, 0.3, 0.3)))
    rig.until(lambda: abs(player.states[-1].velocity[0]) > 0.1, "motion")
    for node in (player.dynamics, player.ik):
        node.popen.send_signal(signal.SIGINT)
    rig.until(lambda: (player.dynamics.popen.poll(), player.ik.popen.poll()) == (0, 0), "the end")
    rig.spin(0.2)
    model = standard(irsbot2)
    q = model.from_ours(player.states[-1].position)
    near(commands[-1].data, model.efforts(q, 0 * q, 0 * q))


@pytest.mark.parametrize("policy", ["hold", "zero"])
def test_what_is_commanded_when_joint_states_stop(rig, irsbot2, policy):
    commands = rig.record(Float64MultiArray, "effort_commands")
    player = Player(rig, dynamics={"on_timeout": policy})
    player.send(waypoints((2, 0.3, 0.3)))
    rig.until(lambda: abs(player.states[-1].velocity[0]) > 0.1, "motion")
    player.ik.stop(signal.SIGKILL)
    rig.spin(1.0)
    rig.await_status("dynamics_node", state="timed out")
    model = standard(irsbot2)
    stamp = player.torques[-1].header.stamp
    q = model.from_ours(next(s.position for s in player.states if s.header.stamp == stamp))
    near(commands[-1].data, model.efforts(q, 0 * q, 0 * q) * (policy == "hold"))


def test_dynamics_node_gives_no_torque_for_a_different_robot(rig):
    torques = rig.record(JointState, "feedforward_torques")
    rig.start("ik_node", robot="irsbot2_compact")
    rig.start("dynamics_node")
    rig.until(lambda: "different robot" in rig.status("dynamics_node").get("message", ""), "it")
    assert not torques


def test_dynamics_node_outlives_malformed_states(rig, irsbot2):
    torques, names = rig.record(JointState, "feedforward_torques"), list(irsbot2.joint_names)
    rig.start("dynamics_node")
    publisher, zero = rig.publisher(JointTrajectory, "joint_reference"), [0.0] * len(names)
    rig.await_status("dynamics_node", state="waiting")
    rig.until(lambda: rig.node.count_publishers("feedforward_torques"), "its publisher")

    def state(names=names, **fields):
        fields = {"positions": zero, "velocities": zero, "accelerations": zero, **fields}
        return JointTrajectory(joint_names=names, points=[JointTrajectoryPoint(**fields)])

    for message in (
        JointTrajectory(),
        state(names[1:]),
        state(["a"] * len(names)),
        state(accelerations=[]),
        state(positions=[np.nan, *zero[1:]]),
        state(positions=[0.3, *zero[1:]]),
        state(velocities=[1e300, *zero[1:]]),
        state(names[::-1]),
    ):
        publisher.publish(message)
    rig.until(lambda: torques, "the one good state")
    rig.spin(0.3)
    near([m.effort for m in torques], [[HOLDING] * 2])
    assert len(torques) == 1
