"""`pkm init`, on models whose true robot files are known."""

import re

import numpy as np
import pytest
import yaml
from drafts import init, working

import linkages
import models
import pkm_dynamics as pkm
from checks import ROOT, near, public_model
from models import X, Y, Z
from pkm_dynamics.cli.main import main
from pkm_dynamics.drafting.text import flow
from pkm_dynamics.solver.compiled_robot import load_mechanism

CASES = ROOT / "test/data/drafts"
PUBLIC = ROOT.parent / "shared/public-models"
SILENT = ["elbow_frame", "folded_home", "home_on_stops", "hub_before_foot", "virtual_slides"]


def drafted_case(name, folder):
    return init(next((CASES / name).glob("robot.*")), folder / "draft.yaml")


def drafted(model, folder):
    model.write(folder)
    path = pkm.init(folder / "robot.urdf", folder / "draft.yaml")
    return path, yaml.safe_load(path.read_text(encoding="utf-8"))


@pytest.mark.parametrize("cut", ["revolute", "fixed"])
def test_a_drafted_five_bar_has_the_true_efforts(tmp_path, cut):
    path, file = drafted(models.five_bar(cut, frames=3), tmp_path)
    assert file["platform"] == "tool"
    assert [loop["type"] for loop in file["loops"]] == [cut]
    assert path.read_text().count("GUESS") == 3
    true = pkm.load(tmp_path / "model.yaml")
    near(pkm.load(path).solve(true.demo(20)).effort, true.solve(true.demo(20)).effort, 1e-8)


@pytest.mark.parametrize("make", [models.rps, models.rss, linkages.palletizer])
def test_the_actuators_are_found(tmp_path, make):
    _, file = drafted(make(), tmp_path)
    assert set(file["actuators"]) == set(make().file["actuators"])


def test_a_loose_finger_is_held(tmp_path):
    models.equipped().write(tmp_path)
    path, said = init(tmp_path / "robot.urdf", tmp_path / "draft.yaml")
    assert yaml.safe_load(path.read_text())["hold"] == {"finger": 0}
    assert "could be pad as well as tool" in said


def test_a_flat_four_bar_with_no_markers_gets_origins_and_a_regular_home(tmp_path):
    m = models.Model()
    m.joint("crank", "base", "a", 0 * X, Y, to=0.1 * X)
    m.joint("pin", "a", "b", 0.1 * X, Y, to=0.4 * X)
    m.joint("rocker", "base", "c", 0.3 * X, Y, to=0.4 * X)
    with pytest.warns(pkm.PkmWarning) as caught:
        path, file = drafted(m, tmp_path)
    assert any("assembly mode" in str(warning.message) for warning in caught)
    near(file["loops"][0]["origins"][0], [0.3, 0, 0])
    robot = pkm.load(path)
    assert np.abs(np.sin(robot.home.position)).min() > 0.05
    assert robot.violations(robot.solve(robot.demo(20))) == []


def test_an_open_chain_is_drafted_with_what_to_fill_in(tmp_path):
    m = models.Model()
    m.joint("elbow", m.joint("shoulder", "base", "arm", 0 * X, Y), "hand", Z, Y)
    with pytest.warns(pkm.PkmWarning, match="Fill in 'loops'"):
        path, _ = drafted(m, tmp_path)
    assert "TO DO" in path.read_text()


def test_a_platform_on_slides_is_not_joined_to_the_base_that_it_meets_at_zero(tmp_path):
    m = models.Model()
    m.joint("x", "base", "on_x", 0 * X, X, "prismatic", mass=0)
    m.joint("y", "on_x", "on_y", 0 * X, Y, "prismatic", mass=0)
    m.joint("z", "on_y", "platform", 0 * X, Z, "prismatic")
    m.joint("knee", m.joint("hip", "base", "thigh", 0.2 * X, Y), "shin", 0.4 * X, Y)
    with pytest.warns(pkm.PkmWarning, match=r"would lock .*platform with base.*Fill in 'loops'"):
        _, file = drafted(m, tmp_path)
    assert "loops" not in file


