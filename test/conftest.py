import fcntl
import os
import signal
from functools import cache

import pytest
from hypothesis import HealthCheck, settings

import linkages
import models
import pkm_dynamics as pkm
from checks import ROOT
from engines import DeferredEngine, load_for_compiled_jobs
from pkm_dynamics.ros import ONE_THREAD
from pkm_dynamics.solver.runtime import job

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
BUILD = ROOT / "build"
ZOO = models.ZOO | linkages.ZOO


def pytest_configure(config):
    """Keep compiled code between runs, apart from the user's, unless PKM_CACHE_DIR names a cache.

    Parallel workers and the processes that tests start inherit these variables.
    """
    os.environ["PKM_CACHE_DIR"] = os.environ.get("PKM_CACHE_DIR") or str(BUILD / "test-cache")
    os.environ.update(ONE_THREAD)
    # A background job ignores Ctrl-C, and so would the processes that tests send it to.
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def _compile_only_where_it_pays(request, monkeypatch):
    if request.node.get_closest_marker("compiled") is None:
        monkeypatch.setattr(job, "NativeEngine", DeferredEngine)


def runs_nodes(item):
    return "rig" in item.fixturenames or item.get_closest_marker("runs_nodes") is not None


def pytest_collection_modifyitems(items):
    """Put the node tests last, so that they hold up no others."""
    items.sort(key=runs_nodes)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_protocol(item):
    """Nodes must keep up with the clock, so no other test runs beside one that starts them."""
    BUILD.mkdir(exist_ok=True)
    with (BUILD / "tests.lock").open("a+") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX if runs_nodes(item) else fcntl.LOCK_SH)
        yield


@pytest.fixture(scope="session")
def robots(tmp_path_factory):
    """Return a function that loads a shipped robot, compiled, or one of the `ZOO`, once."""

    @cache
    def load(name):
        if name not in ZOO:
            return load_for_compiled_jobs(name)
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
