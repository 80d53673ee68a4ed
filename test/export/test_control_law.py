"""The control law of the real-time controller, compiled as plain C and run without ROS."""

import re
import subprocess
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

import controlled as c
import models
import pkm_dynamics as pkm
from checks import LOAD, driven, near
from controlled import PERIOD, CompiledLaw, Law, Plant, cycles, demo_references

STOP = 0.5
"""The position limit of the bench robot's right shoulder. Its left one has none, and so wraps."""
ELBOW_STOP = 0.9
MAX_SPEED = 12.0
MAX_EFFORT = 40.0
AWAY = np.array([0.3, 0.2])
SPREAD = np.array([0.7, 0.7])
"""With both arms so far out, the short robot's forearms cannot meet."""


def bench_robot():
    """A five-bar with dry friction, and each kind of limit."""
    joints = {
        "left_shoulder": {"velocity": MAX_SPEED, "effort": MAX_EFFORT, "friction": 0.2},
        "right_shoulder": {"lower": -STOP, "upper": STOP, "velocity": MAX_SPEED, "friction": 0.2},
        "left_elbow": {"lower": -ELBOW_STOP},
    }
    drives = {"right_shoulder": {"torque_curve": [[0, 30], [20, 10]]}}
    return models.five_bar().set(joints=joints, drives=drives)


MODELS = {"bench": bench_robot, "short": lambda: models.five_bar(shift=(0, 0.2, 0, 0))}


@pytest.fixture(scope="module")
def laws(robots, tmp_path_factory):
    @cache
    def compiled(name, precision="double"):
        folder = tmp_path_factory.mktemp(name)
        robot = pkm.load(MODELS[name]().write(folder)) if name in MODELS else robots(name)
        return CompiledLaw(robot, folder, precision)

    return compiled


@pytest.fixture(params=["double", "single"])
def bench(laws, request):
    return laws("bench", request.param)


@pytest.fixture
def plant_of(tmp_path):
    pytest.importorskip("mujoco")
    return lambda compiled, **options: Plant(compiled.robot, tmp_path, **options)


def weight(robot, actuators, load=None):
    """Return the Python library's efforts that hold the robot at the actuators' positions."""
    position = robot.forward_kinematics(actuators).position
    return robot.inverse_dynamics(position, 0 * position, 0 * position, load=load)


def straight(start, end, seconds):
    """Return what joint_trajectory_controller makes of two points without rates."""
    shares = np.arange(1, round(seconds / PERIOD) + 1) * PERIOD / seconds
    return [(start + share * (end - start), (end - start) / seconds, 0) for share in shares]


def swing(start, end, seconds):
    """Return half a cosine wave between two places, with its rates."""
    w = np.pi / seconds
    half = (end - start) / 2
    return [
        (start + half * (1 - np.cos(w * t)), half * w * np.sin(w * t), half * w * w * np.cos(w * t))
        for t in np.arange(0, seconds, PERIOD)
    ]


def largest_step(rows):
    return np.abs(np.diff(rows, axis=0)).max()


# Tracking


@pytest.mark.parametrize(
    ("name", "precision", "has_velocities"),
    [
        ("irsbot2", "double", True),
        ("irsbot2", "double", False),
        ("delta", "single", True),
        ("stewart", "double", True),
        ("redundant", "double", True),
        ("braked_turntable", "double", True),
    ],
)
def test_feedforward_cuts_the_error_tenfold(laws, plant_of, name, precision, has_velocities):
    """The demo at full speed, with the default gains. References come a cycle early, as Jazzy's."""
    compiled = laws(name, precision)
    references, _ = demo_references(compiled.robot)
    errors = []
    for feedforward in (False, True):
        law = compiled.start(feedforward=feedforward, reference_lead=PERIOD)
        plant = plant_of(compiled, has_velocities=has_velocities)
        run = law.run([references[0] * [[1], [0], [0]], *references], plant)
        assert (run.state == c.FOLLOWING).all()
        errors.append(np.sqrt(np.mean((run.measured[2:] - references[:-1, 0]) ** 2)))
    assert errors[1] < errors[0] / 10


def test_a_torque_offset_helps_drives_that_close_their_own_loop(laws, plant_of):
    compiled = laws("delta", "single")
    references, _ = demo_references(compiled.robot)
    errors = []
    for feedforward in (False, True):
        law = compiled.start(feedforward=feedforward, drives_take_position=True, fade_time=0)
        run = law.run(references, plant_of(compiled, drive_gains=(850, 42)))
        near(run.position, references[:, 0], 0, 1e-4)
        errors.append(np.sqrt(np.mean((run.measured - references[:, 0]) ** 2)))
    assert errors[1] < errors[0] / 10


