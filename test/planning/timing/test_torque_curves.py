"""Plans under torque curves, against integrals for one joint and a dynamic programme for three."""

import numpy as np
import pytest
from motorised import MASS, slide, write_delta
from scipy.integrate import cumulative_trapezoid

import pkm_dynamics as pkm
from checks import driven

CURVES = {
    "direct current": [[0, 1.0], [150, 0]],
    "servo": [[0, 1.0], [60, 1.0], [200, 0.2]],
    "stepper": [[0, 1.0], [30, 0.9], [40, 0.35], [50, 0.8], [110, 0.5], [112, 0.25], [300, 0.2]],
    "rising": [[0, 0.3], [50, 1.0], [100, 1.0]],
}
SCREW = 50.0  # rad/m


def least_time(way, curve, weight=0.0, mass=MASS, efficiency=1.0, rotor=0.0, most=np.inf):
    """Lift with all the force there is, cruise if need be, and brake with all of it."""
    speeds, torques = np.transpose(curve)
    v = np.linspace(0, speeds[-1] / SCREW, 200_001)
    force = np.minimum(SCREW * np.interp(v * SCREW, speeds, torques), most)
    up = (force - weight / efficiency) / (mass / efficiency + rotor)
    down = (force + weight * efficiency) / (mass * efficiency + rotor)
    reached = np.minimum.accumulate(up) > 0
    v = v[reached]
    slowness = 1 / up[reached] + 1 / down[reached]
    time = cumulative_trapezoid(slowness, v, initial=0)
    distance = cumulative_trapezoid(v * slowness, v, initial=0)
    return np.interp(way, distance, time) + max(way - distance[-1], 0) / v[-1]


def assert_fastest(robot, way, best):
    move = robot.plan({"z": [0, way]}, ramp=0, rate=20_000)
    assert best <= move.t[-1] <= 1.01 * best
    assert not robot.violations(robot.solve(move))
    ramped = robot.plan({"z": [0, way]}, rate=20_000)
    assert ramped.t[-1] <= 1.04 * best + 0.01
    assert not robot.violations(robot.solve(ramped))


@pytest.mark.parametrize("name", CURVES)
def test_one_joint_is_as_fast_as_its_curve_allows(tmp_path, name):
    robot = slide(tmp_path, {"gear_ratio": -SCREW, "torque_curve": CURVES[name]}, gravity=3)
    for way in (0.3, 2.0):
        assert_fastest(robot, way, least_time(way, CURVES[name], weight=3 * MASS))


@pytest.mark.parametrize(("ramp", "cost"), [(0.0, 0.03), (0.01, 0.05)])
def test_a_dip_between_two_grid_points_is_kept(tmp_path, ramp, cost):
    curve = [[0, 1.0], [49.9, 1.0], [50, 0.25], [50.1, 1.0], [150, 1.0]]
    robot = slide(tmp_path, {"gear_ratio": SCREW, "torque_curve": curve})
    move = robot.plan({"z": [0, 2]}, ramp=ramp, rate=50_000)
    assert not robot.violations(robot.solve(move))
    assert 1 <= move.t[-1] / least_time(2, curve) <= 1 + cost


def test_a_dip_that_cannot_lift_the_load_bounds_the_speed(tmp_path):
    robot = slide(tmp_path, {"gear_ratio": SCREW, "torque_curve": CURVES["stepper"]}, gravity=9.81)
    assert_fastest(robot, 1.0, least_time(1.0, CURVES["stepper"], weight=9.81 * MASS))


def test_rotor_efficiency_and_the_joints_own_limit_count_once(tmp_path):
    drive = {"gear_ratio": SCREW, "rotor_inertia": 4e-4, "efficiency": 0.7}
    robot = slide(tmp_path, drive | {"torque_curve": CURVES["servo"]}, gravity=2, effort=40)
    best = least_time(1.0, CURVES["servo"], 2 * MASS, efficiency=0.7, rotor=1.0, most=40)
    assert_fastest(robot, 1.0, best)


def test_scale_takes_a_share_of_the_torque_at_the_true_speed(tmp_path):
    curve = CURVES["stepper"]
    robot = slide(tmp_path, {"gear_ratio": SCREW, "torque_curve": curve})
    found = robot.plan({"z": [0, 0.5]}, ramp=0, scale=0.5, rate=10_000).t[-1]
    assert found == pytest.approx(least_time(0.5, np.multiply(curve, [1, 0.5])), rel=0.01)


def test_a_curve_that_cannot_hold_the_load_is_named(tmp_path):
    robot = slide(tmp_path, {"gear_ratio": SCREW, "torque_curve": CURVES["rising"]}, gravity=9.81)
    with pytest.raises(pkm.InputError, match=r"cannot hold.* 15 N.*under `drives`"):
        robot.plan({"z": [0, 1]})


def test_the_delta_against_a_dynamic_programme(tmp_path):
    """The least time over a grid of 40 places and 800 speeds, with any step between speeds."""
    curve = np.multiply(CURVES["stepper"], [0.02, 120])
    robot = pkm.load(write_delta(tmp_path, {"torque_curve": curve.tolist()}))
    first = np.array([-0.4, 0.1, -1.25])
    step = np.array([0.7, 0.2, 0.3])
    cells = 40
    middles = (np.arange(cells) + 0.5) / cells

    def solve(ds, dds):
        levels = {"": first + np.outer(middles, step), "v": step * ds, "a": step * dds}
        columns = {
            prefix + name: np.broadcast_to(values, (cells, 3))[:, i]
            for prefix, values in levels.items()
            for i, name in enumerate("xyz")
        }
        return robot.solve(pkm.Trajectory(middles, **columns))

    still, pushed, moving = solve(0, 0), solve(0, 1), solve(1, 0)
    x = np.linspace(0, 30, 801)
    before = np.arange(len(x))[:, None] + np.arange(-100, 101)
    exists = (before >= 0) & (before < len(x))
    before = before.clip(0, len(x) - 1)
    middle = (x[before] + x[:, None]) / 2
    ds = np.sqrt(middle)
    dds = (x[:, None] - x[before]) * cells / 2
    cell_time = 2 / cells / np.maximum(np.sqrt(x[before]) + np.sqrt(x[:, None]), 1e-9)
    times = np.r_[0.0, np.full(len(x) - 1, np.inf)]
    for i in range(cells):
        allowed = exists.copy()
        for k, joint in enumerate(driven(robot)):
            static = still.effort[i, k]
            effort = (pushed.effort[i, k] - static) * dds + (moving.effort[i, k] - static) * middle
            speed = np.abs(moving.velocity[i, joint]) * ds
            allowed &= np.abs(effort + static) <= np.interp(speed, *curve.T, right=0)
        times = np.where(allowed, times[before] + cell_time, np.inf).min(axis=1)

    path = dict(zip("xyz", np.transpose([first, first + step]), strict=True))
    move = robot.plan(path, ramp=0, rate=10_000)
    assert 0.97 * times[0] <= move.t[-1] <= times[0]  # its steps in speed make the programme slower
    assert not robot.violations(robot.solve(move))
