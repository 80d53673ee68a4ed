"""Fits to logs of machines that Pinocchio computes, judged on another motion."""

import pickle
import re
from functools import cache

import numpy as np
import pytest
from machines import Machine, error_on, fitted_robot, rms, write_table

import linkages
import models
import pkm_dynamics as pkm
from checks import mechanism_of, near
from pkm_dynamics.cli.main import main

TRAVEL = {"irsbot2": 0.25, "delta": 0.35, "stewart": 0.07, "redundant": 0.06, "five_bar": 0.3}


@cache
def another(machine):
    return machine.run(99, 4, t=np.arange(100) / 25)


@cache
def logged_run(machine):
    return machine.run(1, preload=0.5)


@pytest.fixture(scope="module")
def logged(robots):
    @cache
    def make(name):
        machine = Machine(robots(name), 0, travel=TRAVEL[name])
        return machine, machine.log(logged_run(machine))

    return make


@pytest.fixture(scope="module")
def identified(logged):
    @cache
    def fit(name):
        machine, log = logged(name)
        return machine.robot.identify(log)

    return fit


@pytest.mark.parametrize("name", ["irsbot2", "delta", "stewart", "redundant"])
def test_another_motion_is_right_to_a_hundredth(logged, identified, name, tmp_path):
    machine, _ = logged(name)
    found, run = identified(name), another(machine)
    assert error_on(machine.robot, run) > 0.1
    assert error_on(fitted_robot(found, tmp_path), run) < 0.01
    assert found.error_after.max() < 0.02 < 0.1 < found.error_before.max()
    assert not found.offsets.any()
    assert "also demands" not in str(found)


def test_the_result_pickles_and_has_a_short_repr(identified, tmp_path):
    found = identified("irsbot2")
    copy = pickle.loads(pickle.dumps(found))
    assert isinstance(copy, pkm.Identification)
    assert (str(copy), copy.parameters) == (str(found), found.parameters)
    assert re.fullmatch(r"Identification\(parameters=\d+, .{,80}\)", repr(copy))
    original, copied = (fitted_robot(x, tmp_path / n) for x, n in ((found, "a"), (copy, "b")))
    np.testing.assert_array_equal(copied.home.effort, original.home.effort)


def test_the_command(logged, tmp_path, capsys):
    machine, log = logged("delta")
    table, folder = write_table(tmp_path / "log.csv", log), tmp_path / "fit"
    assert main(["identify", "delta", str(table), "-o", str(folder)]) == 0
    report = capsys.readouterr().out
    assert re.search(r"limb1_hip +[\d.]+ N·m +\d\d\.\d% +[01]\.\d%", report)
    assert re.search(r"left at the nominal value:\n  link platform: mx, my, mz, ixx", report)
    assert (folder / "fit.png").read_bytes().startswith(b"\x89PNG")
    nominal, fitted = (
        mechanism_of(r).description for r in (machine.robot, pkm.load(folder / "robot.yaml"))
    )
    # A platform that never turns shows its mass, and nothing else.
    old, new = (description.urdf.links["platform"] for description in (nominal, fitted))
    near(np.c_[new.tensor, new.centre], np.c_[old.tensor, old.centre])
    model = machine.model
    true = model.model.inertias[model.model.frames[model.platform].parentJoint].mass
    assert new.mass == pytest.approx(true, rel=0.1)
    coulomb = [fitted.urdf.joints[name].friction for name in fitted.drives]
    near(coulomb, machine.coulomb[model.driven], 0.15)


def test_a_model_with_no_inertias(logged, tmp_path):
    machine, log = logged("redundant")
    file = models.planar().write(tmp_path)
    urdf = tmp_path / "robot.urdf"
    urdf.write_text(re.sub("<inertial>.*?</inertial>", "", urdf.read_text()))
    with pytest.warns(pkm.PkmWarning, match="no moving link has a mass"):
        bare = pkm.load(file)
    assert error_on(fitted_robot(bare.identify(log), tmp_path / "fit"), another(machine)) < 0.01


@pytest.mark.parametrize("make", [linkages.ball_delta, linkages.geared_rotors, models.geared])
def test_rods_and_gears(make, tmp_path):
    machine = Machine(pkm.load(make().write(tmp_path)), 3)
    found = machine.robot.identify(machine.log(machine.run(1, 8), noise=0.01))
    assert error_on(fitted_robot(found, tmp_path / "fit"), another(machine)) < 0.01


def test_payload_only(robots, tmp_path, capsys):
    load = pkm.Load(3.0, (0.05, -0.03, 0.1), (0.05, 0.06, 0.08))
    machine = Machine(robots("stewart"), 0, wrong=0, friction=0, passive=0, travel=0.07).carry(load)
    table = write_table(tmp_path / "log.csv", machine.log(machine.run(1, 6), noise=0.005))
    assert main(["identify", "stewart", str(table), "-o", str(tmp_path), "--payload-only"]) == 0
    report = capsys.readouterr().out
    numbers = re.search("--payload (.*)", report)[1].split()
    assert float(numbers[0]) == pytest.approx(3.0, rel=0.005)
    near(np.array(numbers[1:4], float), load.centre, 0.03)
    near(np.array(numbers[4:], float), np.diag(load.inertia), 0.2)
    near(eval(re.search(r"Load\(.*", report)[0], {"Load": pkm.Load}).mass, float(numbers[0]), 1e-4)
    assert error_on(pkm.load(tmp_path / "robot.yaml"), another(machine)) < 0.002
    move = tmp_path / "move.csv"
    machine.robot.demo(rate=20).to_csv(move)
    assert (
        main(["solve", "stewart", str(move), "-o", str(tmp_path / "o.csv"), "--payload", *numbers])
        == 0
    )