@pytest.mark.parametrize("name", ["irsbot2", "redundant", "braked_turntable", "geared_rotors"])
def test_a_smooth_reference_gets_the_efforts_of_solve(laws, name):
    compiled = laws(name)
    references, _ = demo_references(compiled.robot)
    expected = compiled.robot.solve(compiled.robot.demo(rate=1 / PERIOD), load=LOAD).effort
    run = compiled.start(drives_take_position=True, fade_time=0, load=LOAD).run(references)
    near(run.effort, expected, 1e-3)
    assert not run.warnings.any()


def test_late_and_paused_cycles_keep_to_the_reference(laws):
    compiled = laws("redundant")
    references, _ = demo_references(compiled.robot)
    law = compiled.start()
    last = 0
    for index in [*range(40), 39, 39, 55, *range(56, 70)]:
        law.update(references[index], references[index], (index - last) * PERIOD)
        last = index
        assert law.report.state == c.FOLLOWING
        near(law.position, references[index, 0], 0, 1e-4)


def test_the_law_neither_allocates_nor_locks(laws):
    """It needs nothing of the system but arithmetic and copying."""
    needs = subprocess.check_output(["nm", "-uD", laws("redundant").file], text=True)
    allowed = r"mem(cpy|set|cmp)|(a?sin|a?cos|atan2?|sqrt|round|floor|fm..)f?|__stack.*"
    names = re.findall(r"U (\w+)", needs)
    assert "memcpy" in names or "memset" in names
    assert [name for name in names if not re.fullmatch(allowed, name)] == []


# Rough references


@pytest.mark.parametrize("kind", ["step", "lines", "staircase"])
def test_a_rough_reference_gives_no_spike_and_no_overshoot(bench, kind):
    lines = straight(bench.home, AWAY, 0.2)
    rough = {
        "step": [],
        "lines": lines,
        "staircase": [(lines[i - i % 10][0],) for i in range(len(lines))],
    }[kind]
    law = bench.start(smoothing_acceleration=20)
    run = law.run([*cycles(0.01, [bench.home, 0, 0]), *rough, *cycles(1.2, [AWAY, 0, 0])])
    position, velocity, acceleration = run.setpoint.swapaxes(0, 1)
    assert np.abs(acceleration).max() < 20 * 1.25
    assert largest_step(acceleration) < 20 / 2
    near(np.diff(position, axis=0) / PERIOD, velocity[1:], 0, 1e-3)
    near(np.diff(velocity, axis=0) / PERIOD, acceleration[1:], 0, 1e-2)
    assert (position <= AWAY + 1e-6).all()
    near(position[:, 0] / AWAY[0], position[:, 1] / AWAY[1], 0, 1e-4)  # they keep in step
    near(position[-1], AWAY, 0, 1e-6)
    near(run.effort[-1], weight(bench.robot, AWAY), 1e-3)


def test_straight_lines_between_points_are_not_overshot(bench):
    points = np.array([bench.home, AWAY, [-0.2, 0.3], [0.1, -0.3]])
    lines = [row for ends in pairwise(points) for row in straight(*ends, 0.3)]
    run = bench.start().run([[bench.home, 0, 0], *lines, *cycles(0.5, [points[-1], 0, 0])])
    assert (run.position <= points.max(axis=0) + 1e-6).all()
    assert (run.position >= points.min(axis=0) - 1e-6).all()
    near(run.position[-1], points[-1], 0, 1e-6)


def test_a_jump_in_a_smooth_reference_leaves_no_lasting_lag(bench):
    references = swing(bench.home, AWAY, 1)
    run = bench.start().run([*references[:50], *references[70:300]])
    near(run.position[-1], references[299][0], 0, 1e-5)


def test_rates_that_a_last_point_keeps_are_not_followed(bench):
    run = bench.start().run([*swing(bench.home, AWAY, 0.3), *cycles(0.8, [AWAY, 0.1, -15])])
    near(run.position[-1], AWAY, 0, 1e-6)
    near(run.effort[-1], weight(bench.robot, AWAY), 1e-3)


def test_a_slower_source_is_bridged(bench):
    references = swing(bench.home, AWAY, 0.5)
    run = bench.start().run([row if i % 5 == 0 else () for i, row in enumerate(references)])
    assert (run.state == c.FOLLOWING).all()
    wanted = [row[0] for row in references]
    near(run.position, wanted, 0, largest_step(wanted) / 10)  # to hold each would miss by four


