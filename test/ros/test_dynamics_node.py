"""dynamics_node's own inputs, over DDS."""

import signal

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import WrenchStamped
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint
from visualization_msgs.msg import MarkerArray

from checks import HOLDING, near, standard
from topics import Player, set_parameter, waypoints


def test_the_load_changes_at_run_time_and_feedforward_outlasts_ctrl_c(rig, irsbot2):
    commands = rig.record(Float64MultiArray, "effort_commands")
    player = Player(rig)
    check_payload_and_wrench_change_at_run_time(rig, player, irsbot2)
    for name, nothing in (("payload_mass", 0.0), ("wrench", [0.0] * 6)):
        assert set_parameter(rig, "dynamics_node", name, nothing).successful
    check_feedforward_lasts_until_an_interrupted_motion_is_at_rest(rig, player, irsbot2, commands)


def check_payload_and_wrench_change_at_run_time(rig, player, irsbot2):
    markers = rig.record(MarkerArray, "effort_markers", 1)
    model = standard(irsbot2)
    model.place(model.home)
    J = model.platform_rows(irsbot2.home.platform_pose)(model.home, False)[1]
    loaded = model.efforts(model.home, 0 * model.home, 0 * model.home, 3 * 9.81 * J[2])

    assert not set_parameter(rig, "dynamics_node", "payload_mass", -1.0).successful
    assert set_parameter(rig, "dynamics_node", "payload_mass", 3.0).successful
    rig.until(lambda: np.allclose(player.torques[-1].effort, loaded), "the loaded torque")
    lift, publisher = WrenchStamped(), rig.publisher(WrenchStamped, "wrench")
    lift.wrench.force.z = 3 * 9.81
    rig.node.create_timer(0.05, lambda: publisher.publish(lift))  # the topic is best-effort
    rig.until(lambda: np.allclose(player.torques[-1].effort, HOLDING), "the lifted payload")
    lift.wrench.force.z = np.nan
    rig.until(lambda: "Wrench ignored" in player.dynamics.log and markers, "a complaint")
    near(player.torques[-1].effort, [HOLDING] * 2)
    assert {m.header.frame_id for m in markers[-1].markers} == {"limb1_body1", "limb2_body1"}


def check_feedforward_lasts_until_an_interrupted_motion_is_at_rest(rig, player, irsbot2, commands):
    player.send(waypoints((2, 0.3, 0.3)))
    rig.until(lambda: abs(player.states[-1].velocity[0]) > 0.1, "motion")
    for node in (player.dynamics, player.ik):
        node.popen.send_signal(signal.SIGINT)
    rig.until(lambda: (player.dynamics.popen.poll(), player.ik.popen.poll()) == (0, 0), "the end")
    rig.spin(0.2)
    model = standard(irsbot2)
    q = model.from_ours(player.states[-1].position)
    near(commands[-1].data, model.efforts(q, 0 * q, 0 * q))


def test_what_is_commanded_when_joint_states_stop_or_are_of_another_robot(rig, irsbot2):
    player = Player(rig, dynamics=False, wait=False)
    listeners = {
        "hold": {"on_timeout": "hold"},
        "zero": {"on_timeout": "zero"},
        "other": {"robot": "irsbot2_compact"},
    }
    to_ik_node = {topic: f"/{topic}" for topic in ("joint_reference", "kept_load_note")}
    commands = {}
    torques = {}
    for name, parameters in listeners.items():
        commands[name] = rig.record(Float64MultiArray, f"/{name}/effort_commands")
        torques[name] = rig.record(JointState, f"/{name}/feedforward_torques")
        rig.start("dynamics_node", name, remap=to_ik_node, **parameters)
    player.wait_until_ready()
    rig.until(lambda: all(torques[n] and commands[n] for n in ("hold", "zero")), "torques")
    rig.until(
        lambda: "different robot" in rig.status("dynamics_node", "other").get("message", ""),
        "the other robot's node to refuse",
    )
    assert not torques["other"]

    player.send(waypoints((2, 0.3, 0.3)))
    rig.until(lambda: abs(player.states[-1].velocity[0]) > 0.1, "motion")
    player.ik.stop(signal.SIGKILL)
    rig.spin(1.0)
    model = standard(irsbot2)
    for policy in ("hold", "zero"):
        rig.await_status("dynamics_node", policy, state="timed out")
        stamp = torques[policy][-1].header.stamp
        q = model.from_ours(next(s.position for s in player.states if s.header.stamp == stamp))
        near(commands[policy][-1].data, model.efforts(q, 0 * q, 0 * q) * (policy == "hold"))


def test_dynamics_node_outlives_malformed_states(rig, irsbot2):
    torques, names = rig.record(JointState, "feedforward_torques"), list(irsbot2.joint_names)
    rig.start("dynamics_node")
    publisher, zero = rig.publisher(JointTrajectory, "joint_reference"), [0.0] * len(names)
    rig.await_status("dynamics_node", state="waiting")
    rig.await_publishers("feedforward_torques")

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
