"""Every job gives the same with and without a compiler, and in any thread."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pkm_dynamics as pkm
from checks import driven, mechanism_of, near, task_rates

pytestmark = pytest.mark.compiled


def jobs(robot):
    motion = robot.solve(robot.demo(rate=100))
    state, readings = motion[20], motion.position[:, driven(robot)]
    return [
        robot.forward_kinematics(readings).position,
        robot.inverse_dynamics(state.position, state.velocity, state.acceleration),
        robot.forward_dynamics(state.position, task_rates(robot, motion, 20)[0], state.effort),
        robot.simulate(motion.t[:5], motion.effort[:5]).position,
        robot.simulator().advance(0.01, state.effort).velocity,
        robot.reactions(motion)["left_elbow"].force,
        *motion.conditioning,
    ]


@pytest.mark.filterwarnings("ignore:Running without compiled code")
def test_without_a_compiler(robots, tmp_path, monkeypatch):
    compiled = jobs(robots("five_bar"))
    monkeypatch.setenv("CC", "false")
    monkeypatch.setenv("PKM_CACHE_DIR", str(tmp_path))
    robot = pkm.load("five_bar")
    assert not robot.compiled
    for found, expected in zip(jobs(robot), compiled, strict=True):
        near(found, expected, 1e-9)


def test_threads_share_a_robot(robots):
    robot = robots("five_bar")
    expected = jobs(robot)
    with ThreadPoolExecutor(3) as pool:
        for found in pool.map(jobs, [robot] * 12):
            assert all(map(np.array_equal, found, expected))


@pytest.mark.parametrize("name", ["irsbot2", "stewart"])
def test_conditioning_is_that_of_the_singular_values(robots, name):
    robot = robots(name)
    motion = robot.solve(robot.demo(rate=10))
    length = mechanism_of(robot).length
    task = np.where([c in "xyz" for c in robot.task], length, 1.0)
    for i in (0, 3):
        for limb, found in zip(
            robot.terms(motion.position[i]).limbs, motion.conditioning.input[i], strict=True
        ):
            units = np.where(["slide" in name for name in limb.independent], length, 1.0)
            near(found, np.linalg.cond(limb.inverse_jacobian * task / units[:, None]), 1e-9)
        near(robot.conditioning(motion.position[i]).input, motion.conditioning.input[i], 1e-14)


def test_bad_numbers_are_named(robots):
    robot = robots("five_bar")
    q, bad = robot.home.position, np.array([np.nan, 0.0])
    for call, text in [
        (lambda: robot.forward_kinematics(bad), r"actuators\[0\] is nan"),
        (lambda: robot.forward_kinematics(q[:2], start=q + 0.1), "leave a loop open"),
        (lambda: robot.forward_kinematics(np.zeros((3, 3))), "shape"),
        (lambda: robot.inverse_dynamics(q, np.r_[bad, 0, 0], 0 * q), r"velocity\[0\] is nan"),
        (lambda: robot.forward_dynamics(q, [0, 0], bad), r"effort\[0\] is nan"),
        (lambda: robot.forward_dynamics(q + 0.1, [0, 0], [0, 0]), "leave a loop open"),
        (lambda: robot.conditioning(q + np.inf), "position"),
        (lambda: robot.simulator().advance(0.001, bad), r"effort\[0\] is nan"),
    ]:
        with pytest.raises(pkm.InputError, match=text):
            call()
