"""The shape of a planned motion, and the paths that are refused."""

import numpy as np
import pytest
from limited import gantry, with_limits
from scipy.spatial.transform import Rotation

import models
import pkm_dynamics as pkm
from pkm_dynamics.planning.path.corners import Corners
from pkm_dynamics.planning.plan_options import PlanOptions
from pkm_dynamics.planning.timing.move import plan_move
from pkm_dynamics.solver.compiled_robot import load_compiled

pytestmark = pytest.mark.filterwarnings("error::pkm_dynamics.PkmWarning")


@pytest.fixture(scope="module")
def slides(tmp_path_factory):
    return gantry(tmp_path_factory.mktemp("gantry"), effort=20, velocity=2)


def of(move, *names):
    return np.column_stack([move.columns[name] for name in names])


def test_a_blend_leaves_the_lines_only_near_its_corner(slides):
    path = {"x": [0, 0.5, 0.5], "y": [0, 0, 0.5]}
    stopping, rounding = slides.plan(path), slides.plan(path, blend=0.1)
    x, y = of(stopping, "x", "y").T
    assert np.minimum(abs(y), abs(x - 0.5)).max() < 1e-12
    x, y = of(rounding, "x", "y").T
    off_line = np.minimum(abs(y), abs(x - 0.5)) > 1e-12
    assert 0.09 < np.hypot(x - 0.5, y)[off_line].max() <= 0.1
    assert rounding.t[-1] < 0.9 * stopping.t[-1]
    assert len(slides.plan(path | {"blend": [0, 0.1, 0]})) == len(rounding)


@pytest.mark.parametrize("x", [[0, 0.1, 0.2, 0.3, 0.4], [0, 1, 0.3, 0.301, 0]])
def test_blends_too_wide_for_their_lines_shrink(slides, x):
    for y in ([0, 0.1, 0, 0.1, 0], [0] * 5):
        move = slides.plan({"x": x, "y": y}, blend=5, rate=10_000)
        points = of(move, "x", "y")
        assert np.allclose(points[[0, -1]], [[x[0], 0], [x[-1], 0]], atol=1e-12)
        assert np.abs(np.gradient(points, move.t, axis=0) - of(move, "vx", "vy")).max() < 1e-4
        assert not slides.violations(slides.solve(move))


def test_repeated_and_collinear_rows_change_nothing(slides):
    plain = slides.plan({"x": [0, 1], "y": [0, 0.3]})
    shares = np.array([0, 0, 1 / 3, 0.5, 0.5, 0.9, 1, 1])
    crowded = slides.plan({"x": shares.round(6), "y": (0.3 * shares).round(6)})
    assert np.allclose(of(crowded, "x", "y"), of(plain, "x", "y"), atol=1e-5)


@pytest.mark.parametrize("curve", [False, True])
def test_a_path_that_goes_nowhere_only_dwells(slides, curve):
    assert len(slides.plan({"x": 0.2, "y": 0}, curve=curve)) == 1
    move = slides.plan({"x": 0.2, "y": 0, "dwell": [0.25, 0.25]}, curve=curve)
    assert move.t[-1] == 0.5
    assert np.all(of(move, "x", "vx", "ax") == [0.2, 0, 0])


@pytest.mark.parametrize(("rows", "decimals"), [(25, 15), (2000, 15), (2000, 4)])
def test_a_circle_is_taken_at_the_speed_of_its_cap(slides, rows, decimals):
    angle = np.linspace(0, 2 * np.pi, rows)
    path = {"x": (0.2 * np.cos(angle)).round(decimals), "y": (0.2 * np.sin(angle)).round(decimals)}
    move = slides.plan(path, curve=True, max_acceleration=5)
    assert np.abs(np.hypot(*of(move, "x", "y").T) - 0.2).max() < 2e-4
    assert np.hypot(*of(move, "ax", "ay").T).max() <= 5
    assert np.median(np.hypot(*of(move, "vx", "vy").T)) == pytest.approx(np.sqrt(5 * 0.2), 0.03)


def test_samples_of_a_curve_point_to_the_option(slides):
    x = np.linspace(0, 1, 30)
    with pytest.warns(pkm.PkmWarning, match="--curve"):
        slides.plan({"x": x, "y": x**2})


@pytest.mark.parametrize("name", ["delta", "stewart"])
def test_an_old_trajectory_is_timed_anew(robots, name):
    robot = robots(name)
    old = robot.demo()
    move = robot.plan(old, curve=True, rate=10_000)
    assert move.t[-1] < old.t[-1]
    assert not robot.violations(robot.solve(move))
    apart = of(old, *"xyz")[::50, None] - of(move, *"xyz")
    assert np.linalg.norm(apart, axis=2).min(axis=1).max() < 1e-3


