"""Collisions and cones between samples, and in each job that plans a motion."""

from dataclasses import replace

import numpy as np
import pytest
from obstructed import (
    AT_SHEET,
    BALL,
    MASS,
    RADIUS,
    SHEET,
    at,
    collision,
    cube_corners,
    gantry,
    line,
    write_gantry,
    write_obj,
    write_shipped,
)
from scipy.optimize import brentq

import pkm_dynamics as pkm
from checks import compiled_of, mechanism_of, near
from pkm_dynamics.cli.main import main
from pkm_dynamics.planning import checks
from pkm_dynamics.planning.sweep.sweep import Sweep
from pkm_dynamics.playback.servo import PoseTarget
from plans import at_home, plan
from stepped import SteppedPlayer

TABLE = {"name": "table", "box": [4, 4, 0.1], "origin": [0, 0, -0.15]}
ON_TABLE = -0.1 + RADIUS
MARGIN = 0.005


@pytest.fixture(scope="module")
def cell(tmp_path_factory):
    """A gantry with a ball of 4 mm, beside a sheet of 1 mm and over a table."""
    return gantry(tmp_path_factory.mktemp("cell"), SHEET, TABLE)


@pytest.fixture(scope="module")
def with_margin(tmp_path_factory):
    return gantry(tmp_path_factory.mktemp("margin"), SHEET, TABLE, margin=MARGIN)


@pytest.fixture(scope="module")
def delta(tmp_path_factory):
    """A Delta with a cone that lets its platform go 0.3 m along x, and a pea in the arms' way."""
    lean = np.arcsin(0.3 / 1.244)
    cone = {
        "links": ["limb1_arm", "limb1_rod1"],
        "axes": [[0, 1, 0], [0, 0, 1]],
        "range": [float(np.pi / 2 - lean), float(np.pi / 2 + lean)],
    }
    pea = {"name": "pea", "sphere": 0.001, "origin": [0.2, 0, -1.2]}
    keys = {"cones": [cone], "collisions": {"obstacles": [pea]}}
    return pkm.load(write_shipped("delta", tmp_path_factory.mktemp("delta"), **keys))


def of_kind(violations, quantity):
    return [violation for violation in violations if violation.quantity == quantity]


@pytest.mark.parametrize("rate", [1000, 100, 10])
def test_a_sheet_is_found_at_ten_metres_a_second(cell, rate):
    motion = line(cell, [-0.002, 0, 0], [10, 0, 0], 0.1, rate)
    assert cell.clearance(motion).distance.min() > 0
    (violation,) = cell.violations(motion)
    assert violation.links == ("head", "sheet")
    near(violation.first_time, (AT_SHEET + 0.002) / 10, 0, 2e-5)
    assert str(violation).startswith("head collides with sheet at t = 0.020")


@pytest.mark.parametrize("rate", [1000, 10])
def test_a_path_that_clears_is_accepted_and_one_within_the_margin_is_not(cell, with_margin, rate):
    motion = line(cell, [0, -0.5, ON_TABLE + 0.003], [0, 10, 0], 0.1, rate)
    assert not cell.violations(motion)
    (violation,) = with_margin.violations(motion)
    near([violation.value, violation.limit, violation.first_time], [0.003, MARGIN, 0])
    assert "comes within 3 mm of table, where the collision margin is 5 mm" in str(violation)


def test_an_excursion_between_two_equal_samples(cell):
    """The parabola x = v t (1 − t) reaches v / 4."""
    for speed, count in ((4 * (AT_SHEET - 3e-4), 0), (4 * (AT_SHEET + 3e-4), 1)):
        still = dict.fromkeys(("y", "z", "vy", "vz", "ay", "az"), np.zeros(2))
        move = pkm.Trajectory([0, 1], x=[0, 0], vx=[speed, -speed], ax=[-2 * speed] * 2, **still)
        assert len(cell.violations(cell.solve(move))) == count


def test_the_way_between_samples_is_solved_and_no_chord_in_the_joints(delta):
    """The platform is a disc of 20 mm. A chord in the joints would pass far off its line."""
    for height, count in ((0.0105, 1), (0.0195, 0)):  # its rods' balls reach 15.4 mm down
        motion = at(delta, [[0.2, -0.5, -1.2 + height], [0.2, 0.5, -1.2 + height]])
        found = [v for v in delta.violations(motion) if v.links == ("platform", "pea")]
        assert len(found) == count
    assert not delta.violations(motion)


