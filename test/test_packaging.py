"""Each way of installing gives a package that finds its robots away from the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig

import pytest

from checks import HOLDING, ROOT, near

PROBE = """
import sys
sys.modules["rclpy"] = sys.modules["sensor_msgs"] = None  # importing either now fails
import pkm_dynamics as pkm, pkm_dynamics.cli.main, pkm_dynamics.resources as r
from pkm_dynamics.templates.template import Template, kinds
assert len(kinds()) == 8 and Template("delta", {}).includes
print(pkm.__file__, r.share_directory(), pkm.load("irsbot2").home.effort[0], sep="\\n")
"""


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def source(tmp_path):
    ignored = shutil.ignore_patterns(
        ".*", "build", "install", "log", "out", "*.egg-info", "__pycache__"
    )
    return shutil.copytree(ROOT, tmp_path / "src/pkm_dynamics", ignore=ignored)


def assert_installed(prefix):
    (package,) = prefix.glob("**/*-packages/pkm_dynamics")
    path = os.pathsep.join([str(package.parent), os.environ.get("PYTHONPATH", "")])
    found = run(sys.executable, "-c", PROBE, cwd=prefix, env={**os.environ, "PYTHONPATH": path})
    module, share, effort = found.splitlines()
    assert module.startswith(str(prefix))
    assert share.startswith(str(prefix))
    near(float(effort), HOLDING)
    for file in ("launch/irsbot2.launch.py", "config/ros/robot.rviz", "package.xml"):
        assert os.path.isfile(f"{share}/{file}")
    for file in (ROOT / "pkm_dynamics/export/controller").glob("*.*"):
        assert (package / "export/controller" / file.name).is_file()


def pip_install(what, prefix):
    options = ["--no-deps", "--no-build-isolation", "--ignore-installed", "--no-index"]
    run(sys.executable, "-m", "pip", "install", *options, "--prefix", prefix, what)
    assert_installed(prefix)
    assert list(prefix.glob("**/bin/pkm"))


def test_scipy_is_left_to_the_jobs_that_need_it():
    script = """
import sys, pkm_dynamics as pkm, pkm_dynamics.cli.main
robot = pkm.load("irsbot2")
robot.solve(robot.demo())
print(*sys.modules)
"""
    assert {"scipy", "matplotlib"}.isdisjoint(run(sys.executable, "-c", script).split())


def test_wheel_from_the_source_archive(source, tmp_path):
    pytest.importorskip("build")
    run(sys.executable, "-m", "build", "--no-isolation", cwd=source)
    pip_install(next(source.glob("dist/*.whl")), tmp_path / "prefix")


def test_git_url(source, tmp_path):
    identity = ["-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=0"]
    for command in (["init"], ["add", "."], [*identity, "commit", "-m", "test"]):
        run("git", *command, cwd=source)
    pip_install(f"git+file://{source}", tmp_path / "prefix")


def test_colcon(source, tmp_path):
    colcon = shutil.which("colcon", path=f"{sysconfig.get_path('scripts')}:{os.environ['PATH']}")
    if not colcon:
        pytest.skip("colcon is not installed")
    run(colcon, "build", cwd=tmp_path)
    prefix = tmp_path / "install/pkm_dynamics"
    assert_installed(prefix)
    for node in ("ik", "dynamics", "trajectory", "simulator", "fk", "controller"):
        assert (prefix / f"lib/pkm_dynamics/{node}_node").is_file()
    assert (prefix / "share/ament_index/resource_index/packages/pkm_dynamics").is_file()
