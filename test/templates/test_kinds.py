"""Each kind is the robot that its dimensions say, and stays so when they change."""

from functools import cache

import numpy as np
import pytest
import yaml

import pkm_dynamics as pkm
from checks import ROOT, agrees_with_pinocchio, driven, mechanism_of, near
from new_robots import ACTUATOR_VALUES, SIZES, write_robot
from pkm_dynamics.formats.robot_file.reader import read_description
from pkm_dynamics.inspection.limits import violations
from pkm_dynamics.solver.compiled_robot import load_mechanism
from pkm_dynamics.templates.drawing import View
from pkm_dynamics.templates.template import Template, kinds

each_kind = pytest.mark.parametrize("kind", SIZES)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """Return a function that gives the robot file and the robot of a kind, at its `SIZES`."""

    @cache
    def make(kind):
        path = write_robot(tmp_path_factory.mktemp(kind), kind, **SIZES[kind])
        return path, pkm.load(path)

    return make


def masses(description):
    return {name: link.mass for name, link in description.urdf.links.items() if link.mass}


def test_all_kinds_are_tested():
    assert kinds() == sorted(SIZES)


@each_kind
def test_the_demo_keeps_the_limits_and_agrees_with_closed_form_and_pinocchio(kind, made):
    _, robot = made(kind)
    motion = agrees_with_pinocchio(robot, robot.demo(rate=12 / robot.demo().t[-1]))
    expected = [ACTUATOR_VALUES[kind](pose, **SIZES[kind]) for pose in motion.platform_pose]
    near(motion.position[:, driven(robot)], np.array(expected))
    assert not violations(mechanism_of(robot).limits, motion)
    assert np.ptp(motion.platform_pose[:, :3], axis=0).max() > 0.02 * max(
        size for name, size in SIZES[kind].items() if "angle" not in name
    )
    assert np.isinf(mechanism_of(robot).limits.effort).all()
    assert np.isinf(mechanism_of(robot).limits.velocity).all()


@each_kind
def test_each_mark_of_the_drawing_measures_its_dimension(kind, made):
    template = Template(kind, SIZES[kind])
    marked = set()
    for element in template.tags.tagged("pkm_view"):
        view = View(element, mechanism_of(made(kind)[1]))
        assert view.silhouettes()
        for mark in (mark for mark in view.marks if "name" in mark.attrib):
            value = template.values[mark.get("name")]
            near(view.measure(mark), float(mark.get("times", 1)) * value.number)
            marked.add(value.name)
    lengths = {value.name for value in template.values.values() if value.quantity == "length"}
    assert marked >= lengths | set(SIZES[kind])


@each_kind
def test_all_else_follows_the_lengths_of_a_sweep(kind, made):
    path, robot = made(kind)
    halved = {name: size / 2 for name, size in SIZES[kind].items() if "angle" not in name}
    large = mechanism_of(robot).description
    small = read_description(path, {name: str(size) for name, size in halved.items()})
    assert masses(small) == pytest.approx({name: m / 8 for name, m in masses(large).items()})
    for name, link in large.urdf.links.items():
        near(small.urdf.links[name].tensor, link.tensor / 32, floor=0)
    for old, new in zip(large.urdf.moving, small.urdf.moving, strict=True):
        scale = 0.5 if old.kind == "prismatic" else 1
        assert (new.lower, new.upper) == pytest.approx((scale * old.lower, scale * old.upper))
        assert small.start.get(old.name, 0) == pytest.approx(scale * large.start.get(old.name, 0))
    for name, stroke in large.suggested_demo.stroke.items():
        scale = 0.5 if name in "xyz" else 1
        assert small.suggested_demo.stroke[name] == pytest.approx(scale * stroke)


@each_kind
def test_home_and_the_demo_are_clear_once_collisions_are_switched_on(kind, made):
    pytest.importorskip("fcl")
    path, robot = made(kind)
    assert mechanism_of(robot).limits.collisions is None
    switched = path.with_name("colliding.yaml")
    text = path.read_text(encoding="utf-8").replace("# collisions:\n#  ", "collisions:\n ")
    switched.write_text(text, encoding="utf-8")
    collisions = load_mechanism(switched).limits.collisions
    assert not collisions.touching_at_home
    assert not collisions.shapeless
    assert collisions.clears(robot.solve(robot.demo(rate=10)).position).all()