@pytest.mark.parametrize("lost", [(), [[np.nan, 0.1], 0, 0], [np.inf, 0, 0], [1e30, 0, 0]])
def test_without_a_reference_it_brakes_and_holds(bench, lost):
    references = swing(bench.home, AWAY, 0.6)[:150]
    run = bench.start().run([*references, *cycles(0.8, lost)])
    position, velocity, _ = run.setpoint.swapaxes(0, 1)
    speed = references[-1][1][0]
    assert run.state[-1] == c.NO_REFERENCE
    assert velocity.min() > -1e-4
    assert largest_step(velocity) < speed / 10
    assert 0 < position[-1, 0] - references[-1][0][0] < 0.06 * speed
    near(run.effort[-1], weight(bench.robot, position[-1]), 1e-3)
    assert bool(run.warnings[-1] & c.WILD_REFERENCE) == (len(lost) > 0 and np.ndim(lost[0]) == 0)


def test_with_no_reference_it_holds_against_a_push(bench, plant_of):
    plant = plant_of(bench)
    law = bench.start()
    plant.push = 2.0
    run = law.run(cycles(0.5), plant)
    near(run.measured[-1] - bench.home, 2.0 / np.array(law.settings.stiffness), 0.12)


# Starting


@pytest.mark.parametrize("name", ["irsbot2", "redundant", "geared_rotors"])
def test_it_starts_away_from_home_with_the_weight(laws, name):
    compiled = laws(name)
    references, _ = demo_references(compiled.robot)
    far = references[np.abs(references[:, 0] - compiled.home).max(axis=1).argmax(), 0]
    law = compiled.start(far)
    near(law.position, far, 0, 1e-8)
    near(law.effort, weight(compiled.robot, far))


@pytest.mark.parametrize("reading", [[np.nan, 0], SPREAD])
def test_it_does_not_start_from_readings_that_fit_no_pose(laws, reading):
    assert Law(laws("short"), reading, (), {}).start_status != 0


def test_it_takes_over_the_last_commands_without_a_jump(bench):
    held = weight(bench.robot, AWAY)
    previous = [AWAY + 0.005, 0, held + 1]
    law = bench.start(AWAY, previous, drives_take_position=True)
    near(law.position, previous[0], 0, 1e-6)
    near(law.effort, previous[2], 1e-5)
    run = law.run(cycles(0.25))
    assert largest_step(run.effort) < 0.011
    near(run.position[-1], AWAY, 0, 1e-6)
    near(run.effort[-1], held, 1e-4)


def test_commands_that_hardware_starts_with_are_not_believed(bench):
    law = bench.start(AWAY, [0, 0, 0])
    near(law.position, AWAY, 0, 1e-6)
    near(law.effort, weight(bench.robot, AWAY), 1e-4)
    # A position loop already carries the weight, so there the offset begins at zero.
    near(bench.start(AWAY, drives_take_position=True).effort, 0, 0, 1e-6)


def test_the_parting_command_is_the_weight(bench):
    law = bench.start()
    law.run(swing(bench.home, AWAY, 0.3)[:40])
    command = law.parting_command()
    near(np.array(command.effort), weight(bench.robot, law.position), 1e-4)
    assert not any(command.velocity)


# Changes while it runs


def test_payload_and_gains_change_without_a_jump(bench):
    law = bench.start()
    error = 0.002
    stiffness = 5 * np.array(law.settings.stiffness)
    law.update([bench.home - error, 0])
    efforts = [law.effort]
    law.configure(load=LOAD, stiffness=stiffness)
    for _ in cycles(0.25):
        law.update([bench.home - error, 0])
        efforts.append(law.effort)
    near(efforts[-1], weight(bench.robot, bench.home, LOAD) + stiffness * error, 1e-4)
    assert largest_step(efforts) < 1.01 * np.abs(efforts[-1] - efforts[0]).max() * PERIOD / 0.2


def test_a_change_does_not_hold_back_the_feedforward(laws):
    compiled = laws("irsbot2")
    references, efforts = demo_references(compiled.robot)
    law = compiled.start(previous=[np.nan, 0, weight(compiled.robot, compiled.home)])
    for reference, effort in zip(references[:50], efforts, strict=False):
        law.configure(fade_time=0.3)
        law.update(reference, reference)
        near(law.effort, effort, 1e-3)