def test_a_pure_rotation_takes_the_shortest_turn(robots):
    ends = Rotation.from_rotvec([[0.1, 0, -0.2], [0, 0.15, 0.3]])
    names = ("qx", "qy", "qz", "qw")
    quaternions = dict(zip(names, (ends.as_quat() * [[1], [-1]]).T, strict=True))
    move = robots("stewart").plan({"x": 0, "y": 0, "z": 0.6, **quaternions}, scale=0.3)
    whole = (ends[1] * ends[0].inv()).as_rotvec()
    turned = (Rotation.from_quat(of(move, *names)) * ends[0].inv()).as_rotvec()
    assert np.abs(np.cross(turned, whole)).max() < 1e-9
    assert np.allclose(of(move, "wx", "wy", "wz").sum(axis=0) / 1000, whole, atol=1e-4)


def test_a_lone_angle_takes_the_shortest_turn_in_either_form(tmp_path):
    robot = pkm.load(with_limits(models.planar(yaw=np.pi), tmp_path, effort=60, velocity=3))
    yaw = np.array([np.pi - 0.1, 0.1 - np.pi])
    quaternion = {"qx": 0, "qy": 0, "qz": np.sin(yaw / 2), "qw": np.cos(yaw / 2)}
    for turn in ({"yaw": yaw}, quaternion):
        motion = robot.solve(robot.plan({"x": 0, "y": 0, **turn}, rate=10_000))
        assert motion.platform_velocity[:, 5].sum() / 10_000 == pytest.approx(0.2, abs=1e-4)
        assert not robot.violations(motion)


@pytest.mark.parametrize("ramp", [0.0, 0.01])
def test_the_curve_of_a_move_is_that_move(ramp):
    corners = Corners(np.array([[0, 0, -1.1], [0.2, 0, -1.1], [0.2, 0.2, -1.2]]))
    options = PlanOptions(blend=0.05, ramp=ramp, scale=0.2)
    move = plan_move(load_compiled("delta"), corners, options=options)
    t = np.linspace(0, move.duration, 1001)[1:-1]
    error = np.abs(move.curve().at(t) - move.at(t)).max(axis=(0, 2))
    assert np.all(error < 1e-3 * np.abs(move.at(t)).max(axis=(0, 2)))


DOWN = {"x": 0, "y": 0, "z": [-1.1, -1.2, -1.3]}


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"z": [-1.1, -1.2, -2.5], "x": [0, 0.1, 0]}, {}, "way to row 3: limb. cannot reach"),
        ({"z": [-2.5, -1.2, -1.1]}, {}, "^row 1: limb. cannot reach"),
        ({"z": [-1100, -1200, -1300]}, {}, "row 1: .*z is in millimetres, give it in metres"),
        ({"payload_mass": [0, 900, 0]}, {}, "^row 2: .* cannot hold"),
        ({"payload_mass": [0, 0, 900]}, {}, "^row 3: .* cannot hold"),
        ({}, {"scale": 1e-3}, "row 1: .* cannot hold"),
        ({"yaw": [0, 0.2, 0]}, {}, "row 2: yaw is outside"),
        ({"dwell": [0, -1, 0]}, {}, "row 2: dwell"),
        ({"speed": [0, 1, 0]}, {}, "row 3: speed"),
        ({"dwell": [0, 1e9, 0]}, {}, "samples"),
        ({"qx": 0, "qy": 0, "qz": 0, "qw": [1, 1, 0]}, {}, "row 3: the quaternion"),
        ({"x": [0, 0]}, {}, "shape"),
        ({"dwel": 0}, {}, "Did you mean 'dwell'"),
        ({}, {"scale": 1.5}, "scale"),
        ({}, {"ramp": -1}, "ramp"),
        ({}, {"blend": np.nan}, "blend"),
        ({}, {"max_speed": 0}, "max_speed"),
        ({}, {"rate": 0}, "rate"),
    ],
)
def test_refusals(robots, change, options, message):
    with pytest.raises(pkm.PkmError, match=message):
        robots("delta").plan(DOWN | change, **options)


def test_a_position_limit_on_the_way_is_refused(tmp_path):
    robot = gantry(tmp_path, effort=20, lower=-1, upper=1)
    with pytest.raises(pkm.InputError, match="way to row 3: along passes its position limit"):
        robot.plan({"x": [0, 0.5, 1.2], "y": [0, 0.5, 0]})


def test_a_robot_without_limits_needs_a_cap(tmp_path):
    robot, path = gantry(tmp_path), {"x": [0, 1], "y": 0}
    for ramp in (0, 0.01, 5):
        with pytest.raises(pkm.InputError, match="no limits to plan against"):
            robot.plan(path, ramp=ramp)
    assert robot.plan(path, max_acceleration=4, ramp=0).t[-1] == pytest.approx(1, abs=2e-3)


