"""What reaches the drives is neither stale nor wild."""

import signal

import numpy as np
import pytest

pytest.importorskip("rclpy")

from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from checks import HOLDING, near, standard
from topics import set_parameter


class Sender:
    """A program other than ik_node that sends references to a dynamics_node, with zero stamps."""

    def __init__(self, rig, robot, **parameters):
        self.rig, self.names = rig, list(robot.actuator_names)
        self.commands = rig.record(Float64MultiArray, "effort_commands")
        self.torques = rig.record(JointState, "feedforward_torques")
        self.process = rig.start(
            "dynamics_node", **{"robot": robot.name, "timeout": 1e3, **parameters}
        )
        self.publisher = rig.publisher(JointTrajectory, "joint_reference")
        self.ask([0.0] * len(self.names))

    def send(self, *levels):
        fields = zip(("positions", "velocities", "accelerations"), levels, strict=False)
        point = JointTrajectoryPoint(**{f: list(map(float, v))[::-1] for f, v in fields})
        self.publisher.publish(JointTrajectory(joint_names=self.names[::-1], points=[point]))

    def ask(self, *levels):
        """Return the command for a reference."""
        self.rig.spin(0.2)
        self.commands.clear()
        self.torques.clear()

        def answered():
            self.send(*levels)
            self.rig.spin(0.03)
            return self.commands and self.torques

        self.rig.until(answered, "a command")
        return np.array(self.commands[-1].data)

    def insist(self, levels, cause):
        """Send a reference until it is refused for `cause`."""

        def refused():
            self.send(*levels)
            self.rig.spin(0.1)
            return cause in self.rig.status("dynamics_node")["message"]

        self.rig.until(refused, cause)


def test_a_reference_may_name_only_the_actuators(rig, robots):
    robot = robots("delta")
    sender = Sender(rig, robot)
    model = standard(robot)
    for levels in (1, 2, 3):
        state = np.array([[0.1, 0.3, -0.2], [1, -2, 0.5], [10, 5, -20]])
        state[levels:] = 0
        exact = model.solve(model.home, model.actuator_rows(state[0]), *state[1:])
        near(sender.ask(*state[:levels]), model.efforts(*exact))


def test_commands_are_neither_stale_nor_wild(rig, irsbot2):
    sender = Sender(rig, irsbot2)
    check_a_stall_is_not_replayed(rig, sender)
    check_commands_are_bounded_and_wild_references_refused(rig, sender)


def test_whole_numbers_do_for_arrays_and_sim_time_replays_no_stall(rig, irsbot2):
    load = {"payload_mass": 3, "payload_centre": [0, 0, 0], "wrench": [0, 0, 5, 0, 0, 0]}
    sender = Sender(rig, irsbot2, use_sim_time=True, **load)
    assert set_parameter(rig, "dynamics_node", "payload_inertia", [1, 1, 1]).successful
    assert set_parameter(rig, "dynamics_node", "wrench", "[0, 0, 29.43, 0, 0, 0]").successful
    assert not set_parameter(rig, "dynamics_node", "wrench", "[0, up]").successful
    near(sender.ask([0, 0]), [HOLDING] * 2)
    check_a_stall_is_not_replayed(rig, sender)


def check_a_stall_is_not_replayed(rig, sender):
    before = sender.ask([0.0, 0.0])

    def backlog_arrives():
        """DDS may drop all that waits for a stalled best-effort reader, which shows nothing."""
        rig.spin(0.2)
        sender.process.popen.send_signal(signal.SIGSTOP)
        for angle in np.linspace(0.01, 0.1, 100):
            sender.send([angle, 0.0])
            rig.spin(0.002)
        rig.spin(0.2)
        sender.commands.clear()
        sender.torques.clear()
        sender.process.popen.send_signal(signal.SIGCONT)
        rig.spin(1.5)
        assert not sender.commands
        arrived = bool(sender.torques)
        near(sender.ask([0.0, 0.0]), before)
        return arrived

    assert any(backlog_arrives() for _ in range(8))


def test_a_stall_brings_no_holding_torque_of_an_old_pose(rig, irsbot2):
    sender = Sender(rig, irsbot2, timeout=0.5)
    sender.process.popen.send_signal(signal.SIGSTOP)
    rig.spin(0.7)
    sender.commands.clear()
    rig.node.create_timer(0.01, lambda: sender.send([0.2, -0.2]))
    rig.spin(0.3)
    sender.process.popen.send_signal(signal.SIGCONT)
    rig.until(lambda: len(sender.commands) > 20, "commands")
    model = standard(irsbot2)
    state = model.solve(model.home, model.actuator_rows(np.array([0.2, -0.2])), [0, 0], np.zeros(2))
    near([m.data for m in sender.commands], [model.efforts(*state)] * len(sender.commands))


def check_commands_are_bounded_and_wild_references_refused(rig, sender):
    command = sender.ask([0, 0], [0, 0], [-9000, 0])
    wanted = np.array(sender.torques[-1].effort)
    assert np.abs(wanted).max() > 5000
    near(command, wanted.clip(-5000, 5000))
    rig.until(lambda: "Effort clipped" in rig.status("dynamics_node")["message"], "a report")
    rig.spin(0.2)
    sender.commands.clear()
    for level, quantity in enumerate(("position", "velocity", "acceleration")):
        state = np.zeros((3, 2))
        state[level, 1] = (2 * np.pi, 500, 1e5)[level]
        sender.insist(state, f"the {quantity} of limb2_joint1")
    assert not sender.commands


def test_the_holding_torque_is_bounded(rig, irsbot2):
    sender = Sender(rig, irsbot2, payload_mass=1e4, timeout=0.1)
    rig.await_status("dynamics_node", state="timed out")
    sender.commands.clear()
    rig.until(lambda: sender.commands, "the holding torque")
    assert list(sender.commands[-1].data) == [np.copysign(5000, HOLDING)] * 2
    assert "Effort clipped" in sender.process.log
