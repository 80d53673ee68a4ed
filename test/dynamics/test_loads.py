"""The balance of power, and what payloads, wrenches, friction and rotors add."""

import numpy as np
import pytest

import pkm_dynamics as pkm
from checks import LOAD, driven, energies, loaded_model, near


@pytest.mark.parametrize("name", ["irsbot2", "delta", "stewart", "rps", "redundant"])
def test_power_balance(robots, name):
    robot = robots(name)
    motion = robot.solve(robot.demo(rate=10_000))
    power = (motion.effort * motion.velocity[:, driven(robot)]).sum(axis=1)
    near(np.gradient(energies(robot, motion).sum(axis=1), motion.t)[1:-1], power[1:-1], 1e-4)


@pytest.mark.parametrize("name", ["irsbot2", "stewart", "rps", "geared"])
def test_payload_wrench_friction_and_rotors(robots, name):
    robot = robots(name)
    motion, model = robot.solve(robot.demo(rate=50), load=LOAD), loaded_model(robot, LOAD)
    rotors = [0.09 * (name == "geared" and n == "left_shoulder") for n in robot.joint_names]
    for i in range(1, 8):
        q, v, a = (
            model.from_ours(x[i]) for x in (motion.position, motion.velocity, motion.acceleration)
        )
        model.place(q)
        J = model.platform_rows(motion.platform_pose[i])(q, False)[1]
        extra = model.model.damping * v + model.model.friction * np.sign(v)
        extra += model.from_ours(rotors) * a - J.T @ np.r_[LOAD.force, LOAD.torque]
        near(motion.effort[i], model.efforts(q, v, a, extra), 1e-9)
    assert name != "geared" or model.model.friction.min() == 0.2


def test_a_load_changes_in_a_running_stream(irsbot2):
    stream, home = irsbot2.stream(), irsbot2.home.platform_pose[[0, 2]]
    stream.load = pkm.Load(mass=3)
    weighed = stream.step(0, home).effort
    stream.load = pkm.Load(force=(0, 0, -3 * 9.81))
    near(stream.step(1, home).effort, weighed, 1e-12)
    stream.load = pkm.Load(mass_scale=1.1)
    near(stream.step(2, home).effort, 1.1 * irsbot2.home.effort, 1e-12)
    assert (weighed < irsbot2.home.effort - 1).all()


@pytest.mark.parametrize(
    "wrong",
    [
        {"mass": -1},
        {"mass": np.nan},
        {"mass": 1, "inertia": (1, 1, 5)},
        {"force": (1, 2)},
        {"mass_scale": 0},
    ],
)
def test_impossible_loads(wrong):
    with pytest.raises(pkm.InputError):
        pkm.Load(**wrong)
