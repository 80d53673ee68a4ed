"""The exported C, compiled and run, against the library that Pinocchio checks elsewhere."""

import ctypes
from functools import cache

import numpy as np
import pytest

import exported
import models
import pkm_dynamics as pkm
from checks import LOAD, driven, energies, near
from exported import OK, Library, demo_positions, solved_states
from pkm_dynamics.cli.main import main

KINDS = ["irsbot2", "stewart", "redundant", "rps", "geared", "ankle", "arm", "braked_turntable"]
"""Loops within limbs, balls, spare drives, dependent coordinates, friction, chains and brakes."""


@pytest.fixture(scope="module")
def libraries(robots, tmp_path_factory):
    return cache(lambda name: Library(robots(name), tmp_path_factory.mktemp("c")))


def assert_joints(rows, levels):
    found = np.split(np.array(rows), levels[0].shape[1] * np.arange(1, 4), axis=1)
    near(found[0], levels[0], 0, 2e-10)
    for actual, expected in zip(found[1:], levels[1:], strict=False):
        near(actual, expected, 1e-8)


def along(positions, call):
    """Return what `call(index, previous)` gives for each sample, each from the one before."""
    rows = []
    for i in range(len(positions)):
        previous = rows[-1][0][: positions.shape[1]] if rows else positions[0]
        status, *results = call(i, previous)
        assert status == OK
        rows.append(results)
    return [np.array(column) for column in zip(*rows, strict=True)]


@pytest.mark.parametrize("name", KINDS)
def test_every_function_agrees_with_the_library(robots, libraries, name):
    robot = robots(name)
    c = libraries(name)
    states, levels = solved_states(robot, demo_positions(robot, 30), LOAD)
    joints = levels[0]
    q, v, a = (level[:, driven(robot)] for level in levels[:3])
    zeros = [0 * level for level in levels]

    assert_joints(along(joints, lambda i, last: c.step(states[i], last, LOAD))[0], levels)
    (rows,) = along(joints, lambda i, last: c.step_kinematics(states[i], last))
    assert_joints(rows, [*levels[:3], zeros[3]])
    (rows,) = along(joints, lambda i, last: c.efforts(q[i], v[i], a[i], last, LOAD))
    assert_joints(rows, levels)
    rows, platforms = along(joints, lambda i, last: c.forward(q[i], v[i], last))
    assert_joints(rows, [*levels[:2], *zeros[2:]])
    if c.positions > c.rates:  # a quaternion may have either sign
        turn = slice(c.positions - 4, c.positions)
        platforms[:, turn] *= np.sign(np.sum(platforms[:, turn] * states[:, turn], axis=1))[:, None]
    near(platforms[:, : -c.rates], states[:, : -c.rates], 1e-9)
    assert not platforms[:, -c.rates :].any()

    i = len(joints) // 7
    status, J, M = c.jacobian(joints[i])
    assert status == OK
    terms = robot.terms(joints[i])
    near(J, terms.ik_jacobian, 1e-8)
    near(J.T @ M @ J, terms.mass_matrix, 1e-8)
    assert np.array_equal(M, M.T)
    assert np.linalg.matrix_rank(M, 1e-9 * M.max()) == c.rates


def test_the_mass_matrix_gives_pinocchios_kinetic_energy_and_counts_the_payload(robots, libraries):
    robot = robots("redundant")
    motion = robot.solve(robot.demo(rate=10))
    c = libraries("redundant")
    v = motion.velocity[1, driven(robot)]
    _, _, M = c.jacobian(motion.position[1], wanted=(False, True))
    near(v @ M @ v / 2, energies(robot, motion)[1, 0], 1e-8)
    _, _, loaded = c.jacobian(motion.position[1], pkm.Load(3.0))
    near(v @ (loaded - M) @ v, 3.0 * np.sum(motion.platform_velocity[1, :3] ** 2), 1e-8)


