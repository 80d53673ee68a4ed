"""The compiled time step: friction that holds, stiff damping, and a motion that runs away."""

import numpy as np
import pytest

import pkm_dynamics as pkm
from checks import near
from models import Model, X, Z

MASS, FRICTION = 2.0, 3.0


def slider(folder, dynamics):
    m = Model(extra=f"<dynamics {dynamics}/>")
    m.joint("slide", "base", "carriage", 0 * Z, X, "prismatic", mass=MASS)
    return pkm.load(m.set(platform="carriage", actuators=["slide"]).write(folder))


def test_a_slider_sticks_breaks_away_and_sticks_again(tmp_path):
    plant = slider(tmp_path, f'friction="{FRICTION}"').simulator()
    near(plant.advance(0.5, [2.9]).position, 0, floor=1e-14)
    near(plant.advance(0.5, [5.0]).position, 0.5 * 1.0 * 0.5**2, 1e-9)
    state = plant.advance(1.0, [0.0])  # from 0.5 m/s, at 1.5 m/s²
    near(state.position, 0.125 + 0.5**2 / 3, 1e-5)
    near([state.velocity, state.acceleration], 0, floor=1e-12)


def test_a_five_bar_stands_while_its_efforts_stay_within_the_friction(robots):
    robot = robots("geared")
    plant = robot.simulator()
    for _ in range(500):
        state = plant.advance(0.002, robot.home.effort + np.array([0.15, -0.1]))
    near(state.position, robot.home.position, 0, 1e-7)
    assert np.abs(plant.advance(0.1, robot.home.effort + 2.0).velocity).max() > 0.1


def test_a_replay_follows_friction_through_a_reversal(tmp_path):
    robot, t = slider(tmp_path, f'friction="{FRICTION}"'), np.linspace(0, 0.2, 201)
    motion = robot.simulate(t, np.full((201, 1), -7.0), velocity=[0.4321])
    turn = 0.4321 / 5  # it brakes at 5 m/s², and then gathers speed at 2
    near(motion.velocity[:, 0], np.where(t < turn, 5, 2) * (turn - t), 0, 2e-6)


@pytest.mark.parametrize("damping", [50.0, 1e6])
def test_damping_of_any_stiffness(tmp_path, damping):
    robot, t = slider(tmp_path, f'damping="{damping}"'), np.linspace(0, 0.05, 51)
    speed = 10 / damping * (1 - np.exp(-damping / MASS * t))
    near(robot.simulate(t, np.full((51, 1), 10.0)).velocity[:, 0], speed, 1e-8)
    near(robot.simulator().advance(0.05, [10.0]).velocity, speed[-1])


def test_a_motion_that_runs_away_is_refused_and_the_plant_then_stands(tmp_path):
    plant = slider(tmp_path, 'damping="0"').simulator()
    with pytest.raises(pkm.PoseError, match="diverges"):
        plant.advance(1.0, [1e6])
    assert not plant.advance(0.01, [0.0]).velocity.any()


def test_two_rows_at_one_time_are_a_step(tmp_path):
    robot = slider(tmp_path, f'friction="{FRICTION}"')
    motion = robot.simulate([0, 0.1, 0.1, 0.3, 0.3], [[2], [2], [7], [7], [0]])
    near(motion.position[:, 0], [0, 0, 0, 0.04, 0.04], 0, 1e-9)
    near(motion.acceleration[:, 0], [0, 0, 2, 2, -1.5], 0, 1e-4)
    with pytest.raises(pkm.InputError, match="must increase"):
        robot.simulate([0, 0.1, 0.05], [[0]] * 3)


def test_a_replay_that_would_not_end_is_refused(irsbot2):
    with pytest.raises(pkm.InputError, match="Are the times in seconds"):
        irsbot2.simulate([0, 2e9], [irsbot2.home.effort] * 2)
