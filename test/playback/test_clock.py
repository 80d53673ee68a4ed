"""The time by which a motion is played."""

from checks import near
from pkm_dynamics.playback.clock import PlayClock
from plans import plan, waypoints


def readings(*seconds):
    return iter([round(second * 1e9) for second in seconds]).__next__


def test_the_play_clock_leaves_out_jumps(irsbot2):
    timeline = plan(irsbot2, waypoints((2, 0.2, 0.1))).timeline
    clock = PlayClock(0.25, readings(100, 100.1, 100.1, 7, 7.2, 500, 500.1))
    found = []
    for _ in range(7):
        clock.advance(timeline)
        found.append(clock.now)
    near(found, [0, 0.1, 0.1, 0.1, 0.3, 0.3, 0.4])


def test_a_stall_between_the_readings_of_two_clocks_is_no_jump():
    clock = PlayClock(0.25, readings(100, 100.4, 100.4), readings(0, 0, 0.1, 0.4, 0.4, 0.4))
    assert not clock.keep_pace()
    assert not clock.keep_pace()
    near(clock.now, 0.4)
