"""Noise in waypoints does not reach the efforts."""

import numpy as np
import pytest

import pkm_dynamics as pkm
from checks import HOME_Z
from pkm_dynamics.planning.recordings import without_noise
from plans import plan

T = np.linspace(0, 1, 501)
W = 2 * np.pi
EXACT = {"x": 0.1 * np.sin(W * T / 2) ** 4, "z": HOME_Z + 0 * T}
RATES = {"vx": 0.2 * W * np.sin(W * T / 2) ** 3 * np.cos(W * T / 2), "vz": 0 * T}


@pytest.mark.parametrize("rates", [{}, RATES])
def test_sound_waypoints_are_left_alone(rates):
    waypoints = pkm.Trajectory(T, **EXACT, **rates)
    assert without_noise(waypoints) == (waypoints, "")


@pytest.mark.parametrize(
    ("rates", "noisy", "size"), [({}, "x", 1e-5), (RATES, "x", 1e-5), (RATES, "vx", 3e-3)]
)
def test_noise_is_smoothed_with_a_warning(irsbot2, rates, noisy, size):
    columns = {**EXACT, **rates}
    columns[noisy] = columns[noisy] + np.random.default_rng(0).normal(0, size, len(T))
    waypoints, warning = without_noise(pkm.Trajectory(T + 1, **columns))
    assert f"noise in {noisy}" in warning
    timeline = plan(irsbot2, waypoints).timeline
    t = np.linspace(0.05, 0.95, 2000)
    exact = 0.05 * W**2 * (np.cos(W * t) - np.cos(2 * W * t))
    assert np.abs(timeline.at(t + 1)[:, 2, 0] - exact).max() < 0.03 * np.abs(exact).max()


@pytest.mark.parametrize("rate", [250, 1000])
@pytest.mark.parametrize("fault", ["noise", "rounding", "glitch", "jitter"])
def test_exact_rates_do_not_hide_faults_in_the_positions(irsbot2, rate, fault):
    path = {"x": [0.25, 0.25, -0.02, -0.02], "z": [-0.89, -0.8, -0.9, -0.99]}
    move = irsbot2.plan(path, blend=0.02, max_acceleration=10, rate=rate)
    assert without_noise(move) == (move, "")
    t = move.t
    x = move.columns["x"]
    noise = np.random.default_rng(0).normal(size=len(t))
    if fault == "jitter":
        t = t + 2e-5 * noise
    else:
        glitch = 1e-4 * (np.arange(len(t)) == len(t) // 2)
        x = {"noise": x + 1e-5 * noise, "rounding": x.round(4), "glitch": x + glitch}[fault]
    _, warning = without_noise(pkm.Trajectory(t, **{**move.columns, "x": x}))
    assert "noise in" in warning
