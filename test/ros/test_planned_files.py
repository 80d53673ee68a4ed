"""What `plan` and `excite` write is played as given, and within the limits."""

from dataclasses import replace

import numpy as np
import pytest
from limited import with_limits

pytest.importorskip("rclpy")

import models
import pkm_dynamics as pkm
from checks import compiled_of
from pkm_dynamics.planning.curve_solver import CurveSolver
from pkm_dynamics.planning.recordings import without_noise
from pkm_dynamics.ros.common.messages import read_waypoints
from pkm_dynamics.ros.trajectory_node import trajectory_message
from pkm_dynamics.solver.solver_state import Options
from plans import at_home, plan

pytestmark = [pytest.mark.compiled, pytest.mark.filterwarnings("error::pkm_dynamics.PkmWarning")]

LEAD_IN = 1.0
MODELS = {"friction": models.geared, "turning": models.planar}
CORNERS = {"x": [0.17, 0.17, 0.13, 0.13], "z": [-0.77, -0.68, -0.76, -0.85]}


def played(robot, move, file, load=None):
    """Take a move through a file and a message, as the nodes do. Return the motion, densely."""
    move.to_csv(file)
    read = pkm.Trajectory.from_csv(file)
    assert not robot.violations(robot.solve(read, load=load))
    compiled = compiled_of(robot)
    message = trajectory_message(robot, compiled.mechanism, read, LEAD_IN + read.elapsed, 1.0)
    waypoints, warning = without_noise(read_waypoints(compiled.mechanism, message))
    assert not warning
    timeline = plan(robot, waypoints, replace(at_home(robot), load=load or pkm.Load())).timeline

    at_rows = timeline.at(LEAD_IN + move.t)  # the message rounds those times to nanoseconds
    for i, name in enumerate(name for name in robot.task if name in "xyz"):
        assert np.abs(at_rows[:, 0, i] - move.columns[name]).max() < 1e-8
        assert np.abs(at_rows[:, 1, i] - move.columns[f"v{name}"]).max() < 1e-5
    t = LEAD_IN + np.linspace(0, move.t[-1], 1500)
    solver = CurveSolver.standing_at(compiled, None, Options(load))
    motion = solver.solve(t, timeline.at(t), clock=t, detours=True)
    assert not robot.violations(motion)
    return motion


def random_plan(robot, seed):
    """Return a move with a random path and random options, and its load."""
    random = np.random.default_rng(seed)
    mechanism = compiled_of(robot).mechanism
    size = mechanism.length * random.choice([0.02, 0.06])
    rows = random.integers(2, 5)
    path = {
        name: mechanism.platform.home[name]
        + random.uniform(-1, 1, rows) * (size if name in "xyz" else 0.1)
        for name in robot.task
    }
    if random.random() < 0.3:
        path["dwell"] = random.choice([0, 0.004, 0.033], rows)
    shapes = [{}, {"blend": size * random.choice([0.05, 0.3, 1])}, {"curve": True}]
    caps = [{}, {}, {}, {"max_speed": 1.0}, {"max_acceleration": 30.0}]
    load = pkm.Load(mass=random.choice([0, 0, 0.5]))
    move = robot.plan(
        path,
        load=load,
        rate=random.choice([100, 125, 250, 333, 1000]),
        ramp=random.choice([0, 0.003, 0.01]),
        **random.choice(shapes),
        **random.choice(caps),
    )
    return move, load


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("irsbot2", 60),
        ("five_bar", 40),
        ("delta", 40),
        ("stewart", 15),
        ("friction", 30),
        ("turning", 15),
    ],
)
def test_random_plans(robots, tmp_path, name, count):
    if name in MODELS:
        robot = pkm.load(with_limits(MODELS[name](), tmp_path, effort=60, velocity=8))
    else:
        robot = robots(name)
    for seed in range(count):
        print("seed", seed)
        move, load = random_plan(robot, seed)
        played(robot, move, tmp_path / "move.csv", load)


@pytest.mark.parametrize("rate", [100, 1000, 3000])
def test_steps_in_acceleration_keep_the_caps_and_the_scale(irsbot2, tmp_path, rate):
    file = tmp_path / "move.csv"
    move = irsbot2.plan(CORNERS, ramp=0, max_speed=0.9, max_acceleration=20, rate=rate)
    motion = played(irsbot2, move, file)
    assert np.linalg.norm(motion.platform_velocity, axis=1).max() < 1.01 * 0.9
    assert np.linalg.norm(motion.platform_acceleration, axis=1).max() < 1.01 * 20
    motion = played(irsbot2, irsbot2.plan(CORNERS, ramp=0, scale=0.3, rate=rate), file)
    assert np.abs(motion.effort).max() < 1.01 * 0.3 * 5000


def test_an_excitation_at_the_full_limits(robots, tmp_path):
    robot = robots("five_bar")
    played(robot, robot.excite(duration=5, scale=1, rate=100), tmp_path / "move.csv")


def test_rows_that_no_curve_can_join_within_the_limits_are_refused(irsbot2):
    move = irsbot2.plan(CORNERS, rate=100)
    hurried = pkm.Trajectory(LEAD_IN + 0.9 * move.t, **move.columns)
    with pytest.raises(pkm.InputError, match="exceeds its effort limit"):
        plan(irsbot2, hurried)


def test_a_plan_through_the_nodes(rig, irsbot2, tmp_path):
    irsbot2.plan(CORNERS, rate=250).to_csv(tmp_path / "move.csv")
    ik = rig.start("ik_node")
    rig.start("trajectory_node", file=str(tmp_path / "move.csv"))
    rig.await_status("trajectory_node", state="done")
    assert rig.await_status("ik_node", received=1, state="idle")["accepted"] == "1"
    assert "noise" not in ik.log
