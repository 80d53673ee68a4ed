import fcntl
import os
import tempfile
from functools import cache
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import linkages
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
ZOO = models.ZOO | linkages.ZOO


def pytest_configure(config):
    """Keep compiled code out of the user's cache, unless PKM_CACHE_DIR names one.

    Parallel workers inherit the variable, and so share the cache.
    """
    if not os.environ.get("PKM_CACHE_DIR"):
        folder = tempfile.TemporaryDirectory(prefix="pkm-test-cache-")
        config.add_cleanup(folder.cleanup)
        os.environ["PKM_CACHE_DIR"] = folder.name


def runs_nodes(item):
    return "rig" in item.fixturenames or item.get_closest_marker("runs_nodes") is not None


def pytest_collection_modifyitems(items):
    """Put the node tests last, so that they hold up no others."""
    items.sort(key=runs_nodes)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_protocol(item):
    """Nodes must keep up with the clock, so no other test runs beside one that starts them."""
    folder = Path(os.environ["PKM_CACHE_DIR"])
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "tests.lock").open("a+") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX if runs_nodes(item) else fcntl.LOCK_SH)
        yield


@pytest.fixture(scope="session")
def robots(tmp_path_factory):
    """Return a function that loads a shipped robot, or one of the `ZOO`, once."""

    @cache
    def load(name):
        if name not in ZOO:
            return pkm.load(name)
        return pkm.load(ZOO[name]().write(tmp_path_factory.mktemp(name)))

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
