from functools import lru_cache

import pytest

from pkm_dynamics.fitting.calibration import calibrate

# Both depend on the robot alone and never change, and many tests calibrate the same few robots.
SHARED = {
    name: lru_cache(maxsize=24)(getattr(calibrate, name))
    for name in ("ParametricKinematics", "MobilityConstraint")
}


@pytest.fixture(autouse=True)
def _build_each_error_model_once(monkeypatch):
    for name, shared in SHARED.items():
        monkeypatch.setattr(calibrate, name, shared)