def rounded(path, step):
    return {name: np.round(np.asarray(values) / step) * step for name, values in path.items()}


@pytest.mark.parametrize("options", [{"blend": 0.002}, {"blend": 0.05}, {"curve": True}])
@pytest.mark.parametrize(("rows", "step"), [(12, 1e-4), (400, 1e-4), (400, 0.0254e-2), (60, 1e-3)])
def test_rounding_does_not_slow_a_line(robots, options, rows, step):
    delta = robots("delta")
    ends = {"x": [-0.2, 0.2131], "y": [0.03, 0.1137], "z": [-1.1, -1.0473]}
    line = rounded({name: np.linspace(*pair, rows) for name, pair in ends.items()}, step)
    assert len(delta.plan(line, scale=0.3, **options)) < 1.05 * len(delta.plan(ends, scale=0.3))


@pytest.mark.parametrize("shape", ["arc", "gate", "there and back"])
def test_rounded_rows_with_a_blend_keep_their_shape_and_their_time(slides, shape):
    u = np.linspace(0, 3, 301)
    x, y = {
        "arc": (0.2 * np.cos(u), 0.2 * np.sin(u)),
        "gate": (
            0.213 * np.clip(u - 1, 0, 1) + 0.011 * u,
            0.117 * np.minimum(1.5 - abs(u - 1.5), 1),
        ),
        "there and back": np.outer([0.213, 0.117], np.interp(u, range(4), [0, 0.8, 0.3, 1])),
    }[shape]
    exact = slides.plan({"x": x, "y": y}, blend=0.002)
    move = slides.plan(rounded({"x": x, "y": y}, 1e-4), blend=0.002, rate=10_000)
    assert move.t[-1] < 1.1 * exact.t[-1]
    apart = np.column_stack([x, y])[:, None] - of(move, "x", "y")
    assert np.linalg.norm(apart, axis=2).min(axis=1).max() < 0.002


def test_rounding_in_degrees_does_not_slow_a_curve(robots):
    stewart = robots("stewart")
    u = np.linspace(0, 2 * np.pi, 361)
    place = {"x": 0.05 * np.cos(u), "y": 0.05 * np.sin(u), "z": 0.6 + 0 * u}
    turn = {"roll": 0.1 * np.sin(u), "pitch": 0.1 * np.cos(u), "yaw": 0 * u}
    exact = stewart.plan(place | turn, curve=True)
    move = stewart.plan(rounded(place, 1e-4) | rounded(turn, np.radians(0.01)), curve=True)
    assert move.t[-1] == pytest.approx(exact.t[-1], rel=0.05)


@pytest.mark.parametrize("gap", [1e-6, 2e-5, -8e-4])
@pytest.mark.parametrize("x", [[0, 0, 0.3], [0, 0.15, 0.15, 0.3], [0, 0.3, 0.3]])
def test_a_row_that_nearly_repeats_does_not_bend_a_curve(slides, x, gap):
    y = gap * (np.diff(x, prepend=1) == 0)
    move = slides.plan({"x": x, "y": y}, curve=True)
    assert np.abs(move.columns["y"]).max() <= abs(gap) + 1e-12
    assert np.allclose(of(move, "x", "y")[[0, -1]], [[0, 0], [0.3, y[-1]]], atol=1e-12)


def test_close_rows_that_swing_a_curve_are_named(slides):
    with pytest.warns(pkm.PkmWarning, match="rows 2 and 3 lie close together"):
        slides.plan({"x": [0, 0.15, 0.15, 0.3], "y": [0, 0, 0.003, 0]}, curve=True)


def test_an_empty_optional_cell_means_the_default(slides, tmp_path):
    file = tmp_path / "path.csv"
    header = "x,y,dwell,speed,blend,payload_mass\n"
    file.write_text(header + "0,0,,,,\n0.1,0,,0.5,,\n0.1,0.1,0.2,,0,0\n0,0.1,,,,\n")
    filled = {
        "x": [0, 0.1, 0.1, 0],
        "y": [0, 0, 0.1, 0.1],
        "dwell": [0, 0, 0.2, 0],
        "speed": [9, 0.5, 9, 9],
        "payload_mass": [1, 1, 0, 0],
    }
    move, expected = (slides.plan(p, blend=0.02, load=pkm.Load(mass=1)) for p in (file, filled))
    names = ("x", "y", "payload_mass")
    assert np.allclose(of(move, *names), of(expected, *names), atol=1e-9)
    file.write_text(header + "0,0,,,,\n0.1,,,,,\n")
    with pytest.raises(pkm.InputError, match="the cell is empty"):
        slides.plan(file)