def test_a_platform_that_no_loop_moves_is_said(tmp_path):
    m = models.five_bar()
    link = "base"
    for i, axis in enumerate((Z, Y, X)):
        link = m.joint(f"axis{i}", link, f"arm{i}", [1 + 0.2 * i, 0, 0.3 * i], axis)
    m.frame("tcp", link, [1.5, 0.1, 0.8])
    m.write(tmp_path)
    assert (
        "no loop has a part in moving tcp" in init(tmp_path / "robot.urdf", tmp_path / "d.yaml")[1]
    )


@pytest.mark.parametrize(("pin", "is_said"), [(0 * Z, True), (0.1 * Z, False)])
def test_a_crank_whose_joints_coincide_is_said(tmp_path, pin, is_said):
    m = models.Model()
    end = 0.3 * X + 0.2 * Z
    m.joint("first", "base", "crank", 0 * X, Y, to=0.1 * Z)
    m.joint("pin", "crank", "coupler", pin, Y, to=end)
    m.joint("pivot", "base", "rocker", 3 * pin[2] * X, Y, to=end)
    m.loop("end", "revolute", "coupler", "rocker", end, Y)
    m.write(tmp_path)
    _, said = init(tmp_path / "robot.urdf", tmp_path / "draft.yaml")
    assert ("not complete: both joints of link crank" in said) == is_said


@pytest.mark.parametrize(("joint", "freedoms"), [("gripper", 2), ("gripper_pitch", 3)])
def test_a_lone_jaw_is_told_from_a_wrist_by_its_name(tmp_path, joint, freedoms):
    site = '<site name="end_a" pos="0.18 0 -0.22"/>'
    part = (
        f'<body name="part" pos="0.18 0 -0.22"><joint name="{joint}" axis="0 1 0"/>'
        '<geom type="capsule" size="0.008" fromto="0 0 0 0 0 -0.05"/></body>'
    )
    text = (CASES / "elbow_frame/robot.xml").read_text().replace(site, site + part)
    text = text.replace("</actuator>", f'<motor joint="{joint}"/></actuator>')
    (tmp_path / "robot.xml").write_text(text)
    mechanism = load_mechanism(init(tmp_path / "robot.xml", tmp_path / "draft.yaml")[0])
    assert mechanism.mobility.freedoms == freedoms
    assert (joint in working(mechanism)) == (freedoms == 3)


@pytest.mark.parametrize("name", ["on", "1", "null", "a: b", "x\n#y", "[é], {", "~", "'\"\\", ".5"])
def test_names_stay_text(name):
    assert yaml.safe_load(flow({name: [name]})) == {name: [name]}
    assert "\n" not in flow(name)


def test_a_file_is_overwritten_only_on_request(files, capsys):
    file, urdf = files
    before = file.read_text()
    assert main(["init", str(urdf), "-o", str(file)]) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert main(["init", str(urdf), "-o", str(urdf), "--overwrite"]) == 1
    assert file.read_text() == before
    assert main(["init", str(urdf), "-o", str(file), "--overwrite"]) == 0
    assert "GUESS" in file.read_text()


def test_a_bare_model_points_to_init(files):
    with pytest.raises(pkm.ModelError, match="pkm init"):
        pkm.load(files[1])


