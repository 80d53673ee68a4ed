"""`pkm excite`: the motion's shape, its limits, and what a log of it is worth."""

import re

import numpy as np
import pytest
from limited import MASS, gantry, with_limits
from machines import Machine, error_on, fitted_robot

import models
import pkm_dynamics as pkm
from checks import compiled_of, driven, near
from pkm_dynamics.cli.main import main
from pkm_dynamics.fitting.excitation.excitation import Excitation
from pkm_dynamics.fitting.excitation.options import ExciteOptions
from pkm_dynamics.fitting.excitation.spline import RestToRestSpline
from pkm_dynamics.trajectory.names import ACCELERATION, VELOCITY

pytestmark = pytest.mark.filterwarnings("error::pkm_dynamics.PkmWarning")


@pytest.fixture(scope="module")
def excitation(irsbot2):
    return Excitation(compiled_of(irsbot2), None, ExciteOptions(rate=500))


@pytest.mark.parametrize("name", ["five_bar", "redundant", "rps", "rss"])
def test_it_goes_from_rest_to_rest_with_exact_rates(robots, name, tmp_path):
    robot = robots(name)
    robot.excite(duration=6).to_csv(tmp_path / "move.csv")
    trajectory = pkm.Trajectory.from_csv(tmp_path / "move.csv")
    motion = robot.solve(trajectory)
    assert len(motion) == 6001
    assert not robot.violations(motion)
    near(motion.position[[0, -1]], [robot.home.position] * 2, floor=1e-9)
    rates = [trajectory.columns[n] for n in VELOCITY + ACCELERATION if n in trajectory.columns]
    assert len(rates) >= 2 * len(robot.task)
    assert not np.array(rates)[:, [0, -1]].any()
    assert np.ptp(motion.position[:, driven(robot)], axis=0).min() > 0.05
    near(np.gradient(motion.position, motion.t, axis=0), motion.velocity, 1e-3)
    near(np.gradient(motion.velocity, motion.t, axis=0), motion.acceleration, 1e-3)


def test_it_uses_its_share_of_each_limit_and_no_more(tmp_path):
    limits = {"lower": -0.1, "upper": 0.06, "velocity": 0.3, "effort": 2.0}
    columns = gantry(tmp_path, **limits).excite(duration=6, scale=0.4).columns
    for axis in "xy":
        x = columns[axis] - columns[axis][0]
        assert 0.25 < max(x.max() / 0.06, -x.min() / 0.1) <= 0.4
        assert np.abs(columns[f"v{axis}"]).max() <= 0.4 * 0.3
        assert 0.3 < 1.7 * MASS * np.abs(columns[f"a{axis}"]).max() / 2.0 <= 0.4


def test_a_home_on_its_limits_is_left_inwards(tmp_path):
    columns = gantry(tmp_path, lower=0, upper=0.02, acceleration=0.1).excite(duration=6).columns
    for axis in "xy":
        x = columns[axis] - columns[axis][0]
        assert x.min() > -1e-9
        assert 0.005 < x.max() <= 0.01
        assert np.abs(columns[f"a{axis}"]).max() <= 0.05


def test_it_is_gentle_where_no_limits_are_stated_and_always_the_same(tmp_path):
    robot = gantry(tmp_path)
    first, second = (robot.excite(duration=5, rate=100).columns for _ in range(2))
    assert all(np.array_equal(first[name], second[name]) for name in first)
    assert np.hypot(first["vx"], first["vy"]).max() <= 1.0
    assert np.hypot(first["ax"], first["ay"]).max() <= 9.81 / 2


def test_effort_limits_that_cannot_be_kept_are_named(tmp_path):
    def limited(effort):
        return pkm.load(with_limits(models.five_bar(), tmp_path, effort=effort))

    holding = np.abs(limited(1e6).home.effort).max()
    with pytest.warns(pkm.PkmWarning, match="placeholder"):
        limited(0.5 * holding).excite(duration=5)
    robot = limited(1.5 * holding)
    with pytest.warns(pkm.PkmWarning, match="no room for a machine 70% heavier"):
        assert not robot.violations(robot.solve(robot.excite(duration=5)))
    with pytest.raises(pkm.InputError, match="This load is too much"):
        robot.excite(load=pkm.Load(1e3))


def test_a_model_with_no_masses_is_moved_with_a_warning(files):
    robot_file, urdf = files
    urdf.write_text(re.sub("<inertial>.*?</inertial>", "", urdf.read_text(), flags=re.DOTALL))
    with pytest.warns(pkm.PkmWarning) as warned:
        trajectory = pkm.load(robot_file).excite(duration=5)
    assert any("efforts that this motion needs are not known" in str(w.message) for w in warned)
    assert np.ptp(trajectory.columns["x"]) > 0.05


def test_a_robot_with_no_room_is_refused(tmp_path):
    with pytest.raises(pkm.InputError, match=r"along.* can hardly move"):
        gantry(tmp_path, lower=-1e-5, upper=1e-5).excite()


def test_it_beats_the_demo_and_random_motions_within_the_same_limits(irsbot2, excitation):
    quality, best = excitation.regressor.quality, excitation.quality
    assert quality(irsbot2.solve(irsbot2.demo())).condition > 20 * best.condition
    compiled, t = compiled_of(irsbot2), np.linspace(0, 15, 1000)
    spline = RestToRestSpline(compiled.home_task, 15.0)
    for seed in range(3):
        points = np.random.default_rng(seed).uniform(-1, 1, (spline.point_count, 2))
        while (motion := excitation.limits.solve_within(t, spline.states(points, t))) is None:
            points *= 0.95
        plain = quality(motion)
        assert plain.condition > 3 * best.condition
        assert plain.noise_gain > 2 * best.noise_gain


def test_a_noisy_log_of_it_predicts_another_motion(irsbot2, excitation, tmp_path):
    machine = Machine(irsbot2, seed=1)
    log = machine.log(machine.follow(irsbot2.solve(excitation.trajectory())))
    fitted = fitted_robot(irsbot2.identify(log), tmp_path)
    other = machine.run(seed=2, seconds=4, t=np.arange(0, 4, 0.02))
    assert error_on(irsbot2, other) > 0.1
    assert error_on(fitted, other) < 0.01


def test_the_command_reports_and_refuses(tmp_path, capsys):
    move = tmp_path / "move.csv"
    command = ["excite", "five_bar", "-o", str(move)]
    assert main([*command, "--duration", "5", "--rate", "200", "--payload", "1"]) == 0
    report = capsys.readouterr().out
    assert "condition number" in report
    assert "if 70% heavier" in report
    for flag, value in (("--duration", "1e9"), ("--scale", "2"), ("--rate", "nan")):
        assert main([*command, flag, value]) == 1
        assert flag[2:] in capsys.readouterr().err
    assert len(pkm.Trajectory.from_csv(move)) == 1001