def test_a_rod_end_bounds_the_platforms_sideways_travel(made):
    robot = made("delta")[1]
    limits = mechanism_of(robot).limits
    edge = SIZES["delta"]["forearm"] * np.sin(np.radians(40))  # limb1's studs lie along x
    z = robot.home.platform_pose[2]
    for share, is_broken in ((0.999, False), (1.001, True)):
        still = dict.fromkeys(("y", "vx", "vy", "vz", "ax", "ay", "az"), np.zeros(2))
        move = pkm.Trajectory([0, 1], x=np.full(2, share * edge), z=np.full(2, z), **still)
        broken = [found.joint for found in violations(limits, robot.solve(move))]
        assert broken == ["cone limb1_arm/limb1_rod1"] * is_broken


@pytest.mark.parametrize(("kind", "count"), [("hexapod", 12), ("rotary_hexapod", 6), ("tripod", 3)])
def test_sockets_face_their_legs_at_home(kind, count, made):
    mechanism = mechanism_of(made(kind)[1])
    poses = mechanism.description.urdf.poses(mechanism.home)
    sockets = [cone for cone in mechanism.description.cones if cone.lower < 0]
    assert len(sockets) == count
    for cone in sockets:
        ends = zip(cone.links, cone.axes, strict=True)
        near(*(poses[link][:3, :3] @ axis for link, axis in ends))
        near(cone.upper, np.radians(40))


def test_the_robot_files_cones_replace_the_models_pair_by_pair(tmp_path):
    path = write_robot(tmp_path, "delta", rod_end_angle=0.3)
    text = path.read_bytes()
    cone = b"{links: [limb2_rod1, limb2_arm], axes: [[0, 0, 1], [0, 1, 0]], range: [1, 2]}"
    path.write_bytes(text + b"cones: [%s]" % cone)
    near([cone.upper for cone in read_description(path).cones], [2, *[np.pi / 2 + 0.3] * 2])
    path.write_bytes(text + b"cones: []")
    assert not read_description(path).cones


def test_an_edit_changes_one_length_and_spares_a_given_mass(tmp_path):
    path = write_robot(tmp_path, "delta", upper_arm=0.131, rod_mass=0.02)
    written = yaml.safe_load(path.read_text())["xacro_args"]
    assert (written["forearm"], written["platform_side"]) == (1.244 / 4, 0.076 / 4)
    before = read_description(path, {"arm_mass": "Auto"})
    path.write_text(path.read_text().replace("upper_arm: 0.131", "upper_arm: 0.1"))
    after = read_description(path)
    assert after.urdf.joints["limb1_wrist1_1"].origin[2, 3] == -0.311
    assert masses(after)["limb1_rod1"] == 0.02
    near(masses(after)["limb1_arm"], masses(before)["limb1_arm"] * (0.1 / 0.131) ** 3)
    assert any("arm_mass, platform_mass." in note for note in after.notes)


def test_only_the_named_parts_have_mass_and_bars_have_it_evenly(tmp_path):
    given = {"carriage_mass": 0.3, "rod_mass": 0.04, "platform_mass": 0.5}
    robot = pkm.load(write_robot(tmp_path, "linear_delta", rod_length=0.4, **given))
    near(robot.home.effort, np.full(3, 9.81 * (0.3 + 2 * 0.04 + 0.5 / 3)))
    rod = mechanism_of(robot).description.urdf.links["limb2_rod1"]
    near(rod.centre, [0, 0, -0.2])
    near(rod.tensor[0, 0], 0.04 * 0.4**2 / 12, share=1e-3)


def test_a_micro_robot_keeps_its_inertias(tmp_path, made):
    """At one density, a robot that is s times as long has s³ times the mass matrix."""
    scale = 0.01
    lengths = {name: scale * length for name, length in SIZES["five_bar"].items()}
    micro = pkm.load(write_robot(tmp_path, "five_bar", **lengths))
    _, usual = made("five_bar")
    found, expected = (robot.terms(robot.home.position).mass_matrix for robot in (micro, usual))
    near(found / scale**3, expected, 1e-9)


def test_a_delta_with_the_shipped_numbers_is_the_shipped_delta(tmp_path, robots):
    path = write_robot(tmp_path, "delta", arm_mass=1.2, rod_mass=0.15, platform_mass=0.8)
    move = robots("delta").demo(rate=10)
    near(pkm.load(path).solve(move).effort, robots("delta").solve(move).effort, share=1e-9)