@pytest.mark.filterwarnings("ignore::pkm_dynamics.PkmWarning")
@pytest.mark.parametrize("name", sorted(p.parent.name for p in CASES.glob("*/expected.yaml")))
def test_a_model_is_drafted_rightly_and_its_draft_works(tmp_path, name):
    expected = yaml.safe_load((CASES / name / "expected.yaml").read_text())
    path, said = drafted_case(name, tmp_path)
    assert "not complete" not in said
    assert not (said and name in SILENT)
    mechanism = load_mechanism(path)
    body = mechanism.linkage.body
    poses = mechanism.linkage.poses
    platform = mechanism.description.platform
    assert any(
        body[link] == body[platform] and np.allclose(poses[link][:3, 3], poses[platform][:3, 3])
        for link in expected["platform"]
    )
    assert list(mechanism.description.drives) == expected["actuators"]
    assert working(mechanism) == set(expected["actuators"])

    robot = pkm.load(path)
    assert len(robot.task) == expected["freedoms"]
    assert list(robot.task) == expected.get("task", list(robot.task))
    demo = robot.demo(20)
    assert [v for v in robot.violations(robot.solve(demo)) if v.quantity == "position"] == []
    path = {name: demo.columns[name][[0, 5]] for name in robot.task}
    assert robot.plan(path, max_speed=0.1, max_acceleration=1, rate=20).t[-1] > 0


def test_a_regular_pose_of_the_model_stays_home(tmp_path):
    assert "home" not in yaml.safe_load(drafted_case("folded_home", tmp_path)[0].read_text())


def test_home_lies_well_inside_the_limits(tmp_path):
    home = yaml.safe_load(drafted_case("home_on_stops", tmp_path)[0].read_text())["home"]
    assert all(0.008 <= home[f"stroke{leg}"] <= 0.072 for leg in "123")


def test_home_keeps_the_limits_of_a_closing_joint(tmp_path):
    text = re.sub('.*"jaw".*', "", (CASES / "wrong_blame/robot.urdf").read_text())
    stops = "<limit><lower>0.1</lower><upper>0.9</upper></limit></axis>"
    (tmp_path / "robot.urdf").write_text(text.replace("</axis>", stops))
    mechanism = load_mechanism(init(tmp_path / "robot.urdf", tmp_path / "draft.yaml")[0])
    assert 0.18 <= mechanism.limits.derived(mechanism.home).item() <= 0.82


@pytest.mark.parametrize(
    ("name", "held"), [("free_pen", ["pen_spin"]), ("slider_rig", ["rig_x", "rig_z"])]
)
def test_what_the_stated_actuators_leave_loose_is_held_aloud(tmp_path, name, held):
    path, said = drafted_case(name, tmp_path)
    assert yaml.safe_load(path.read_text())["hold"] == dict.fromkeys(held, 0)
    assert ", ".join(held) in said


def test_too_few_actuators_point_to_the_loose_joint(tmp_path):
    file = tmp_path / "robot.yaml"
    file.write_text(f"{{format: 1, model: {CASES / 'free_pen/robot.xml'}, platform: pen}}")
    assert re.search("pen_spin.*'hold'", load_mechanism(file).actuator_shortage)


def test_a_missing_actuator_is_guessed_aloud(tmp_path):
    text = (CASES / "elbow_frame/robot.xml").read_text()
    (tmp_path / "robot.xml").write_text(re.sub('<motor joint="hip_b"[^>]*>', "", text))
    path, said = init(tmp_path / "robot.xml", tmp_path / "draft.yaml")
    assert yaml.safe_load(path.read_text())["actuators"] == ["hip_a", "hip_b"]
    assert "also drives joint hip_b" in said


def test_a_close_runner_up_is_said_and_can_be_switched_to(tmp_path, capsys):
    text = (CASES / "wrong_blame/robot.urdf").read_text().replace('"drive"', '"first"')
    (tmp_path / "robot.urdf").write_text(re.sub('.*"jaw".*', "", text))
    path = tmp_path / "draft.yaml"
    assert main(["init", str(tmp_path / "robot.urdf"), "-o", str(path)]) == 0
    assert "pivot could be driven in place of first" in capsys.readouterr().err
    chosen, _, other = path.read_text().partition("# OR:")
    keys = yaml.safe_load("\n".join(re.findall(r"^# (\w+: .*)", other, re.MULTILINE)))
    path.write_text(yaml.safe_dump(yaml.safe_load(chosen) | keys))
    assert working(load_mechanism(path)) == {"pivot"}


