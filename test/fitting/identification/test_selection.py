"""Springs, gear losses and torque constants, from logs of machines that Pinocchio computes."""

import re

import numpy as np
import pytest
from machines import Machine, error_on, fitted_robot, write_table

import pkm_dynamics as pkm
from checks import mechanism_of, near
from pkm_dynamics.cli.main import main

T = np.arange(0, 8, 0.004)
EFFICIENCY = np.array([0.8, 0.9])
TORQUE_CONSTANTS = np.array([0.05, -0.08])
PAYLOAD = 0.5


def run_of(machine, seed=1, **options):
    return machine.run(seed, 8, t=T, **options)


def another(machine):
    return machine.run(99, 4, t=np.arange(100) / 25)


def geared_and_sprung(robot):
    machine = Machine(robot, 0, wrong=0.3, travel=0.3)
    weight = np.abs(robot.home.effort).mean()
    machine.efficiency = EFFICIENCY
    machine.stiffness = 3 * weight
    machine.constant = 0.5 * weight
    return machine


@pytest.fixture(scope="module")
def machine(robots):
    return geared_and_sprung(robots("five_bar"))


@pytest.fixture(scope="module")
def run(machine):
    return run_of(machine)


@pytest.fixture(scope="module")
def loaded_run(robots):
    return run_of(geared_and_sprung(robots("five_bar")).carry(pkm.Load(PAYLOAD)), 2)


@pytest.fixture(scope="module")
def found(machine, run):
    return machine.robot.identify(machine.log(run, noise=0.005))


@pytest.fixture(scope="module")
def fitted(found, tmp_path_factory):
    return fitted_robot(found, tmp_path_factory.mktemp("fitted"))


def efficiencies(robot):
    return [drive.efficiency for drive in mechanism_of(robot).description.drives.values()]


def test_the_written_robot_has_all_that_the_fit_needs(machine, found, fitted):
    assert found.error_after.max() < 0.01
    assert error_on(fitted, another(machine)) < 0.01
    near(efficiencies(fitted), EFFICIENCY, 0.02)
    name = fitted.actuator_names[0]
    assert found.parameters[f"{name}: stiffness"] == pytest.approx(machine.stiffness, rel=0.1)
    assert found.parameters[f"{name}: efficiency"] == efficiencies(fitted)[0]
    assert re.search("also demands.*\n.*efficiency", str(found))


def test_a_fitted_robot_is_fitted_again(machine, run, fitted, tmp_path):
    again = fitted.identify(machine.log(run, noise=0.005, seed=1))
    assert again.error_before.max() < 0.01
    assert error_on(fitted_robot(again, tmp_path), another(machine)) < 0.01


def test_a_fitted_robot_weighs_a_payload(machine, loaded_run, fitted):
    weighed = fitted.identify(machine.log(loaded_run, noise=0.005), payload_only=True)
    assert weighed.load.mass == pytest.approx(PAYLOAD, rel=0.02)
    assert weighed.error_after.max() < 0.01


def test_the_gears_of_a_redundant_robot_carry_its_preload(robots, tmp_path):
    machine = Machine(robots("redundant"), 0, wrong=0.3, travel=0.06)
    machine.efficiency = 0.8
    found = machine.robot.identify(machine.log(run_of(machine, preload=0.5), noise=0.005))
    assert error_on(fitted_robot(found, tmp_path), another(machine)) < 0.02


def test_friction_that_no_robot_has_is_named_and_its_error_is_true(robots, tmp_path):
    machine = Machine(robots("five_bar"), 0, wrong=0.3, travel=0.3)
    driven = [machine.robot.joint_names.index(name) for name in machine.robot.actuator_names]

    def with_stribeck_effect(run):
        v = run.velocity[:, driven]
        return run._replace(effort=run.effort + 0.6 * np.sign(v) * np.exp(-((v / 0.15) ** 2)))

    run = with_stribeck_effect(run_of(machine))
    with pytest.warns(pkm.PkmWarning, match="slow and the fast parts|unexplained") as caught:
        found = machine.robot.identify(machine.log(run, noise=0.005))
    assert any("parts of the log disagree" in str(warning.message) for warning in caught)
    assert "parts of the log disagree" in str(found)
    true_error = error_on(fitted_robot(found, tmp_path), with_stribeck_effect(another(machine)))
    assert found.error_after.max() == pytest.approx(true_error, rel=0.5)


def test_friction_beyond_the_weight_draws_no_term_and_no_warning(robots, tmp_path):
    machine = Machine(robots("five_bar"), 0, wrong=0.3, friction=6, travel=0.3)
    assert machine.coulomb[machine.model.driven].min() > np.abs(machine.robot.home.effort).max()
    found = machine.robot.identify(machine.log(run_of(machine), noise=0.02))
    assert "also demands" not in str(found)
    assert error_on(fitted_robot(found, tmp_path), another(machine)) < 0.01


def in_amperes(machine, run, seed):
    log = machine.log(run, noise=0.005, seed=seed)
    for name, constant in zip(machine.robot.actuator_names, TORQUE_CONSTANTS, strict=True):
        log[f"{name}.effort [A]"] = log.pop(f"{name}.effort") / constant
    return log


def test_two_logs_give_the_torque_constants(machine, run, loaded_run, tmp_path, capsys):
    empty = str(write_table(tmp_path / "empty.csv", in_amperes(machine, run, 0)))
    loaded = str(write_table(tmp_path / "loaded.csv", in_amperes(machine, loaded_run, 1)))
    options = ["--loaded", loaded, "--payload", str(PAYLOAD), "0", "0", "0", "-o", str(tmp_path)]
    assert main(["identify", "five_bar", empty, *options]) == 0
    robot = pkm.load(tmp_path / "robot.yaml")
    description = mechanism_of(robot).description
    factors = [description.reading("effort", name).factor for name in robot.actuator_names]
    assert factors == pytest.approx(TORQUE_CONSTANTS, rel=0.01)
    assert f"{factors[1]:.4g}" in capsys.readouterr().out
    assert error_on(robot, another(machine)) < 0.015
    weighed = robot.identify(loaded, payload_only=True)
    assert weighed.load.mass == pytest.approx(PAYLOAD, rel=0.02)


def test_a_payload_that_does_not_show_is_refused(machine, run):
    empty, same = (machine.log(run, noise=0.02, seed=seed) for seed in (0, 1))
    with pytest.raises(pkm.InputError, match=r"leaves the effort factor of .* uncertain"):
        machine.robot.identify(empty, loaded=same, payload=1e-4)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"loaded": {}}, "needs the mass of its payload"),
        ({"payload": 1.0}, "needs its own log"),
        ({"loaded": {}, "payload": 1.0, "payload_only": True}, "either weighed, or known"),
        ({"loaded": {}, "payload": pkm.Load(1, force=(0, 0, 1))}, "only a mass"),
    ],
)
def test_arguments_that_do_not_go_together(machine, options, words):
    with pytest.raises(pkm.InputError, match=words):
        machine.robot.identify({}, **options)
