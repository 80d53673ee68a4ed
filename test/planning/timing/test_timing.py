"""The duration against closed forms and an optimiser, and the limits at every instant."""

import numpy as np
import pytest
from limited import MASS, gantry, with_limits
from scipy.optimize import brentq, linprog

import linkages
import models
import pkm_dynamics as pkm
from pkm_dynamics.solver.compiled_robot import load_mechanism

pytestmark = pytest.mark.filterwarnings("error::pkm_dynamics.PkmWarning")
LINE = {"x": [0.0, 1.0], "y": 0.0}


def duration(robot, path=LINE, ramp=0.0, **options):
    return robot.plan(path, ramp=ramp, rate=10_000, **options).t[-1]


def just_above(found, best, share=3e-3):
    assert best <= found <= best * (1 + share)


def trapezoid(way, speed, acceleration):
    return way / speed + speed / acceleration


@pytest.fixture(scope="module")
def slides(tmp_path_factory):
    return gantry(tmp_path_factory.mktemp("gantry"), effort=20, velocity=2)


def test_effort_and_velocity_give_a_trapezoid(slides):
    just_above(duration(slides), trapezoid(1, 2, 20 / MASS))
    just_above(duration(slides, scale=0.5), trapezoid(1, 1, 10 / MASS))
    just_above(duration(slides, load=pkm.Load(2.0)), trapezoid(1, 2, 20 / (MASS + 2)))
    just_above(duration(slides, ramp=0.05), trapezoid(1, 2, 20 / MASS) + 0.05)


def test_a_wrench_hinders_the_start_and_helps_the_stop(slides):
    found = duration(slides, load=pkm.Load(force=[-10, 0, 0]))
    just_above(found, 1 / 2 + MASS / 10 + MASS / 30)


def test_caps_bound_the_platform_and_not_each_axis(slides):
    diagonal = {"x": [0, 0.6], "y": [0, 0.8]}
    just_above(duration(slides, diagonal, max_speed=0.5, max_acceleration=1), trapezoid(1, 0.5, 1))


@pytest.mark.parametrize(
    ("limits", "ramp", "best"),
    [({"acceleration": 4}, 0.0, 1.0), ({"velocity": 2}, 0.1, 0.5 + 2 * 0.1)],
)
def test_a_single_kind_of_limit(tmp_path, limits, ramp, best):
    just_above(duration(gantry(tmp_path, **limits), ramp=ramp), best)


@pytest.mark.parametrize("damping", [8.0, 100.0])
def test_viscous_and_coulomb_friction(tmp_path, damping):
    robot = gantry(tmp_path, f'<dynamics damping="{damping}" friction="5"/>', effort=20)
    lag, pushed, braked = MASS / damping, (20 - 5) / damping, (20 + 5) / damping

    def braking(t):
        return lag * np.log1p(pushed * -np.expm1(-t / lag) / braked)

    # From rest to rest, the impulse of the drag is all that the other forces gave.
    pushing = brentq(lambda t: pushed * t - braked * braking(t) - 1, 0, 100)
    just_above(duration(robot), pushing + braking(pushing))


def test_speeds_dwells_and_payloads_of_the_rows(slides):
    path = {"x": [0, 1, 0], "y": 0, "speed": [0, 9, 0.5], "dwell": [0.1, 0.2, 0.3]}
    move = slides.plan(path | {"payload_mass": [0, 6, 6]}, ramp=0)
    out = 0.1 + trapezoid(1, 2, 20 / MASS)
    just_above(move.t[-1], out + 0.2 + trapezoid(1, 0.5, 20 / (MASS + 6)) + 0.3)
    assert move.t[np.argmax(move.columns["payload_mass"])] == pytest.approx(out, abs=3e-3)
    assert np.abs(slides.solve(move).effort[move.t > out + 0.1]).max() == pytest.approx(20, 1e-3)


