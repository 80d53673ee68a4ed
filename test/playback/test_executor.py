"""The time by which a motion is played."""

from checks import near
from pkm_dynamics.playback.executor import PlayClock
from plans import plan, waypoints


def test_the_play_clock_leaves_out_jumps(irsbot2):
    timeline, clock = plan(irsbot2, waypoints((2, 0.2, 0.1))).timeline, PlayClock(0.25)
    found = []
    for seconds in (100, 100.1, 100.1, 7, 7.2, 500, 500.1):
        clock.advance(round(seconds * 1e9), timeline)
        found.append(clock.now)
    near(found, [0, 0.1, 0.1, 0.1, 0.3, 0.3, 0.4])
