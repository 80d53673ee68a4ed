"""The windows for a controller, judged by SciPy's splines and by the player's own samples."""

import numpy as np
import pytest
from scipy.interpolate import BPoly
from scipy.spatial import cKDTree

import pkm_dynamics as pkm
from checks import HOME_Z, driven, near
from pkm_dynamics.planning.motions import plan_waypoints
from pkm_dynamics.playback.knots import ActuatorKnots
from pkm_dynamics.playback.streamer import ControllerStreamer
from stepped import SteppedPlayer


def spline(knots):
    return BPoly.from_derivatives(knots.t, np.stack(knots[1:4], axis=1))


def streamer_of(stepped, plan, is_stop=False):
    knots = ActuatorKnots.of(stepped.compiled.mechanism, plan).thinned(with_efforts=False)
    executor = stepped.player.executor
    return ControllerStreamer(stepped.compiled, executor, plan.timeline, knots, False, is_stop)


def take_due(streamer):
    if not streamer.is_due:
        return None
    window = streamer.cut()
    streamer.note_sent(window)
    return window


def circling(robot, seconds, turns, delay=0.0):
    """Return a player that plays circles, a streamer that has them, and all their samples."""
    stepped, plans = SteppedPlayer(robot), []
    t = np.linspace(0, seconds, 50 * turns + 1)[1:]
    angle = 2 * np.pi * turns * np.sin(np.pi * t / seconds / 2) ** 2
    circles = pkm.Trajectory(t, x=0.1 * np.sin(angle), z=HOME_Z + 0.1 * (1 - np.cos(angle)))

    def planning(start, start_state):
        plans.append(plan_waypoints(stepped.compiled, circles, start + delay, start_state))
        return plans[-1]

    stepped.player.submit(planning)
    stepped.run(0.02)
    samples = ActuatorKnots.of(stepped.compiled.mechanism, plans[0])
    return stepped, streamer_of(stepped, plans[0]), samples


def test_thinning_keeps_its_tolerances(irsbot2):
    *_, samples = circling(irsbot2, 60, 2)
    knots = samples.thinned(with_efforts=False)
    assert len(knots.t) < len(samples.t) / 20
    for level, tolerance in enumerate([1e-6, 1e-4, 1e-2]):
        near(spline(knots)(samples.t, level), samples[1 + level], 0, tolerance)
    knots = samples.thinned(with_efforts=True)
    for exact, kept in zip(samples.effort.T, knots.effort.T, strict=True):
        near(np.interp(samples.t, knots.t, kept), exact, 0, 1e-3 * np.abs(samples.effort).max())


def test_windows_give_the_motion_and_each_ends_at_rest_on_the_path(irsbot2):
    stepped, streamer, samples = circling(irsbot2, 24, 40)
    fine = np.arange(samples.t[0], samples.t[-1], 2e-5)
    path, windows = cKDTree(spline(samples)(fine)), []
    while stepped.player.seconds_left:
        now = stepped.player.executor.now
        if window := take_due(streamer):
            assert window.timed
            assert window.knots.t[0] >= now
            windows.append(window.knots)
            command = spline(window.knots)
        if now > windows[-1].t[0]:
            near(command(now), stepped.states[-1].position[driven(irsbot2)], 0, 2e-6)
        stepped.run(0.02)
    assert len(windows) > 4
    assert take_due(streamer) is None
    for knots in windows:
        assert len(knots.t) < 320
        assert np.diff(knots.t).min() > 1e-6
        assert np.abs(knots.velocity[-1]).max() < 1.2e-7
        distances, _ = path.query(spline(knots)(np.linspace(knots.t[0], knots.t[-1], 2000)))
        assert distances.max() < 1e-4
    for older, newer in zip(windows, windows[3:], strict=False):  # two are lost
        near(spline(older)(newer.t[0]), newer.position[0], 0, 2e-6)


@pytest.mark.parametrize(("delay", "wait"), [(5.0, 0.1), (0.0, 1.0), (0.0, 2.5)])
def test_a_controller_accepts_each_stop_however_late(irsbot2, delay, wait):
    stepped, streamer, _ = circling(irsbot2, 2, 1, delay)
    stepped.run(wait)
    moving = stepped.player.state == "moving"
    stepped.player.stop()
    [(plan,)] = stepped.events["braking"]
    streamer = streamer_of(stepped, plan, is_stop=True)
    sent = []
    for _ in range(50):
        if window := take_due(streamer):
            sent.append(window.knots)
            assert window.timed == moving
            start = stepped.player.executor.now if window.timed else 0.0
            assert window.knots.t[-1] - start > (2 if moving else 0.1)
        stepped.run(0.01)
    assert len(sent) == 3
    for knots in sent:
        near(knots.position[-1], stepped.states[-1].position[driven(irsbot2)])
        assert not knots.velocity[-1].any()