@pytest.mark.parametrize("ramp", [0.0, 0.01, 0.1])
def test_a_slow_stretch_in_a_line(slides, ramp):
    path = {"x": [0, 0.9, 0.95, 1.9], "y": 0, "speed": [9, 9, 0.02, 9]}
    move = slides.plan(path, ramp=ramp)
    x, v = move.columns["x"], move.columns["vx"]
    slow = v[(x > 0.9) & (x < 0.95)]
    assert 0.0199 < slow.min() <= slow.max() <= 0.02
    assert move.t[-1] < 2.5 + trapezoid(0.9, 2, 10) + trapezoid(0.95, 2, 10) + 3 * ramp + 0.01


def test_the_delta_against_a_linear_program_fed_by_pinocchio(robots):
    pytest.importorskip("pinocchio")
    from tools.standard_mbs import StandardModel

    first, step, cells = np.array([-0.4, 0.1, -1.25]), np.array([0.7, 0.2, 0.3]), 80
    model, none = StandardModel(load_mechanism("delta")), np.zeros(3)
    q, rows, room, ceilings = model.home, [], [], []
    x = np.eye(cells + 1)  # each ṡ², as a row of coefficients
    for i in range(cells + 1):
        goal = model.platform_rows(np.r_[first + step * i / cells, none, 1])
        q, dq, ddq = model.solve(q, goal, np.r_[step, none], np.zeros(6))
        c = model.efforts(q, 0 * q, 0 * q)
        a, b = model.efforts(q, 0 * q, dq) - c, model.efforts(q, dq, ddq) - c
        ceilings.append((0, (6 / np.abs(dq[model.driven]).max()) ** 2 * (0 < i < cells)))
        for cell in {max(i - 1, 0), min(i, cells - 1)}:
            effort = np.outer(a, x[cell + 1] - x[cell]) * cells / 2 + np.outer(b, x[i])
            rows += [effort, -effort]
            room += [80 - c, 80 + c]
    best = linprog(-np.ones(cells + 1), np.vstack(rows), np.concatenate(room), bounds=ceilings)
    pace = np.sqrt(np.abs(best.x))
    path = dict(zip("xyz", np.transpose([first, first + step]), strict=True))
    expected = np.sum(2 / cells / (pace[1:] + pace[:-1]))
    assert duration(robots("delta"), path, scale=0.2) == pytest.approx(expected, rel=0.01)


KINDS = {
    "friction": models.geared,
    "lone angles": models.rps,
    "redundant": models.planar,
    "balls": models.rss,
    "braked": linkages.braked_turntable,
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_robot_reaches_a_limit_and_breaks_none(tmp_path, kind):
    file = with_limits(KINDS[kind](), tmp_path, effort=60, velocity=3)
    robot, home = pkm.load(file), load_mechanism(file).platform.home
    random = np.random.default_rng(0)
    for options in ({}, {"blend": 0.02}, {"blend": 0.02, "ramp": 0}, {"curve": True}):
        path = {name: home[name] + random.uniform(-0.04, 0.04, 4) for name in robot.task}
        move = robot.plan(path, rate=20_000, **options)
        motion = robot.solve(move)
        assert not robot.violations(motion)
        driven = [robot.joint_names.index(name) for name in robot.actuator_names]
        assert max(abs(motion.effort).max() / 60, abs(motion.velocity[:, driven]).max() / 3) > 0.98
        assert np.abs(motion.velocity[[0, -1]]).max() < 1e-9
        slopes = np.gradient(motion.position[:, driven], move.t, axis=0)
        assert np.abs(slopes - motion.velocity[:, driven]).max() < 0.03
        if "ramp" not in options:
            changes = np.gradient(motion.velocity[:, driven], move.t, axis=0)
            error = np.abs(changes - motion.acceleration[:, driven]).max()
            assert error < 0.01 * np.abs(changes).max()


@pytest.mark.parametrize("blend", [0.0, 1e-4, 0.005, 0.2])
def test_no_step_in_acceleration_is_quicker_than_the_ramp(slides, blend):
    move = slides.plan({"x": [0, 0.5, 0.5], "y": [0, 0, 0.5]}, blend=blend, ramp=0.02, rate=10_000)
    jerk = np.diff([move.columns["ax"], move.columns["ay"]]) * 10_000
    assert np.abs(jerk).max() < 1.1 * 2 * (20 / MASS) / 0.02
