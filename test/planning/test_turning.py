"""A robot that only turns, and whose model has no limits."""

import numpy as np
import pytest

import models
import pkm_dynamics as pkm
from models import X, Y, Z
from pkm_dynamics.cli.main import main


@pytest.fixture(scope="module")
def ankle(tmp_path_factory):
    """A foot on a cross, with its origin where the two axes meet."""
    m = models.Model()
    m.joint("pitch", "base", "cross", 0 * Z, Y)
    m.joint("roll", "cross", "foot", 0 * Z, X)
    m.set(platform="foot", task=["roll", "pitch"], actuators=["pitch", "roll"])
    return m.write(tmp_path_factory.mktemp("ankle"))


def test_the_refusal_names_only_what_can_help(ankle):
    robot = pkm.load(ankle)
    with pytest.raises(pkm.InputError, match="no limits to plan against") as refusal:
        robot.plan({"roll": [0, 0], "pitch": [0, 0.2]}, max_speed=0.1)
    message = str(refusal.value)
    assert f"joints: {{{robot.actuator_names[0]}: {{velocity: " in message
    assert "(--max-angular-speed, --max-angular-acceleration)" in message


def test_caps_on_turning_give_a_trapezoid(ankle, tmp_path):
    (path := tmp_path / "path.csv").write_text("roll,pitch\n0,0\n0,0.2\n")
    caps = ["--max-angular-speed", "0.5", "--max-angular-acceleration", "5", "--ramp", "0"]
    assert main(["plan", str(ankle), str(path), "-o", str(tmp_path / "move.csv"), *caps]) == 0
    written = np.genfromtxt(tmp_path / "move.csv", delimiter=",", names=True)
    move = pkm.load(ankle).plan(path, ramp=0, max_angular_speed=0.5, max_angular_acceleration=5)
    assert written["t"][-1] == move.t[-1] == pytest.approx(0.2 / 0.5 + 0.5 / 5, abs=2e-3)