@pytest.mark.parametrize("name", ["irsbot2", "stewart"])
def test_a_cycle_takes_four_iterations_and_a_jump_is_bounded(robots, libraries, name):
    robot = robots(name)
    c = libraries(name)
    states, levels = solved_states(robot, demo_positions(robot, 1000)[:200], LOAD)
    joints = levels[0]
    (rows,) = along(joints, lambda i, last: c.step(states[i], last, LOAD, limit=4))
    assert_joints(rows, levels)
    home = robot.home.position
    far = states[90].copy()
    assert c.step(far, home, limit=2)[0] == exported.NO_CONVERGENCE
    near(c.step(far, home)[1][: c.joints], joints[90], 0, 2e-10)
    readings = joints[90, driven(robot)]
    assert c.forward(readings, None, home, limit=1)[0] == exported.NO_CONVERGENCE
    far[robot.task.index("z")] = -9
    assert c.step(far, home, limit=5000)[0] in (exported.SINGULAR, exported.OUTPUT_SINGULAR)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_each_number_that_is_not_finite_is_refused(robots, libraries, bad):
    """This platform cannot turn, so most terms of its payload would not reach any result."""
    home = robots("irsbot2").home
    c = libraries("irsbot2")
    platform = np.r_[home.platform_pose[[0, 2]], np.zeros(4)]
    q = home.position[driven(robots("irsbot2"))]
    load = LOAD.vector()[:19]
    calls = {
        c.step: [platform, home.position, load],
        c.step_kinematics: [platform, home.position],
        c.forward: [q, 0 * q, home.position],
        c.efforts: [q, 0 * q, 0 * q, home.position, load],
        c.jacobian: [home.position, load],
    }
    for call, arguments in calls.items():
        assert call(*arguments)[0] == OK
        for n, argument in enumerate(arguments):
            for i in range(len(argument)):
                spoilt = [array.copy() for array in arguments]
                spoilt[n][i] = bad
                assert call(*spoilt)[0] == exported.NOT_FINITE


def test_joint_values_that_are_not_closed_are_refused(robots, libraries):
    robot = robots("geared")
    c = libraries("geared")
    home = robot.home.position
    q = home[driven(robot)]
    opened = home + np.array([0, 0.05, 0, 0])
    assert c.jacobian(opened)[0] == exported.NOT_CLOSED
    assert c.forward(q, None, opened)[0] == exported.NO_CONVERGENCE
    assert c.efforts(q, 0 * q, 0 * q, opened)[0] == exported.NO_CONVERGENCE
    rounded = home + np.array([0, 1e-4, 0, 0])
    near(c.jacobian(rounded)[1], robot.terms(rounded).ik_jacobian, 1e-8)


def test_forward_kinematics_passes_through_a_stretched_limb_and_unwraps(robots, libraries):
    robot = robots("geared")
    c = libraries("geared")
    home = robot.home.position
    flipped = 0
    for readings in np.random.default_rng(0).uniform(-2.5, 2.5, (20, 2)):
        expected = robot.forward_kinematics(readings).position
        near(c.forward(readings + 2 * np.pi, None, home, limit=3000)[1][:4], expected, 0, 1e-9)
        state = c.efforts(readings, [1.0, -2.0], [3.0, 4.0], home, limit=3000)[1]
        near(state[12:], robot.inverse_dynamics(*state[:12].reshape(3, 4)), 1e-7)
        # A step from home cannot cross an input singularity, so it ends at other joint values.
        platform = c.forward(readings, None, expected)[2]
        status, joints = c.step_kinematics(platform, home)
        flipped += status == OK and np.abs(np.sin((joints[:4] - expected) / 2)).max() > 0.01
    assert flipped


def test_forward_kinematics_refuses_what_the_library_does(robots, libraries):
    robot = robots("rps")
    c = libraries("rps")
    statuses = set()
    for readings in np.random.default_rng(0).uniform(-0.4, 0.4, (12, 3)):
        status, joints, _ = c.forward(readings, None, robot.home.position, limit=3000)
        statuses.add(status)
        if status == OK:
            near(joints[: c.joints], robot.forward_kinematics(readings).position, 0, 1e-9)
        else:
            with pytest.raises(pkm.PoseError, match="output singularity"):
                robot.forward_kinematics(readings)
    assert statuses == {OK, exported.OUTPUT_SINGULAR}