@pytest.mark.parametrize(("wall", "count"), [(1.0017, 1), (1.0023, 0)])
def test_an_arc_bulges_beyond_its_chord(tmp_path, wall, count):
    """A ball on a steadily turning arm of 1 m is 1 mm short of its furthest x at both samples."""
    box = {"box": [1, 1, 1], "origin": [wall + 0.5, 0, 0]}
    keys = {"urdf": "arm.urdf", "actuators": ["x"], "task": ["yaw"], "home": {"x": 1}}
    file = write_gantry(tmp_path, collisions={"obstacles": [box]}, **keys)
    (tmp_path / "arm.urdf").write_text(
        f'<robot name="arm"><link name="base"/><link name="head">{MASS}'
        + collision(BALL, 'xyz="1 0 0"')
        + '</link><joint name="x" type="continuous"><parent link="base"/><child link="head"/>'
        '<axis xyz="0 0 1"/></joint></robot>'
    )
    robot = pkm.load(file)
    motion = robot.solve(pkm.Trajectory([0, 1], yaw=[-0.045, 0.045], wz=[0.09] * 2, dwz=[0, 0]))
    assert len(robot.violations(motion)) == count


def test_a_cone_between_samples(delta):
    for peak, count in ((0.299, 0), (0.301, 1)):
        still = dict.fromkeys(("y", "vy", "vz", "ay", "az"), np.zeros(2))
        along_x = {"x": [0, 0], "vx": [4 * peak, -4 * peak], "ax": [-8 * peak] * 2}
        found = delta.violations(
            delta.solve(pkm.Trajectory([0, 1], z=[-1, -1], **along_x, **still))
        )
        assert len(found) == count
    assert found[0].joint == "cone limb1_arm/limb1_rod1"
    near(found[0].first_time, brentq(lambda t: 4 * peak * t * (1 - t) - 0.3, 0, 0.5), 0, 2e-3)
    near(found[0].excess, np.arcsin(0.301 / 1.244) - np.arcsin(0.3 / 1.244), 0, 1e-6)


def test_a_way_that_cannot_be_solved_is_not_passed_over(delta):
    still = dict.fromkeys(("x", "y", "vx", "vy", "ax", "ay"), np.zeros(2))
    dive = pkm.Trajectory([0, 1], z=[-1, -1], vz=[-4, 4], az=[8, 8], **still)
    assert of_kind(delta.violations(delta.solve(dive)), "reach")


def test_the_levers_bound_every_change_of_a_gap(tmp_path):
    robot = pkm.load(write_shipped("stewart", tmp_path, collisions={}))
    gaps = Sweep(compiled_of(robot), mechanism_of(robot).limits).gaps
    random = np.random.default_rng(0)
    start = robot.home.position + random.normal(0, 0.05, len(robot.joint_names))
    far = np.full(len(gaps), np.inf)
    before = gaps.up_to(start, far)
    for joint in range(6):
        end = start + 1e-2 * np.eye(len(start))[joint]
        bound = gaps.levers(np.abs(start) + 1e-2)[:, joint] * 1e-2
        change = np.abs(np.maximum(gaps.up_to(end, far), 0) - np.maximum(before, 0))
        assert (change <= bound + 2e-5).all()


def test_solve_warns_and_plan_refuses(cell, tmp_path, capsys):
    path = {"x": [0, 0.1, 0.5], "y": [0, 0, 0], "z": [0, 0, 0]}
    options = {"max_speed": 0.1, "max_acceleration": 1e3, "ramp": 0.0}
    with pytest.raises(
        pkm.InputError, match=r"way to row 3: head collides with sheet .*at 2\.0[01]"
    ):
        cell.plan(path, **options)
    with pytest.raises(pkm.InputError, match=r"row 1: head collides with table at t = 0 s"):
        cell.plan({"x": [0, 0], "y": [0, 0], "z": [-0.11, 0]})
    assert len(cell.plan({**path, "x": [0, 0.1, AT_SHEET - 0.003]})) > 1

    (tmp_path / "move.csv").write_text("t,x,y,z\n0,0,0,0\n1,0.3,0,0\n2,0.6,0,0\n")
    robot = mechanism_of(cell).description.source
    main(["solve", str(robot), str(tmp_path / "move.csv"), "-o", str(tmp_path / "out.csv")])
    assert "head collides with sheet" in capsys.readouterr().err