def test_a_payload_is_weighed_despite_unknown_friction(robots):
    machine = Machine(robots("delta"), 0, wrong=0, travel=0.35).carry(pkm.Load(0.7))
    with pytest.warns(pkm.PkmWarning, match="unexplained"):
        found = machine.robot.identify(machine.log(machine.run(1, 6)), payload_only=True)
    assert found.load.mass == pytest.approx(0.7, rel=0.05)
    assert "Fit the empty robot first" in str(found)


def test_a_log_with_every_blemish(robots, tmp_path):
    machine, random = Machine(robots("five_bar"), 1), np.random.default_rng(0)
    t = np.sort(random.uniform(0, 15, 7000))
    t = t[((t < 4) | (t > 4.8)) & ((t < 9) | (t > 9.1))]
    log = machine.log(machine.run(1, t=t))
    for name, column in list(log.items())[1:]:
        # It first stands, where friction holds whatever the efforts lack.
        rest = column[0] + ("effort" in name) * 0.1 * rms(column) * random.normal(1, 0.3, 1000)
        log[name] = column = np.r_[rest, column]
        column[random.integers(0, len(column), 50)] = np.nan
        column[random.integers(0, len(column), 20)] += 3 * rms(np.nan_to_num(column))
        column[(start := random.integers(1000, 7000)) : start + 20] = 0
    log["t"] = 1.7e9 + np.r_[np.arange(-1000, 0) / 500, t]
    rows = np.sort(np.r_[np.arange(len(log["t"])), random.integers(0, len(log["t"]), 200)])
    rows = rows[np.argsort(rows + random.normal(0, 1, len(rows)))]
    table = {"other.position": rows, **{name: column[rows] for name, column in log.items()}}
    with pytest.warns(pkm.PkmWarning, match="the column 'other.position' is not used"):
        found = machine.robot.identify(write_table(tmp_path / "log.csv", table))
    files = found.save(tmp_path)  # with its picture, which must cope with the gaps
    assert error_on(pkm.load(files[0]), another(machine)) < 0.01


def test_an_offset_is_reported_and_not_taken_for_friction(logged, tmp_path):
    machine, log = logged("five_bar")
    name = f"{machine.robot.actuator_names[0]}.effort"
    offset = 0.3 * rms(log[name])
    clean = machine.log(logged_run(machine), noise=0.005)
    found = machine.robot.identify({**clean, name: clean[name] + offset})
    near(found.offsets, [offset, 0], 0.1)
    assert "A sensor's offset looks like a constant effort" in str(found)


@pytest.mark.parametrize(
    ("actuators", "position", "effort", "words"),
    [
        ([2], 1, -1, "efforts of actuator limb2_hip seem to be of the wrong sign"),
        ([1, 2, 3], 1, -1, "efforts of actuators limb1_hip, limb2_hip, limb3_hip .* wrong sign"),
        ([2], 1, 1000, "efforts of actuator limb2_hip seem to be in mN·m"),
        ([1, 2, 3], 1, 1000, "seem to be in mN·m"),
        ([1, 2, 3], 1, 0.02, "too small, as by a wrong unit or gear ratio"),
        ([3], 1, 2, r"efforts of actuator limb3_hip seem to be (2|1\.9).* times too large"),
        ([1], -1, -1, "positions of actuator limb1_hip .* wrong sign, and the efforts"),
        ([1, 2, 3], 180 / np.pi, 1, "positions of .* in degrees"),
        ([2], 30, 1 / 30, "positions of actuator limb2_hip seem to be (30|29).* gear ratio"),
        ([1, 2, 3], 0, 1, "the robot stands still"),
        ([2], 0, 1, "actuator limb2_hip never moves"),
        ([2], 1, 0, "efforts of actuator limb2_hip are zero"),
    ],
)
def test_a_wrong_factor_is_named(logged, actuators, position, effort, words):
    machine, log = logged("delta")
    wrong = {name: column[:4000].copy() for name, column in log.items()}
    for i in actuators:
        wrong[f"limb{i}_hip.position"] *= position
        wrong[f"limb{i}_hip.effort"] *= effort
    with pytest.raises(pkm.InputError, match=words):
        machine.robot.identify(wrong)


def test_other_refusals_write_nothing(logged, tmp_path, capsys):
    _, log = logged("delta")
    noise = np.random.default_rng(0).normal(size=len(log["t"]))
    swapped = {
        "limb1_hip.effort": log["limb2_hip.effort"],
        "limb2_hip.effort": log["limb1_hip.effort"],
    }
    for words, columns in {
        "too short": {name: column[:300] for name, column in log.items()},
        "nothing but noise": {**log, "limb1_hip.effort": noise},
        "no physically consistent robot": {**log, **swapped},
    }.items():
        table = write_table(tmp_path / "log.csv", columns)
        assert main(["identify", "delta", str(table), "-o", str(tmp_path / "fit")]) == 1
        assert words in capsys.readouterr().err
        assert not (tmp_path / "fit").exists()