def test_redundant_actuators_get_the_best_fit_unless_they_disagree(robots, libraries):
    robot = robots("redundant")
    c = libraries("redundant")
    home = robot.home.position
    off = np.array([1.0, 0, 0, 0])
    readings = home[driven(robot)] + 5e-4 * off
    expected = robot.forward_kinematics(readings, off)
    joints = c.forward(readings, off, home)[1]
    near(joints[: 2 * c.joints], np.r_[expected.position, expected.velocity], 1e-8)
    assert c.forward(readings + 0.02 * off, None, home)[0] == exported.NOT_CLOSED


def test_limits_and_torque_curves_are_exported(tmp_path):
    limits = {"lower": -0.5, "upper": 1.5, "acceleration": 200, "effort": 22}
    drive = {"gear_ratio": -10, "torque_curve": [[0, 2.4], [60, 2.4], [220, 0.8]]}
    model = models.five_bar().set(joints={"right_shoulder": limits})
    robot = pkm.load(model.set(drives={"right_shoulder": drive}).write(tmp_path))
    c = Library(robot, tmp_path / "c", compiler="c++ -x c++ -std=c++11 -O1")
    inf = np.inf
    assert c.constant("actuator_joints", 2, np.intc).tolist() == [0, 2]
    assert c.constant("lower", 4).tolist() == [-inf, -9, -0.5, -inf]
    assert c.constant("upper", 4).tolist() == [inf, 9, 1.5, inf]
    assert c.constant("max_velocity", 4).tolist() == [inf, 100, 22, inf]
    assert c.constant("max_acceleration", 4).tolist() == [inf, inf, 200, inf]
    assert c.constant("max_effort", 2).tolist() == [inf, 22]
    near([c.effort_limit(1, v) for v in (0, 7, 14, -14, 22, 99)], [22, 22, 16, 16, 8, 8], 1e-12)
    assert c.effort_limit(0, 5) == inf
    assert [c.effort_limit(*bad) for bad in ((-1, 0), (2, 0), (0, np.nan), (1, inf))] == [0] * 4
    q = robot.home.position
    near(c.efforts(q[::2], [0, 0], [0, 0], q)[1][12:], robot.home.effort, 1e-9)


def test_names_never_become_code(tmp_path):
    name = '*/ "??/\\n#error é'
    file = models.five_bar().set(actuators=[name, "right_shoulder"]).write(tmp_path)
    urdf = tmp_path / "robot.urdf"
    urdf.write_text(
        urdf.read_text().replace("left_shoulder", name.replace('"', "&quot;")), encoding="utf-8"
    )
    library = Library(pkm.load(file.rename(tmp_path / "9 my-robot;.yaml")), tmp_path / "c").dll
    assert ctypes.c_char_p.in_dll(library, "pkm_9_my_robot_actuator_names").value == name.encode()


def test_exported_code_counts_gear_losses_and_constant_efforts(tmp_path):
    lift = models.Model()
    lift.joint("slide", "base", "body", 0 * models.Z, models.Z, "prismatic", mass=2.0)
    lift.set(platform="body", actuators=["slide"], drives={"slide": {"efficiency": 0.8}})
    robot = pkm.load(lift.set(joints={"slide": {"constant_effort": -4}}).write(tmp_path))
    c = Library(robot, tmp_path / "c")
    for velocity, factor in ((1.0, 1 / 0.8), (0.0, 1.0), (-1.0, 0.8)):
        expected = factor * (2 * (9.81 + 3) - 4)
        near(c.step([0.0, velocity, 3.0], [0.0], limit=6)[1][3], expected)
        near(c.efforts([0.0], [velocity], [3.0], [0.0])[1][3], expected)


def test_the_command_takes_a_precision_only_for_c_code(robots, tmp_path, capsys):
    assert main(["export", "five_bar", "-o", str(tmp_path), "--precision", "single"]) == 0
    assert "typedef float pkm_five_bar_real;" in (tmp_path / "pkm_five_bar.h").read_text()
    assert main(["export", "five_bar", "-o", str(tmp_path), "--format=mjcf", "--precision=single"])
    assert "no precision to choose" in capsys.readouterr().err
    with pytest.raises(pkm.InputError, match="Choose from double, single"):
        robots("five_bar").export(tmp_path, precision="half")
