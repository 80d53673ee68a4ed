"""Recorded tables, against efforts from Pinocchio."""

import numpy as np
import pytest

import pkm_dynamics as pkm
from checks import ROOT, reference

CASES = ROOT / "test/data/cases"
NOISY = [
    "rounded_time",
    "jittered_time",
    "noisy_positions",
    "epoch_seconds",
    "float32_positions",
    "encoder_steps",
    "one_glitch",
    "noisy_orientation",
    "upsampled",
]
SOUND = [
    "repeated_row",
    "nanosecond_stamps",
    "rostopic_headers",
    "plotjuggler_headers",
    "tum_headers",
    "units_row",
    "units_spelt_out",
    "clock_time",
]


def error(robot, case, smooth):
    motion = robot.solve(pkm.Trajectory.from_csv(CASES / case / "move.csv", smooth=smooth))
    table = reference(f"cases/{case}/expected.csv")
    true = np.column_stack([table[f"{name}.effort"] for name in robot.actuator_names])
    return np.abs(motion.effort - true).max() / np.abs(true).max()


@pytest.mark.parametrize("case", NOISY)
def test_noise_is_warned_of_and_smoothed(irsbot2, case):
    own = CASES / case / "robot.yaml"
    robot = pkm.load(own) if own.exists() else irsbot2
    with pytest.warns(pkm.PkmWarning, match="noise in .*--smooth"):
        assert error(robot, case, smooth=False) > 0.03
    assert error(robot, case, smooth=True) < 0.03


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("case", SOUND)
def test_sound_tables_are_exact(irsbot2, case, smooth):
    assert error(irsbot2, case, smooth) < 1e-6


def test_a_few_rows_point_to_the_planner(irsbot2):
    with pytest.warns(pkm.PkmWarning, match="too few.*pkm plan"):
        irsbot2.solve(pkm.Trajectory.from_csv(CASES / "sparse_rows/move.csv"))