@pytest.mark.parametrize("drives_take_position", [False, True])
def test_zero_stiffness_carries_the_weight_at_the_reading(bench, drives_take_position):
    """The machine moves, so a friction or a damping term would show."""
    law = bench.start(stiffness=0, fade_time=0, drives_take_position=drives_take_position)
    for reading in swing(bench.home, AWAY, 0.2)[:60]:
        law.update(reading, [bench.home, 0, 0])
    assert law.report.state == c.GUIDING
    near(law.position, reading[0], 0, 1e-6)
    near(law.effort, weight(bench.robot, reading[0]), 1e-4)


def test_after_guiding_it_stays_until_a_motion_starts_there(bench, plant_of):
    plant = plant_of(bench)
    old = [bench.home, 0, 0]
    law = bench.start()
    stiffness = np.array(law.settings.stiffness)
    law.run(cycles(0.02, old), plant)
    law.configure(stiffness=0)
    plant.push = 0.5
    law.run(cycles(0.2, old), plant)
    plant.push = 0.0
    guided = law.run(cycles(0.6, old), plant)
    left = guided.measured[-1]
    assert np.abs(left - bench.home).min() > 0.05

    law.configure(stiffness=stiffness)
    held = law.run([*cycles(0.1, old), *swing(bench.home, -AWAY, 0.2)], plant)
    assert (held.state == c.AFTER_GUIDING).all()
    near(held.measured - left, 0, 0, 1e-3)
    assert largest_step([guided.effort[-1], *held.effort]) < 0.05
    run = law.run([*swing(left, bench.home, 0.4), *cycles(0.3, old)], plant)
    assert (run.state == c.FOLLOWING).all()
    near(run.measured[-1], bench.home, 0, 2e-3)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"stiffness": [1, -1]}, "stiffness"),
        ({"stiffness": np.nan}, "stiffness"),
        ({"damping_ratio": np.inf}, "damping_ratio"),
        ({"smoothing_acceleration": 0}, "smoothing_acceleration"),
        ({"fade_time": -1}, "fade_time"),
        ({"reference_lead": 2}, "reference_lead"),
        ({"load": np.r_[-1, np.zeros(18)]}, "payload_mass"),
        ({"load": np.r_[1, np.nan, np.zeros(17)]}, "payload_centre"),
        ({"load": np.r_[np.zeros(18), 1e20]}, "wrench"),
        ({"load": np.r_[0, 0, 0, 0, np.eye(3).flat, np.zeros(6)]}, "payload_inertia"),
        ({"load": np.r_[1, 0, 0, 0, np.diag([1, 1, 2.1]).flat, np.zeros(6)]}, "payload_inertia"),
        (
            {"load": np.r_[1, 0, 0, 0, 3, 2, 0, 2, 3, 0, 0, 0, 3, np.zeros(6)]},
            "payload_inertia",
        ),
        ({"load": np.r_[1, 0, 0, 0, 1, 0.1, 0, 0, 1, 0, 0, 0, 1, np.zeros(6)]}, "payload_inertia"),
    ],
)
def test_bad_settings_are_named(bench, changes, named):
    assert bench.fault(**changes).startswith(named)


def test_ordinary_settings_pass(bench):
    rod = pkm.Load(1, inertia=(1, 1, 0))
    assert [bench.fault(load=load) for load in (pkm.Load(), LOAD, rod)] == [None] * 3


# Limits and faults


def test_efforts_are_clipped_to_the_limit_and_the_torque_curve(bench):
    law = bench.start()
    law.update([bench.home - 0.5, [0, -10]])
    near(law.effort, [MAX_EFFORT, 20])
    assert law.report.warnings == c.EFFORT_CLIPPED


def test_positions_are_clipped(bench):
    beyond = np.array([0, -0.8])
    run = bench.start().run([*swing(bench.home, beyond, 0.4), *cycles(0.6, [beyond, 0, 0])])
    assert run.position[:, 1].min() == -STOP
    near(run.position[-1], [0, -STOP])
    assert run.warnings[-1] == c.POSITION_CLIPPED


def test_a_machine_beyond_its_limit_may_come_back_but_go_no_further(bench):
    outside = np.array([0, -0.6])
    law = bench.start(outside)
    near(law.run(cycles(0.1, [outside - [0, 0.1], 0, 0])).position - outside, 0, 0, 1e-6)
    near(law.run(cycles(1, [bench.home, 0, 0])).position[-1], bench.home, 0, 1e-6)


