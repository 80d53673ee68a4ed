"""What was sent before a stop, by senders whose clocks are right and wrong."""

import pytest

from pkm_dynamics.playback.stale_commands import StaleCommandFilter


class Host:
    def __init__(self):
        self.t, self.step = 0.0, 0.0
        self.filter = StaleCommandFilter(lambda: 1e9 + self.t + self.step, lambda: self.t)

    def passes(self, at, transit=0.001, lead=0.0):
        self.t = at
        return not self.filter.rejection_reason(1e9 + at + self.step - transit + lead)

    def stop(self, at):
        self.t = at
        self.filter.stop()


@pytest.fixture
def host():
    return Host()


@pytest.mark.parametrize("step", [0.0, -1000.0, 1000.0])
def test_with_one_clock_the_time_of_sending_decides(host, step):
    assert host.passes(1, transit=500)
    host.stop(10)
    host.step = step
    assert host.passes(10.002)
    assert not host.passes(11, transit=1.001)
    assert host.passes(11, transit=0.999)
    assert not host.passes(100, transit=95)  # as from a latched publisher
    assert not host.passes(102, transit=96)


@pytest.mark.parametrize("lead", [0.5, 3600.0])
def test_a_clock_that_leads_lets_nothing_old_through(host, lead):
    assert host.passes(1, lead=lead)
    host.stop(10)
    assert not host.passes(10.1, transit=0.2, lead=lead)
    assert not host.passes(11, transit=1.1, lead=lead)
    assert host.passes(16, lead=lead)


def test_a_clock_that_lags_is_not_shut_out_for_good(host):
    host.stop(10)
    assert not host.passes(11, lead=-3600)
    assert not host.passes(13, lead=-3600)
    assert host.passes(16, lead=-3600)


def test_with_no_time_of_sending_only_waiting_helps(host):
    host.stop(10)
    assert host.filter.rejection_reason(0.0)
    host.t = 16
    assert not host.filter.rejection_reason(0.0)
