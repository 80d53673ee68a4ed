"""Noise of each kind on motions whose accelerations are known in closed form."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation, Slerp

import pkm_dynamics as pkm
from checks import near
from pkm_dynamics.trajectory.interpolation import derivatives
from pkm_dynamics.trajectory.names import POSE
from pkm_dynamics.trajectory.smoothing.noise import denoise, find_noise, find_velocity_step


def waves(t):
    w = 7.0
    return 0.1 * np.cos(w * t), -0.1 * w * np.sin(w * t), -0.1 * w * w * np.cos(w * t)


def move_between_pauses(t):
    s, move = np.clip(2 * t - 0.6, 0, 1), np.polynomial.Polynomial([0, 0, 0, 2, -3, 1.2])
    return move(s), 2 * move.deriv()(s), 4 * move.deriv(2)(s)


def trapezoid(t):
    steps = {0.2003: 5, 0.4: -5, 0.6107: -5, 0.8104: 5}
    return (sum(step / 2 * np.maximum(t - at, 0) ** 2 for at, step in steps.items()),)


def cubic_spline(t):
    knots = np.arange(0, 1.3, 0.007)
    return (CubicSpline(knots, 0.1 * np.sin(9 * knots) + 1e-4 * np.sin(1e5 * knots**2))(t),)


def burst(t, width):
    return 1e-3 * np.isin(np.arange(len(t)), len(t) // 2 + np.arange(width))


def record(kind, motion, rate):
    """Return the stamps and columns of a faulty recording, and the true accelerations."""
    t, random = np.arange(0, 1.2, 1 / rate), np.random.default_rng(3)
    t = np.delete(t, [40, 90, 91]) if kind == "dropped" else t
    x, v, a = motion(t)
    white, jittered = random.normal(size=len(t)), t + 2e-5 * random.normal(size=len(t))
    recordings = {
        "white": (t, {"x": x + 1e-5 * white}),
        "angle": (t, {"yaw": (x + 3.1 + 1e-5 * white + np.pi) % (2 * np.pi) - np.pi}),
        "stairs": (t, {"x": np.round(x / 2.1e-5) * 2.1e-5}),
        "jitter": (jittered, {"x": x}),
        "dropped": (jittered, {"x": x}),
        "glitch": (t, {"x": x + burst(t, 1)}),
        "burst": (t, {"x": x + burst(t, 3)}),
        "mixed": (jittered, {"x": np.round(x / 5e-6 + white) * 5e-6 + burst(t, 1)}),
        "velocity": (t, {"x": x, "vx": v + 2e-4 * white}),
    }
    return *recordings[kind], a


@pytest.mark.parametrize("rate", [500, 2000])
@pytest.mark.parametrize("motion", [waves, move_between_pauses])
@pytest.mark.parametrize(
    "kind",
    ["white", "angle", "stairs", "jitter", "dropped", "glitch", "burst", "mixed", "velocity"],
)
def test_noise_is_found_and_taken_out(kind, motion, rate):
    t, columns, true = record(kind, motion, rate)
    assert "noise in" in find_noise(t, columns)
    result = denoise(t, columns)
    name = list(columns)[-1]
    found = derivatives(result.t, result.columns[name])[0 if name == "vx" else 1]
    near(found, true, 0.03)
    assert not find_noise(result.t, result.columns)


@pytest.mark.parametrize("count", [3, 12, 17, 60, 1200])
@pytest.mark.parametrize("unevenness", [0, 0.4])
@pytest.mark.parametrize("motion", [waves, move_between_pauses, trapezoid])
def test_sound_motions_are_left_alone(motion, unevenness, count):
    shifts = unevenness * np.random.default_rng(0).uniform(-1, 1, count)
    t = (np.arange(count) + shifts) * 1.2 / count
    x = motion(t)[0]
    result = denoise(t, {"x": x})
    assert not find_noise(t, {"x": x})
    assert np.array_equal(result.columns["x"], x)
    assert np.array_equal(result.t, t)


def test_steps_in_jerk_and_lists_of_waypoints_are_no_noise():
    t = np.arange(1200) / 1000
    assert not find_noise(t, {"x": cubic_spline(t)[0]})
    assert not find_noise(np.arange(40) / 2, {"x": np.random.default_rng(0).uniform(0, 0.2, 40)})


def test_smoothing_says_when_it_cannot_be_true():
    t = np.arange(1000) / 1000
    x = trapezoid(t)[0] + 1e-5 * np.random.default_rng(0).normal(size=len(t))
    with pytest.warns(pkm.PkmWarning, match="even after smoothing, the noise in x"):
        pkm.Trajectory(t, x=x).smoothed()


def test_noisy_quaternions_that_flip(robots):
    robot = robots("stewart")
    exact = robot.solve(robot.demo(rate=500))
    pose = exact.platform_pose.copy()
    pose[:, 3:] += 2e-5 * np.random.default_rng(0).normal(size=(len(pose), 4))
    pose[::3, 3:] *= -1
    recording = pkm.Trajectory(exact.t, **dict(zip(POSE, pose.T, strict=True)))
    with pytest.warns(pkm.PkmWarning, match="noise in qx"):
        robot.solve(recording)
    near(robot.solve(recording.smoothed()).effort, exact.effort, 0.03)


@pytest.mark.parametrize("motion", [waves, move_between_pauses])
@pytest.mark.parametrize("decimals", [15, 7])
@pytest.mark.parametrize("logged", [50, 120, 250])
def test_a_log_that_was_filled_in_by_straight_lines(motion, decimals, logged):
    t = np.arange(0, 1.2, 1e-3)
    slow = np.arange(-0.0031, 1.3, 1 / logged)
    columns = {"x": np.interp(t, slow, motion(slow)[0]).round(decimals)}
    assert "straight lines" in find_noise(t, columns)
    result = denoise(t, columns)
    true = motion(t)[2]
    error = np.abs(derivatives(t, result.columns["x"])[1] - true)[60:-60].max() / np.abs(true).max()
    assert error < 0.03 or result.warning
    if motion is waves:
        assert error < 0.03


def test_a_lone_step_in_velocity_is_warned_of(irsbot2):
    t = np.arange(0, 0.5, 1e-3)
    corner = pkm.Trajectory(t, x=0.2 * np.abs(t - 0.2), z=-0.8)
    with pytest.warns(pkm.PkmWarning, match="t = 0.2 s: the velocity of x steps"):
        irsbot2.solve(corner)
    assert find_velocity_step(t, {"x": trapezoid(2 * t)[0]}) is None


@pytest.mark.parametrize("log_rate", [100, 73])
@pytest.mark.parametrize("way", ["straight lines", "slerp"])
def test_an_orientation_that_was_filled_in_is_restored(way, log_rate):
    t = np.arange(2001) / 1000
    log_times = np.linspace(0, 2, 2 * log_rate + 1)
    axis = np.array([2.0, 1.0, 2.0]) / 3
    logged = Rotation.from_rotvec(np.outer(0.8 * np.sin(3 * log_times), axis))
    if way == "slerp":
        parts = Slerp(log_times, logged)(t).as_quat().T
    else:
        parts = [np.interp(t, log_times, part) for part in logged.as_quat().T]
    filled = dict(zip(("qx", "qy", "qz", "qw"), parts, strict=True))
    assert "straight lines" in find_noise(t, filled)
    smooth = pkm.Trajectory(t, **filled).smoothed().columns
    angle = 2 * np.arctan2(smooth["qx"] / axis[0], smooth["qw"])
    near(np.diff(angle, 2)[100:-100] / 1e-6, -7.2 * np.sin(3 * t[101:-101]), 0.03)
