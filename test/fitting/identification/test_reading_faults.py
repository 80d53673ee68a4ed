"""A wrong factor or zero is named with a line for the robot file, and that line mends the log."""

import re
from pathlib import Path

import numpy as np
import pytest
from machines import Machine

import pkm_dynamics as pkm
from checks import near
from pkm_dynamics.fitting.identification.log import read_log
from pkm_dynamics.formats.robot_file.reader import read_description
from pkm_dynamics.mechanism.analysis import analyse

GEAR = 30
CONFIG = Path(__file__).parents[3] / "config"


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    """A geared Delta's robot file, the robot, and a log with much friction and heavy rotors."""
    text = (CONFIG / "delta.yaml").read_text().replace("../urdf", str(CONFIG.parent / "urdf"))
    drives = {f"limb{i}_hip": {"gear_ratio": GEAR} for i in (1, 2, 3)}
    file = tmp_path_factory.mktemp("rig") / "delta.yaml"
    file.write_text(f"{text}drives: {drives}\n")
    machine = Machine(pkm.load(file), 0, wrong=0.1, friction=1.5, passive=0, travel=0.35)
    return file, machine.robot, machine.log(machine.run(1, 5), noise=0.002)


def spoilt(robot, log, position=1, zero=0, effort=1):
    position, zero, effort = np.broadcast_arrays(position, zero, effort, np.ones(3))[:3]
    columns = dict(log)
    for i, name in enumerate(robot.actuator_names):
        columns[f"{name}.position"] = position[i] * log[f"{name}.position"] + zero[i]
        columns[f"{name}.effort"] = effort[i] * log[f"{name}.effort"]
    return columns


def complaint(robot, log):
    """Return the refusal of a log, or its first warning, which the suite raises."""
    with pytest.raises((pkm.InputError, pkm.PkmWarning)) as caught:
        robot.identify(log)
    return str(caught.value)


def with_advice(file, message):
    mended = file.with_name("mended.yaml")
    mended.write_text(f"{file.read_text()}\n{message.splitlines()[-1]}\n")
    return mended


@pytest.mark.parametrize(
    ("faults", "words", "effort_share"),
    [
        ({"effort": 1 / 8}, "times too small", 0.15),
        ({"effort": 1 / np.array([8, 8, 16])}, "limb2_hip seem .* small.* limb3_hip seem", 0.15),
        ({"position": 180 / np.pi, "zero": [50, 0, 0]}, "limb1_hip .* degrees and counted from", 0),
    ],
)
def test_the_advised_line_gives_back_the_true_log(rig, faults, words, effort_share):
    file, robot, log = rig
    wrong = spoilt(robot, log, **faults)
    message = complaint(robot, wrong)
    assert re.search(words, message), message
    mended = read_log(analyse(read_description(with_advice(file, message))), wrong, None)
    true = read_log(analyse(read_description(file)), log, None)
    near(mended.position, true.position, 0, 0.03)
    near(mended.effort, true.effort, effort_share)


def test_values_at_the_motor_fit_as_well_as_the_true_log(rig):
    file, robot, log = rig
    wrong = spoilt(robot, log, position=GEAR, effort=1 / GEAR)
    message = complaint(robot, wrong)
    assert message.endswith("readings: {position: {at_motor: true}, effort: {at_motor: true}}")
    found = pkm.load(with_advice(file, message)).identify(wrong)
    assert found.error_after.max() < 0.01
    near(found.error_after, robot.identify(log).error_after, 0.01)