def test_a_reference_that_is_too_fast_is_followed_within_the_speed_limit(bench):
    law = bench.start(smoothing_acceleration=1e6)
    end = np.array([-0.6, -0.4])
    run = law.run([*straight(bench.home, end, 0.01), *cycles(0.5, [end, 0, 0])])
    assert run.warnings[0] & c.TOO_FAST
    assert largest_step(run.position) < MAX_SPEED * PERIOD
    near(run.position[-1], end, 0, 1e-5)
    assert not run.warnings[-1]


def test_a_passive_joint_stops_at_its_limit(laws):
    compiled = laws("bench")
    robot = compiled.robot
    law = compiled.start()
    run = law.run(swing(compiled.home, np.array([1.3, 0.0]), 2))
    elbow = robot.joint_names.index("left_elbow")
    assert (run.state[-1], law.report.limited_joint) == (c.JOINT_LIMIT, elbow)
    near(robot.forward_kinematics(law.position).position[elbow], -ELBOW_STOP, 0, 0.005)


def test_a_failed_solve_holds_and_reports_until_a_new_motion(laws):
    compiled = laws("short")
    law = compiled.start()
    run = law.run([*swing(compiled.home, SPREAD, 1), *cycles(0.1, [compiled.home, 0, 0])])
    failed = np.flatnonzero(run.state == c.SOLVE_FAILED)[0]
    assert law.report.solve_status != 0
    assert (run.state[-100:] == c.SOLVE_FAILED).all()
    held = run.position[-1]
    near(held, run.position[failed - 1], 0, 0.02)
    near(run.effort[-1], weight(compiled.robot, held))
    back = law.run([*swing(held, compiled.home, 1), *cycles(0.1, [compiled.home, 0, 0])])
    assert (back.state[-1], law.report.solve_status) == (c.FOLLOWING, 0)
    near(back.position[-1], compiled.home, 0, 1e-3)


def test_a_gap_in_the_readings_is_bridged_and_a_long_one_stops(bench):
    law = bench.start()
    references = swing(bench.home, AWAY, 1)
    for reference in references[:100]:
        law.update(reference, reference)
    states = []
    for reference in references[100:]:
        law.update([], reference)
        states.append(law.report.state)
    assert set(states[:9]) == {c.FOLLOWING}
    assert set(states[11:]) == {c.NO_READING}
    near(law.position, references[110][0], 0, 0.02)
    near(law.effort, weight(bench.robot, law.position), 1e-3)


# Kinds of actuators


def test_readings_and_references_may_wrap(bench):
    turn = np.array([2 * np.pi, 0])
    references = swing(bench.home, AWAY, 0.2)
    plain = bench.start()
    wrapped = bench.start(bench.home + turn)
    for i, (position, velocity, acceleration) in enumerate(references):
        plain.update([position, velocity], [position, velocity, acceleration])
        reference = [position - i % 2 * turn, velocity, acceleration]
        wrapped.update([position + i % 3 * turn, velocity], reference)
        near(wrapped.effort, plain.effort, 1e-3)
        near(wrapped.position, plain.position + turn, 0, 1e-5)


def test_the_turns_of_a_geared_motor_count(laws):
    compiled = laws("geared_rotors")
    law = compiled.start(feedforward=False)
    law.update([compiled.home - 2 * np.pi, 0])
    near(law.effort, 2 * np.pi * np.array(law.settings.stiffness))


def test_redundant_drives_do_not_fight_over_encoder_errors(laws):
    compiled = laws("redundant")
    robot = compiled.robot
    conflict = np.linalg.svd(robot.terms().ik_jacobian.T)[2][-1]
    reading = compiled.home + 0.01 * conflict
    law = compiled.start(reading)
    for _ in cycles(0.3):
        law.update([reading, 0], [reading, 0, 0])
    near(law.effort, robot.home.effort, 1e-5)


def test_a_redundant_robot_takes_a_step_along_its_poses(laws):
    compiled = laws("redundant")
    robot = compiled.robot
    references, _ = demo_references(robot)
    far = references[np.abs(references[:, 0] - compiled.home).max(axis=1).argmax(), 0]
    run = compiled.start().run(cycles(0.6, [far, 0, 0]))
    assert (run.state == c.FOLLOWING).all()
    poses = robot.forward_kinematics(run.position[::10], slack=1e-7)
    near(poses.position[-1, driven(robot)], far, 0, 1e-5)


def test_a_held_actuator_has_feedback(laws):
    compiled = laws("braked_turntable")
    law = compiled.start(feedforward=False)
    law.update([compiled.home - [0.01, 0, 0], 0])
    assert law.effort[0] > 0
    near(law.effort, [0.01 * law.settings.stiffness[0], 0, 0])
