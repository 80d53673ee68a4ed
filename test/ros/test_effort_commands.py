"""What reaches the drives is neither stale nor wild, and the payload outlives dynamics_node."""

import signal

import numpy as np
import pytest

pytest.importorskip("rclpy")

from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from checks import HOLDING, near, standard
from topics import Player


class Planner:
    """A dynamics_node that is sent references from elsewhere, with zero stamps."""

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


def set_parameter(rig, name, value):
    request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
    return rig.call(SetParameters, "dynamics_node/set_parameters", request).results[0].successful


@pytest.mark.parametrize("levels", [1, 2, 3])
def test_a_reference_may_name_only_the_actuators(rig, robots, levels):
    robot, state = robots("delta"), np.array([[0.1, 0.3, -0.2], [1, -2, 0.5], [10, 5, -20]])
    state[levels:] = 0
    model = standard(robot)
    expected = model.efforts(*model.solve(model.home, model.actuator_rows(state[0]), *state[1:]))
    near(Planner(rig, robot).ask(*state[:levels]), expected)


@pytest.mark.parametrize("use_sim_time", [False, True])
def test_a_stall_is_not_replayed(rig, irsbot2, use_sim_time):
    planner = Planner(rig, irsbot2, use_sim_time=use_sim_time)
    before = planner.ask([0.0, 0.0])

    def backlog_arrives():
        """DDS may drop all that waits for a stalled best-effort reader, which shows nothing."""
        rig.spin(0.2)
        planner.process.popen.send_signal(signal.SIGSTOP)
        for angle in np.linspace(0.01, 0.1, 100):
            planner.send([angle, 0.0])
            rig.spin(0.002)
        rig.spin(0.2)
        planner.commands.clear()
        planner.torques.clear()
        planner.process.popen.send_signal(signal.SIGCONT)
        rig.spin(1.5)
        assert not planner.commands
        arrived = bool(planner.torques)
        near(planner.ask([0.0, 0.0]), before)
        return arrived

    assert any(backlog_arrives() for _ in range(8))


def test_a_stall_brings_no_holding_torque_of_an_old_pose(rig, irsbot2):
    planner = Planner(rig, irsbot2, timeout=0.5)
    planner.process.popen.send_signal(signal.SIGSTOP)
    rig.spin(0.7)
    planner.commands.clear()
    rig.node.create_timer(0.01, lambda: planner.send([0.2, -0.2]))
    rig.spin(0.3)
    planner.process.popen.send_signal(signal.SIGCONT)
    rig.until(lambda: len(planner.commands) > 20, "commands")
    model = standard(irsbot2)
    state = model.solve(model.home, model.actuator_rows(np.array([0.2, -0.2])), [0, 0], np.zeros(2))
    near([m.data for m in planner.commands], [model.efforts(*state)] * len(planner.commands))


def test_commands_are_bounded_and_wild_references_refused(rig, irsbot2):
    planner = Planner(rig, irsbot2)
    command = planner.ask([0, 0], [0, 0], [-9000, 0])
    wanted = np.array(planner.torques[-1].effort)
    assert np.abs(wanted).max() > 5000
    near(command, wanted.clip(-5000, 5000))
    rig.until(lambda: "Effort clipped" in rig.status("dynamics_node")["message"], "a report")
    rig.spin(0.2)
    planner.commands.clear()
    for level, quantity in enumerate(("position", "velocity", "acceleration")):
        state = np.zeros((3, 2))
        state[level, 1] = (2 * np.pi, 500, 1e5)[level]
        planner.insist(state, f"the {quantity} of limb2_joint1")
    assert not planner.commands


def test_the_holding_torque_is_bounded(rig, irsbot2):
    planner = Planner(rig, irsbot2, payload_mass=1e4, timeout=0.1)
    rig.await_status("dynamics_node", state="timed out")
    planner.commands.clear()
    rig.until(lambda: planner.commands, "the holding torque")
    assert list(planner.commands[-1].data) == [np.copysign(5000, HOLDING)] * 2
    assert "Effort clipped" in planner.process.log


def test_whole_numbers_do_for_arrays(rig, irsbot2):
    planner = Planner(
        rig, irsbot2, payload_mass=3, payload_centre=[0, 0, 0], wrench=[0, 0, 5, 0, 0, 0]
    )
    assert set_parameter(rig, "payload_inertia", [1, 1, 1])
    assert set_parameter(rig, "wrench", "[0, 0, 29.43, 0, 0, 0]")
    assert not set_parameter(rig, "wrench", "[0, up]")
    near(planner.ask([0, 0]), [HOLDING] * 2)


def test_the_payload_outlives_a_restart_unless_another_is_given(rig):
    player = Player(rig)
    assert set_parameter(rig, "payload_mass", 3.0)
    rig.until(lambda: not np.allclose(player.torques[-1].effort, HOLDING), "the loaded torque")
    loaded, process = np.array(player.torques[-1].effort), player.dynamics
    for parameters, share, outcome in (({}, 1, "restored"), ({"payload_mass": 6}, 2, "replaces")):
        rig.spin(0.5)
        process.stop(signal.SIGKILL)
        rig.spin(0.3)
        player.torques.clear()
        process = rig.start("dynamics_node", **parameters)
        rig.until(lambda: len(player.torques) > 20, "torques")
        expected = HOLDING + share * (loaded - HOLDING)
        near([m.effort for m in player.torques], [expected] * len(player.torques))
        assert "payload_mass was 3.0" in process.log
        assert outcome in process.log
