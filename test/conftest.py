import os
from functools import cache

import pytest
from hypothesis import HealthCheck, settings

import models
import pkm_dynamics as pkm

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """Keep compiled code out of the user's cache, unless PKM_CACHE_DIR names one."""
    os.environ.setdefault("PKM_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))


@pytest.fixture(scope="session")
def robots(own_cache, tmp_path_factory):
    """Return a function that loads a shipped robot, or one of `models.ZOO`, once."""

    @cache
    def load(name):
        if name not in models.ZOO:
            return pkm.load(name)
        return pkm.load(models.ZOO[name]().write(tmp_path_factory.mktemp(name)))

    return load


@pytest.fixture(scope="session")
def irsbot2(robots):
    return robots("irsbot2")


@pytest.fixture
def files(tmp_path):
    """The robot file and the URDF of a five-bar, to be edited."""
    return models.five_bar().write(tmp_path), tmp_path / "robot.urdf"


@pytest.fixture(scope="session")
def expected(tmp_path_factory):
    """A motion of that five-bar, and its efforts before any edit."""
    robot = pkm.load(models.five_bar().write(tmp_path_factory.mktemp("plain")))
    return robot.demo(rate=20), robot.solve(robot.demo(rate=20)).effort


@pytest.fixture
def rig():
    pytest.importorskip("rclpy")
    from tools.rig import Rig

    with Rig() as rig:
        yield rig
        for process in rig.processes:
            assert "Traceback" not in process.log