def test_a_node_checks_the_approach_and_the_joins_of_its_chunks(cell, monkeypatch):
    beyond = pkm.Trajectory([0.1, 0.2], x=[0.4, 0.4], y=[0, 0], z=[0, 0])
    assert plan(cell, beyond, replace(at_home(cell), enforce_limits=False))
    for size in (50_000, 1):
        monkeypatch.setattr(checks, "_CHECKED_AT_ONCE", size)
        monkeypatch.setattr(checks, "CHECK_PERIOD", 0.02)
        with pytest.raises(pkm.InputError, match=r"head collides with sheet at t = 0\.0[45]"):
            plan(cell, beyond)


def test_a_trajectory_may_leave_a_start_that_is_too_close(tmp_path):
    with pytest.warns(pkm.PkmWarning, match="head is nearer to table than the 'margin'"):
        robot = gantry(tmp_path, TABLE, margin=0.15)
    assert plan(robot, pkm.Trajectory([1.0], x=[0], y=[0], z=[0.1]))
    with pytest.raises(pkm.InputError, match=r"head comes within 88 mm of table"):
        plan(robot, pkm.Trajectory([1.0], x=[0], y=[0], z=[-0.01]))


def test_a_jog_halts_short_of_a_sheet_slides_along_it_and_backs_out(with_margin):
    stepped = SteppedPlayer(with_margin)
    stepped.jog([0.45, 0, 0, 0, 0, 0], 1.2)
    assert stepped.obstacle == "a collision of head with sheet"
    assert MARGIN < AT_SHEET - stepped.run(0.3)[0] < MARGIN + 0.003
    stepped.jog([0, 0.2, 0, 0, 0, 0], 0.3)
    stepped.jog([-0.2, 0, 0, 0, 0, 0], 0.3)
    x, y, _ = stepped.run(0.4)
    assert y > 0.04
    assert x < AT_SHEET - 0.04
    assert not with_margin.violations(stepped.check())


def test_a_target_behind_a_sheet_is_not_reached(cell):
    stepped = SteppedPlayer(cell)
    stepped.go(0.37)
    assert 0 < AT_SHEET - stepped.run(1.5)[0] < 0.003
    assert "sheet" in stepped.obstacle
    assert not cell.violations(stepped.check())


@pytest.mark.parametrize("as_mesh", [False, True])
@pytest.mark.parametrize("gap", [0.001, -0.015])
def test_a_jog_backs_out_of_a_start_that_is_too_close_and_goes_no_deeper(tmp_path, gap, as_mesh):
    write_obj(tmp_path / "table.obj", cube_corners() * [2, 2, 0.05])
    table = {"name": "table", "mesh": "table.obj", "origin": TABLE["origin"]} if as_mesh else TABLE
    head = collision('<cylinder radius="0.05" length="0.02"/>')
    robot = gantry(tmp_path, table, head=head, margin=MARGIN)
    z = -0.09 + gap
    stepped = SteppedPlayer(robot)
    stepped.player.stand_at(np.array([0, 0, z]))
    stepped.jog([0, 0, -0.1, 0, 0, 0], 0.2)
    near(stepped.run(0.3), [0, 0, z])
    stepped.jog([0, 0, 0.1, 0, 0, 0], 0.4)
    assert stepped.run(0.3)[2] > z + 0.03


def test_a_jog_halts_short_of_a_cone(delta):
    stepped = SteppedPlayer(delta)
    stepped.player.follow(PoseTarget(0, stepped.home + 0.5 * np.eye(7)[0]))
    assert 0.29 < stepped.run(1.5)[0] < 0.3
    assert "cone limb1_arm/limb1_rod1" in stepped.obstacle


def test_the_demo_keeps_clear(tmp_path, delta):
    with pytest.warns(pkm.PkmWarning, match="'demo' is replaced by one that keeps clear"):
        demo = delta.demo(rate=200)
    assert np.ptp(demo.columns["x"]) > 0.1
    assert not delta.violations(delta.solve(demo))

    robot = gantry(tmp_path, SHEET | {"origin": [0.01, 0, 0]})
    demo = robot.demo(rate=200)
    assert np.ptp(demo.columns["x"]) > 0.01
    assert not robot.violations(robot.solve(demo))


def test_the_excitation_keeps_clear(cell):
    motion = cell.solve(cell.excite(duration=5, scale=0.8, rate=100))
    x, _, z = motion.position.T
    assert 0.05 < x.max() < AT_SHEET
    assert z.min() > ON_TABLE + 0.2 * 0.098 - 1e-4
    assert np.ptp(x) > 0.3