def test_the_irsbot2s_estimates_are_the_papers_masses_at_its_size(tmp_path):
    path = write_robot(tmp_path, "irsbot2", a=1 / 8, b=1 / 12, L1=1 / 4, L2=1 / 2)
    paper = masses(read_description(ROOT / "config/irsbot2_compact.yaml"))
    assert masses(read_description(path)) == pytest.approx(paper, rel=1e-6)


def test_short_rods_lower_the_arms_at_home(made):
    sizes = SIZES["delta"] | {"forearm": 0.14}
    robot = pkm.load(made("delta")[0], xacro_args=sizes)
    hips = robot.home.position[driven(robot)]
    assert hips.min() > 0.5
    near(hips, ACTUATOR_VALUES["delta"](robot.home.platform_pose, **sizes))


def test_the_demo_shrinks_and_slows_for_limits_that_the_user_adds(tmp_path):
    path = write_robot(tmp_path, "five_bar")
    limits = "joints: {left_shoulder: {lower: 0.45, velocity: 0.5}}"
    path.write_text(path.read_text() + limits)
    robot = pkm.load(path)
    motion = robot.solve(robot.demo(rate=20))
    assert not violations(mechanism_of(robot).limits, motion)
    assert np.ptp(motion.platform_pose[:, 0]) > 0.05


@pytest.mark.parametrize(
    ("kind", "name", "value", "words"),
    [
        ("delta", "forearm", 0.05, "too short"),
        ("delta", "platform_side", 0.313, "upright"),
        ("linear_delta", "radius", 0.34, "too short"),
        ("hexapod", "height", 0.1, "flat"),
        ("hexapod", "stroke", 5, "further than its leg"),
        ("rotary_hexapod", "rod_length", 0.01, "too short"),
        ("rotary_hexapod", "horn_length", 0.07, "next pair"),
        ("tripod", "height", 0.001, "flat"),
        ("planar_3rrr", "forearm", 0.1, "too short"),
        ("planar_3rrr", "forearm", 0.7, "cannot fold"),
        ("five_bar", "spacing", 0.6, "too short"),
        ("irsbot2", "L2", 0.2, "too short"),
    ],
)
def test_a_sweep_that_cannot_be_assembled_is_refused_by_name(kind, name, value, words, made):
    with pytest.raises(pkm.ModelError, match=f"assembled with .*{name} = {value} m.*{words}"):
        pkm.load(made(kind)[0], xacro_args={name: value})


@pytest.mark.parametrize("text", ["0", "-1", "nan", "290", "29mm", "true", "${1/4}", "$(env HOME)"])
def test_an_edited_length_must_be_a_sensible_number(text, made):
    with pytest.raises(pkm.ModelError, match=r"yaml.*: forearm must be a number from .* in m"):
        pkm.load(made("five_bar")[0], xacro_args={"forearm": text})


def test_an_angle_in_the_robot_file_may_be_in_degrees(tmp_path):
    path = write_robot(tmp_path, "hexapod", base_angle=0.1)
    path.write_text(path.read_text().replace("base_angle: 0.1", "base_angle: !degrees 1"))
    x, y, _ = read_description(path).urdf.joints["leg1_foot_1"].origin[:3, 3]
    near(np.arctan2(y, x), np.radians(0.5))


@pytest.mark.parametrize(
    ("name", "length"),
    [("delta", "upper_arm"), ("five_bar", "forearm"), ("irsbot2", "L1"), ("stewart", "height")],
)
def test_a_resized_shipped_robot_warns_of_the_masses_that_it_keeps(name, length):
    with pytest.warns(pkm.PkmWarning, match="does not fit this size.*pkm new"):
        read_description(ROOT / f"config/{name}.yaml", {length: "0.1"})


def test_that_warning_spares_the_masses_that_are_stated(tmp_path):
    text = (ROOT / "config/five_bar.yaml").read_text().replace("..", str(ROOT))
    bars = ["left_arm", "left_forearm", "right_arm", "right_forearm"]
    path = tmp_path / "robot.yaml"
    path.write_text(text + yaml.safe_dump({"links": {name: {"mass": 0.1} for name in bars}}))
    with pytest.warns(pkm.PkmWarning, match="the mass of link tip does"):
        read_description(path, {"forearm": "0.3"})


@each_kind
def test_the_reference_page_has_each_value(kind):
    page = (ROOT / "docs/reference/new.md").read_text(encoding="utf-8")
    section = page.split(f"\n## {kind}\n")[1].split("\n## ")[0].replace("`auto`: ", "").lower()
    for value in Template(kind, {}).values.values():
        assert f"| `{value.name}` | {value} | {value.means} |".lower() in section
