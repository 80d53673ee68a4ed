"""A given cycle time, and the pause that keeps a rating, against sums by hand."""

import re

import numpy as np
import pytest
from motorised import MASS, slide, write_delta, write_slide
from obstructed import AT_SHEET, SHEET, gantry, write_gantry

import pkm_dynamics as pkm
from checks import near
from pkm_dynamics.cli.main import main

LIFT = {"z": [0, 1]}
INF = float("inf")


def test_the_motion_is_slowed_evenly_and_dwells_stay(tmp_path):
    robot = slide(tmp_path, {}, effort=20, velocity=2)  # each way takes 0.7 s at least
    move = robot.plan({"z": [0, 1, 0], "dwell": [0, 0.35, 0]}, ramp=0, cycle_time=3.15)
    assert move.t[-1] == pytest.approx(3.15, abs=1e-12)
    near([np.abs(move.columns[name]).max() for name in ("vz", "az")], [2 / 2, 10 / 4], 1e-3)
    near(move.t[move.columns["z"] == 1][[0, -1]], [1.4, 1.75], 1e-3)
    assert move.columns["vz"][-1] == move.columns["az"][-1] == 0


def test_too_short_a_time_is_refused_with_one_that_works(tmp_path):
    robot = slide(tmp_path, {}, effort=20, velocity=2)
    path = LIFT | {"dwell": [0, 0.2]}
    with pytest.raises(pkm.InputError, match=r"with 0\.2 s of dwells") as refusal:
        robot.plan(path, cycle_time=0.9)
    shortest = float(re.search(r"possible is (\S+) s", str(refusal.value))[1])
    assert shortest == pytest.approx(0.7 + 0.01 + 0.2, abs=2e-3)
    assert not robot.violations(robot.solve(robot.plan(path, cycle_time=shortest)))
    for wrong in (0, -1, np.nan, INF, 1e300):
        with pytest.raises(pkm.InputError, match="cycle_time"):
            robot.plan(path, cycle_time=wrong)


@pytest.mark.parametrize(
    ("velocity", "seconds", "least"), [(INF, 0.5, 16), (INF, 200, 1e-4), (2, 0.7, 10), (2, 2, 1)]
)
def test_without_a_bound_on_acceleration_the_least_one_is_used(tmp_path, velocity, seconds, least):
    robot = slide(tmp_path, {}, velocity=velocity)
    move = robot.plan(LIFT, ramp=0, cycle_time=seconds, rate=100)
    assert move.t[-1] == pytest.approx(seconds)
    assert np.abs(move.columns["az"]).max() == pytest.approx(least, rel=0.01)
    assert np.abs(move.columns["vz"]).max() <= velocity


def test_a_robot_without_limits_keeps_the_time_round_blends(tmp_path):
    robot = pkm.load(write_delta(tmp_path, {}, velocity=INF, effort=INF))
    path = {"x": [-0.15, -0.15, 0.15, 0.15], "y": 0, "z": [-1.1, -1.075, -1.075, -1.1]}
    move = robot.plan(path, blend=0.01, cycle_time=0.4)
    assert move.t[-1] == pytest.approx(0.4)
    # Three moves from rest to rest would take 2 (2 √0.025 + √0.3) / √a, and three ramps.
    stopping = (2 * (2 * 0.025**0.5 + 0.3**0.5) / (0.4 - 0.03)) ** 2
    assert np.hypot(move.columns["ax"], move.columns["az"]).max() < stopping
    with pytest.raises(pkm.InputError, match="--cycle-time"):
        robot.plan(path)


def test_a_slower_motion_does_not_linger_in_a_dip(tmp_path):
    """At half the top speed lies a dip that can barely lift the load."""
    curve = [[0, 100], [0.9, 100], [0.95, 12], [1.05, 12], [1.1, 100], [2, 100]]
    robot = slide(tmp_path, {"torque_curve": curve}, gravity=5, damping=1)
    fastest = robot.plan(LIFT).t[-1]
    for factor in (1.05, 1.5):
        seconds = round(factor * fastest, 3)
        move = robot.plan(LIFT, cycle_time=seconds, rate=10_000)
        assert move.t[-1] == pytest.approx(seconds)
        assert not robot.violations(robot.solve(move))
        assert move.t[move.columns["z"] < 1][-1] > 0.97 * seconds


def test_a_path_of_one_row_just_waits(tmp_path):
    assert slide(tmp_path, {}).plan({"z": [0.5]}, cycle_time=0.25).t[-1] == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("rated", "words"),
    [(25, "needs no pause"), (10, "A pause of"), (5, "No pause can .* takes 120.0% of")],
)
def test_the_pause_counts_the_holding_torque(tmp_path, capsys, rated, words):
    drive = {"gear_ratio": -10, "rated_torque": rated / 10}
    file = write_slide(tmp_path, drive, gravity=3, effort=20)
    (tmp_path / "path.csv").write_text("z\n0\n1\n")
    assert main(f"plan {file} {tmp_path}/path.csv -o {tmp_path}/m.csv --ramp 0".split()) == 0
    report = capsys.readouterr().out
    assert re.search(words, report)
    # It pushes or brakes with 20 N throughout, and then holds 6 N.
    seconds = np.sqrt(2 * (MASS / (20 - 6) + MASS / (20 + 6)))
    assert float(re.search(r"takes (\S+)%", report)[1]) == pytest.approx(2000 / rated, rel=3e-3)
    if rated == 10:
        pause = float(re.search(r"pause of (\S+) s", report)[1])
        assert pause == pytest.approx(seconds * (20**2 - 10**2) / (10**2 - 6**2), rel=3e-3)
        move = pkm.load(file).plan(LIFT | {"dwell": [0, pause]}, ramp=0, rate=10_000)
        assert 9.98 < np.sqrt(np.mean(pkm.load(file).solve(move).effort ** 2)) <= 10


def test_a_collision_is_refused_at_its_time_in_the_slowed_motion(tmp_path):
    pytest.importorskip("fcl")
    path = {"x": [-0.1, 0, 2 * AT_SHEET], "y": 0, "z": 0, "dwell": [0, 0.5, 0]}
    free = pkm.load(write_gantry(tmp_path)).plan(path, cycle_time=3)
    with pytest.raises(pkm.InputError, match="collides with sheet") as refusal:
        gantry(tmp_path, SHEET).plan(path, cycle_time=3)
    named = float(re.search(r"first at (\S+) s", str(refusal.value))[1])
    assert named == pytest.approx(np.interp(AT_SHEET, free.columns["x"], free.t), abs=0.01)
