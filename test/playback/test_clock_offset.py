"""The age of messages, where the clocks of two hosts differ."""

import numpy as np
import pytest

from pkm_dynamics.playback.clock_offset import StreamOffset

SENT = np.arange(0, 2, 0.004)


@pytest.mark.parametrize("offset", [-3600, -0.03, 0, 0.03, 3600])
def test_a_backlog_is_old_whatever_the_offset(offset):
    estimate = StreamOffset()
    live = [estimate.observe(t, t + offset) for t in SENT]
    assert max(live[100:]) < 1e-6
    handled = 4 + SENT / 4  # after a stall of two seconds
    found = [estimate.observe(2 + t, now + offset) for t, now in zip(SENT, handled, strict=True)]
    np.testing.assert_allclose(found, handled - (2 + SENT), atol=3e-3)


@pytest.mark.parametrize("drift", [-5e-4, 5e-4])
def test_drift_is_no_age(drift):
    estimate = StreamOffset()
    assert max(estimate.observe(t, t * (1 + drift)) for t in np.arange(0, 1000, 0.1)) < 1e-6
