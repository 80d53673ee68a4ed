"""A stepped player that drives a model of joint_trajectory_controller, and of a perfect machine."""

from collections import deque
from functools import partial

import numpy as np

from checks import compiled_of, driven, near
from pkm_dynamics.planning.motions import plan_waypoints
from pkm_dynamics.playback.following_error import FollowingErrorMonitor
from pkm_dynamics.playback.listener import Settings
from pkm_dynamics.playback.player import Player
from stepped import STEP, PromptPlanner, RecordingListener

EPOCH = 1000.0
"""ROS time at the start, in seconds."""


class ModelController:
    """What joint_trajectory_controller 4.41 does with the messages on its topic.

    A message replaces the last at once, unless it ends in the past. A zero stamp means now. The
    controller places a message by ROS time, and from then on counts the time that passes.
    `elapsed` and `ros_time` give those two, in seconds.
    """

    def __init__(self, position, elapsed, ros_time):
        self.elapsed = elapsed
        self.ros_time = ros_time
        self.t = np.zeros(1)
        self.points = np.array([[position, 0 * position, 0 * position]])
        self.steps = []
        """For each message, by how much it changed the position and the velocity."""

    def receive(self, stamp, t, points):
        """Take a message. `points` has the shape (points, 3, actuators)."""
        start = stamp - self.ros_time() if stamp else 0.0
        if start + t[-1] < 0:
            return
        assert np.abs(points[-1, 1]).max() < 1.2e-7
        before = self.state()
        self.t = self.elapsed() + start + t
        self.points = points
        # Towards a first point that lies ahead, the real one glides. That is a step here too.
        self.steps.append(np.abs(self.state() - before).max(axis=1))

    @property
    def seconds_left(self):
        """The time until its last point."""
        return self.t[-1] - self.elapsed()

    def state(self):
        """Return the positions and velocities that it commands, with shape (2, actuators)."""
        now = self.elapsed()
        i = np.searchsorted(self.t, now, "right")
        if i in (0, len(self.t)):
            return self.points[-bool(i), :2]
        h = self.t[i] - self.t[i - 1]
        (x0, v0, a0), (x1, v1, a1) = self.points[i - 1 : i + 1] * np.array([[1], [h], [h * h]])
        gaps = np.array([x1 - x0 - v0 - a0 / 2, v1 - v0 - a0, a1 - a0])
        high = np.linalg.solve([[1, 1, 1], [3, 4, 5], [6, 12, 20]], gaps)
        quintic = np.vstack([x0, v0, a0 / 2, high])
        powers = ((now - self.t[i - 1]) / h) ** np.arange(6)
        return np.array([powers @ quintic, (np.arange(1, 6) * powers[:5]) @ quintic[1:] / h])


class ModelledMachine:
    """A player, its controller and the link between them, on a clock that the test steps.

    Each sample of the player is asserted to be what the controller plays, while `checks_samples`.
    With `simulated`, the controller and ROS time go by the same clock.
    """

    clock_is_current = True

    def __init__(self, robot, encoders=False, connected=True, simulated=False, rate=1 / STEP):
        self.robot = robot
        self.compiled = compiled_of(robot)
        self.driven = driven(robot)
        self.encoders = encoders
        self.connected = connected
        self.simulated = simulated
        self.rate = rate
        self.t = 0.0
        self.clock_error = 0.0
        self.steps_taken = 0
        home = robot.home.position[self.driven]
        self.controller = ModelController(home, lambda: self.t, self.ros_time)
        self.checks_samples = connected

        self.stalls_ahead = deque()
        """The seconds of a stall at each of the player's next readings of the clock."""
        self.stall_in = {"prepare": 0.0, "send": 0.0}
        self.loses = lambda window: False
        self.windows = []

        self.reading_delay = 0.0
        self.stamp_of = lambda taken: taken
        self.stuck_at = None
        """Where the first actuator is blocked, if it is."""
        self.readings = deque()
        self.start_player()

    def start_player(self):
        """Start a player, as a new ik_node does."""
        listener = RecordingListener()
        self.events = listener.events
        mechanism = self.compiled.mechanism
        monitor = FollowingErrorMonitor(self.robot, mechanism, 0.1, 0.25) if self.encoders else None
        self.player = Player(
            self.compiled,
            PromptPlanner(mechanism),
            listener,
            self.read_clock,
            Settings(self.rate, stop_time=0.3, enforce_limits=True),
            controller=self,
            monitor=monitor,
            steady_clock=None if self.simulated else lambda: round(self.t * 1e9),
        )
        if self.encoders:
            self.run(0.15)
            self.player.take_pose()
        self.player.start()
        self.run(STEP)

    def ros_time(self):
        return EPOCH + self.t + self.clock_error

    def read_clock(self):
        if self.stalls_ahead:
            self.stall(self.stalls_ahead.popleft())
        return round(self.ros_time() * 1e9)

    # The player's `Controller`.

    def prepare(self, window):
        knots = window.knots
        start = knots.t[0] if window.timed else 0.0
        stamp = self.player.executor.clock.reading_at(start) / 1e9 if window.timed else 0
        self.stall(self.stall_in["prepare"])
        self.stall_in["prepare"] = 0.0
        return window, (stamp, knots.t - start, np.stack(knots[1:4], axis=1))

    def send(self, prepared):
        window, message = prepared
        self.stall(self.stall_in["send"])
        self.stall_in["send"] = 0.0
        self.windows.append(window)
        if self.connected and not self.loses(window):
            self.controller.receive(*message)

    def note(self, window, message, played):
        pass

    # What a test does.

    def submit(self, waypoints, delay=0.0):
        """Send a goal, which starts after an extra `delay`."""
        plan = partial(plan_waypoints, self.compiled, waypoints)
        self.player.submit(lambda start, state: plan(start + delay, state))

    def stall(self, seconds):
        """Let time pass for all but the player."""
        self.t += seconds

    def run(self, seconds):
        for _ in range(round(seconds / STEP)):
            self.t += STEP
            self.steps_taken += 1
            if self.steps_taken % 2:
                self.player.poll()
            if self.encoders:
                self.report_encoders()
            if self.steps_taken % round(1 / (self.rate * STEP)) == 0:
                self.take_sample()

    def run_to_rest(self):
        self.run(0.05)
        for _ in range(1000):
            if self.player.is_settled:
                return
            self.run(0.02)
        raise AssertionError("It does not come to rest.")

    def take_sample(self):
        if sample := self.player.tick():
            _, self.state = sample
            if self.checks_samples:
                position, velocity = self.controller.state()
                near(self.state.position[self.driven], position, 0, 1e-4)
                near(self.state.velocity[self.driven], velocity, 0, 0.05)

    def report_encoders(self):
        """Take a reading, and deliver the newest that has been on its way for long enough."""
        position = self.controller.state()[0].copy()
        if self.stuck_at is not None:
            position[0] = self.stuck_at
        self.readings.append((self.t, position, round(self.stamp_of(self.ros_time()) * 1e9)))
        arrived = None
        while self.readings and self.readings[0][0] <= self.t - self.reading_delay + 1e-9:
            arrived = self.readings.popleft()
        if arrived:
            taken, position, stamp = arrived
            # The delay comes before the middleware dates the reading, and a stall after that.
            self.player.add_reading(position, stamp, max(self.t - taken - self.reading_delay, 0))

    def endings(self):
        return [state for _, state, _ in self.events["reported"] if state != "accepted"]

    def assert_no_step(self, position=1e-5, velocity=1e-3):
        """Assert that each message has started where the controller's plan was."""
        assert (np.array(self.controller.steps) <= [position, velocity]).all()