def test_two_arms_side_by_side_are_joined_in_a_regular_mode(tmp_path):
    m = models.Model()
    for side, y in (("a", 0.0), ("b", 0.01)):
        m.joint(f"hip_{side}", "base", f"thigh_{side}", y * Y, Y, to=y * Y - 0.1 * Z)
        knee = y * Y - 0.1 * Z
        m.joint(f"knee_{side}", f"thigh_{side}", f"shin_{side}", knee, Y, to=knee - 0.2 * Z)
    m.write(tmp_path)
    path, said = init(tmp_path / "robot.urdf", tmp_path / "draft.yaml")
    assert "shin_a with shin_b" in said
    mechanism = load_mechanism(path)
    assert working(mechanism) == {"hip_a", "hip_b"}
    assert mechanism.platform.task == ("x", "z")


@pytest.mark.parametrize("options_first", [False, True])
def test_xacro_arguments_reach_the_model_and_the_draft(tmp_path, options_first):
    text = (CASES / "virtual_slides/robot.urdf").read_text()
    xacro = '<robot xmlns:xacro="http://www.ros.org/wiki/xacro" name="$(arg model)">'
    (tmp_path / "robot.xacro").write_text(text.replace('<robot name="delta">', xacro))
    output = ["-o", str(tmp_path / "draft.yaml")]
    words = [*output, "model:=on"] if options_first else ["model:=on", *output]
    assert main(["init", str(tmp_path / "robot.xacro"), *words]) == 0
    assert load_mechanism(tmp_path / "draft.yaml").description.urdf.name == "on"


def test_a_malformed_xacro_argument_is_refused(files, tmp_path, capsys):
    assert main(["init", str(files[1]), "size=1", "-o", str(tmp_path / "draft.yaml")]) == 1
    assert "NAME:=VALUE" in capsys.readouterr().err
    with pytest.raises(pkm.ModelError, match="not xacro"):
        pkm.init(files[1], tmp_path / "draft.yaml", xacro_args={"size": 1})
    assert not (tmp_path / "draft.yaml").exists()


def test_a_robot_with_one_coordinate_has_no_slice(tmp_path, capsys):
    file = CASES / "wrong_blame/robot.yaml"
    assert main(["workspace", str(file), "--axes", "x", "z", "-o", str(tmp_path / "a.png")]) == 1
    assert "only one task coordinate" in capsys.readouterr().err


def test_a_gap_is_not_blamed_on_a_joint_beyond_the_loop(capsys):
    assert main(["check", str(CASES / "wrong_blame/robot.yaml")]) == 0
    assert "grip" not in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore::pkm_dynamics.PkmWarning")
@pytest.mark.parametrize("name", sorted(p.parent.name for p in PUBLIC.glob("*/pkm.yaml")))
def test_a_public_model_is_drafted_as_its_robot_file_has_it(tmp_path, name):
    def either_side(name):  # any of a robot's like legs will do
        return re.sub("left|right|front|back", "", name)

    folder = public_model(name)
    right = yaml.safe_load((folder / "pkm.yaml").read_text())
    path, said = init(folder / (right.get("model") or right["urdf"]), tmp_path / "draft.yaml")
    assert "not complete" not in said
    mechanism = load_mechanism(path)
    assert set(map(either_side, working(mechanism))) == set(map(either_side, right["actuators"]))
    assert mechanism.mobility.freedoms == len(right["actuators"])
    assert list(mechanism.platform.task) == right.get("task", list(mechanism.platform.task))
    limits = mechanism.limits
    assert not limits.broken("position", limits.positions(mechanism.home)).any()
    body = mechanism.linkage.body
    bodies = {body[mechanism.description.platform]}
    if "loops" in right and "tool" in right:  # the tip of a five-bar is on both of its last bars
        joined = ({body[frame] for frame in c.frames} for c in mechanism.description.closures)
        bodies = next(pair for pair in joined if pair & bodies)
    links = {either_side(link) for link in body if body[link] in bodies}
    assert either_side(right["platform"]) in links
