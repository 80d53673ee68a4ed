"""While a jog is checked for collisions, the samples go on, and the robot does not jump."""

import numpy as np
import pytest
from obstructed import AT_SHEET, SHEET, gantry

from checks import compiled_of
from pkm_dynamics.mechanism.collision.scene import Scene
from pkm_dynamics.playback.listener import Settings
from pkm_dynamics.playback.player import Player
from pkm_dynamics.playback.servo import TwistTarget
from stepped import PromptPlanner, RecordingListener

pytest.importorskip("fcl")

PERIOD = 0.005


@pytest.mark.parametrize("delay", [0.008, 0.07])
def test_a_slow_check_leaves_no_gap_and_no_jump(tmp_path, monkeypatch, delay):
    """Each look at the shapes takes `delay`. With the longer, a step outlasts the longest lead."""
    compiled = compiled_of(gantry(tmp_path, SHEET))
    now = 0.0
    rows = []

    def give_sample():
        _, state = player.tick()
        rows.append((now, state.position[0], state.velocity[0]))

    def slowly(scene, position, place=Scene.at):
        nonlocal now
        now += delay
        return place(scene, position)

    settings = Settings(rate=1 / PERIOD, stop_time=0.3, enforce_limits=True)
    parts = (PromptPlanner(), RecordingListener(), lambda: round(now * 1e9), settings)
    player = Player(compiled, *parts, give_sample=give_sample)
    player.start()
    monkeypatch.setattr(Scene, "at", slowly)
    while now < 1000 * delay:
        now += PERIOD
        give_sample()
        player.follow(TwistTarget(0, np.array([0.2, 0, 0, 0, 0, 0])))
        if rows[-1][1] > AT_SHEET - 0.003 and player.state == "idle":
            break

    t, x, v = np.transpose(rows)
    dt = np.diff(t)
    assert dt.max() <= 0.01 + PERIOD + 2 * delay
    assert AT_SHEET - 0.003 < x.max() < AT_SHEET
    most = 1.01 * settings.cartesian_limits.acceleration
    assert (np.abs(np.diff(v)) <= most * dt).all()
    assert (np.abs(np.diff(x) - dt * (v[1:] + v[:-1]) / 2) <= most * dt**2 / 4).all()
