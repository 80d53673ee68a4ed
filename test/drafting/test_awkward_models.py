"""`pkm init` on small models, each with one trait that public models have."""

import numpy as np
import pytest
import yaml
from drafts import init, working

import models
import pkm_dynamics as pkm
from checks import ROOT, near
from models import X, Y, Z
from pkm_dynamics.solver.compiled_robot import load_mechanism

FIVE_BAR = (ROOT / "test/data/drafts/elbow_frame/robot.xml").read_text()
END_A = '<site name="end_a" pos="0.18 0 -0.22"/>'
END_B = '<site name="end_b" pos="-0.18 0 -0.22"/>'
BAR = '<geom type="capsule" size="0.008" fromto="0 0 0 {}"/>'

pytestmark = pytest.mark.filterwarnings("ignore::pkm_dynamics.PkmWarning")


def draft(text, folder, name="robot.xml"):
    """Return the draft's keys, its mechanism, and its warnings."""
    (folder / name).write_text(text)
    path, said = init(folder / name, folder / "draft.yaml")
    return yaml.safe_load(path.read_text()), load_mechanism(path), said


def urdf(model, more=""):
    return f'<robot name="test">{"".join(model.xml)}{more}</robot>'


def mjcf(bodies, equalities, motors):
    actuators = "".join(f'<motor joint="{name}"/>' for name in motors)
    return (
        f'<mujoco><compiler angle="radian"/><worldbody>{bodies}</worldbody>'
        f"<equality>{equalities}</equality><actuator>{actuators}</actuator></mujoco>"
    )


def body(name, at, axis="0 1 0", to="0 0 -0.05", inner="", joint=""):
    """Return an MJCF bar whose joint has its name."""
    hinge = f'<joint name="{name}" axis="{axis}" {joint}/>'
    return f'<body name="{name}_bar" pos="{at}">{hinge}{BAR.format(to)}{inner}</body>'


def four_bar(crank="first"):
    """Return a crank, a rod and a rocker, and the point where the last two must meet."""
    m = models.Model()
    end = 0.3 * X + 0.2 * Z
    m.joint(crank, "base", "crank", 0 * X, Y, to=0.1 * Z)
    m.joint("pin", "crank", "rod", 0.1 * Z, Y, to=end)
    m.joint("pivot", "base", "rocker", 0.3 * X, Y, to=end)
    return m, end


def test_ends_in_planes_side_by_side_are_joined_and_the_efforts_stay(tmp_path):
    text = FIVE_BAR.replace(END_B, END_B.replace(" 0 ", " 0.0045 "))
    _, mechanism, said = draft(text, tmp_path)
    assert "by 4.5 mm" in said
    assert mechanism.platform.task == ("x", "z")
    true = pkm.load(init(ROOT / "test/data/drafts/elbow_frame/robot.xml", tmp_path / "t.yaml")[0])
    move = true.demo(10)
    near(pkm.load(tmp_path / "draft.yaml").solve(move).effort, true.solve(move).effort, 1e-8)


def test_a_restated_loop_keeps_its_limits_and_friction(tmp_path):
    m, _ = four_bar()
    loop = (
        '<constraint name="end" type="revolute"><parent link="rod"/><child link="rocker"/>'
        '<parent_origin xyz="0.3 0 0.1"/><child_origin xyz="0 0.01 0.2"/>'
        '<parent_axis xyz="0 1 0"/><child_axis xyz="0 1 0"/>'
        '<limit lower="-0.5" upper="0.7"/><dynamics damping="0.2"/></constraint>'
    )
    _, mechanism, said = draft(urdf(m, loop), tmp_path, "robot.urdf")
    assert "by 10 mm" in said
    assert mechanism.description.closures[0].stated == {"lower": -0.5, "upper": 0.7, "damping": 0.2}


def test_a_wide_gap_is_left_to_the_user(tmp_path):
    (tmp_path / "robot.xml").write_text(FIVE_BAR.replace(END_B, END_B.replace(" 0 ", " 0.2 ")))
    path, said = init(tmp_path / "robot.xml", tmp_path / "draft.yaml")
    assert "not complete" in said
    assert "under 'loops'" in said
    assert "loops" not in yaml.safe_load(path.read_text())


@pytest.mark.parametrize("is_cut_in_half", [True, False])
def test_closing_frames_are_a_weld_only_where_a_ball_would_leave_links_loose(
    tmp_path, is_cut_in_half
):
    m, end = four_bar("motor")
    link = "rocker"
    point = end
    if is_cut_in_half:
        point = (0.1 * Z + end) / 2
        link = m.joint("knee", link, "half", end, Y, to=point)
    m.frame("closing_bar_1", "rod", point)
    m.frame("closing_bar_2", link, point)
    _, mechanism, said = draft(urdf(m), tmp_path, "robot.urdf")
    (closure,) = mechanism.description.closures
    assert closure.kind == ("fixed" if is_cut_in_half else "spherical")
    assert ("welds" in said) == is_cut_in_half
    assert working(mechanism) == {"motor"}


def test_a_passive_limit_that_rules_out_the_whole_stroke_is_widened_aloud(tmp_path):
    piston = body("stroke", "0.2 0 0.1", "2 0 1", joint='type="slide" range="0.02 0.06"')
    cylinder = body("swivel", "-0.2 0 0", to="0.2 0 0.1", inner=piston, joint='range="-1.5 0"')
    lever = body("hinge", "0 0 0", to="0 0 0.3", joint='range="0 1.5"')
    loop = '<connect body1="stroke_bar" body2="hinge_bar" anchor="0 0 0"/>'
    file, mechanism, said = draft(mjcf(cylinder + lever, loop, ["stroke"]), tmp_path)
    assert "passive joint swivel" in said
    assert {name: list(keys) for name, keys in file["joints"].items()} == {"swivel": ["upper"]}
    assert 0.02 < file["home"]["stroke"] < 0.06
    limits = mechanism.limits
    assert not limits.broken("position", limits.positions(mechanism.home)).any()


def test_a_wrist_on_a_translating_platform_keeps_all_three_positions(tmp_path):
    pan = body("pan", "0 0 -0.05", "0.1 0 1", inner='<site name="tool" pos="0.03 0 -0.05"/>')
    tilt = body("tilt", "0.18 0 -0.22", "1 0 0", inner=pan)
    text = FIVE_BAR.replace(END_A, END_A + tilt)
    text = text.replace("<worldbody>", '<worldbody><body name="carriage">')
    slide = f'<joint name="rail" type="slide" axis="0 1 0"/>{BAR.format("0 0.1 0")}'
    text = text.replace("</worldbody>", f"{slide}</body></worldbody>")
    motors = "".join(f'<motor joint="{name}"/>' for name in ("rail", "tilt", "pan"))
    _, mechanism, _ = draft(text.replace("</actuator>", f"{motors}</actuator>"), tmp_path)
    assert mechanism.platform.task == ("x", "y", "z", "roll", "yaw")


def test_a_finger_gets_the_coordinate_that_tells_its_whole_stroke(tmp_path):
    """The knuckle starts 50° from upright, where the pad moves more along z than along x."""
    tip = f"{0.1 * np.sin(0.87)} 0 {0.1 * np.cos(0.87)}"
    pad = body("pad", tip, to="0 0 0.05")
    knuckle = body("knuckle", "0 0 0", to=tip, inner=pad, joint='range="-0.95 0.3"')
    level = '<joint joint1="pad" joint2="knuckle" polycoef="0 -1 0 0 0"/>'
    _, mechanism, _ = draft(mjcf(knuckle, level, ["knuckle"]), tmp_path)
    assert mechanism.platform.task == ("x",)


def test_a_numbered_tool_frame_counts_before_the_number_of_legs(tmp_path):
    """A third bar hangs on the five-bar, and a rod to the base decides its angle."""
    frames = '<site name="tip1" pos="0 0 -0.15"/><site name="lug" pos="0 0 -0.05"/>'
    finger = body("finger", "0.18 0 -0.22", to="0 0 -0.15", inner=frames)
    stay = body(
        "stay", "0.3 0 -0.2", to="-0.3 0 -0.19", inner='<site name="eye" pos="-0.3 0 -0.19"/>'
    )
    text = FIVE_BAR.replace(END_A, END_A + finger).replace("</worldbody>", f"{stay}</worldbody>")
    text = text.replace("</equality>", '<connect site1="lug" site2="eye"/></equality>')
    assert draft(text, tmp_path)[0]["platform"] == "tip1"


def test_the_pin_that_swings_a_shin_is_not_taken_for_its_tip(tmp_path):
    shin = body("knee", "0 0 -0.2", to="0.1 0 -0.2", inner='<site name="lug" pos="-0.03 0 0.06"/>')
    rod = body("pin", "-0.03 0 0.06", to="0 0 -0.2", inner='<site name="eye" pos="0 0 -0.2"/>')
    crank = body("crank", "0 0 0", to="-0.03 0 0.06", inner=rod)
    thigh = body("hip", "0 0 0", to="0 0 -0.2", inner=shin + crank)
    text = mjcf(thigh, '<connect site1="lug" site2="eye"/>', ["hip", "crank"])
    file, _, said = draft(text, tmp_path)
    assert file["platform"] == "knee_bar"
    near(file["tool"], [0.1, 0, -0.2], 1e-6)
    assert "'tool' is a guess" in said


def test_a_model_that_draws_its_rotors_drives_no_other_joint(tmp_path):
    rotors = "".join(body(f"spindle_{side}", "0 0 0.1", to="0 0.01 0") for side in "ab")
    rig = f'<joint name="rig" type="slide" axis="0 1 0"/>{BAR.format("0 0.1 0")}{rotors}'
    text = FIVE_BAR.replace("<worldbody>", '<worldbody><body name="trunk">')
    text = text.replace("</worldbody>", f"{rig}</body></worldbody>")
    gears = "".join(
        f'<joint joint1="spindle_{side}" joint2="hip_{side}" polycoef="0 9 0 0 0"/>'
        for side in "ab"
    )
    text = text[: text.index("</equality>")] + f"{gears}</equality></mujoco>"
    file, mechanism, said = draft(text, tmp_path)
    assert working(mechanism) == {"spindle_a", "spindle_b"}
    assert file["hold"] == {"rig": 0}
    assert "joint rig" in said


def test_a_cut_beside_a_rocker_does_not_make_it_the_platform(tmp_path):
    m, end = four_bar()
    m.joint("knee", "rod", "half", end, Y, mass=0)
    m.frame("cut_a", "half", 0.1 * Z)
    m.frame("cut_b", "rocker", 0.1 * Z)
    ends = '<parent link="cut_a"/><child link="cut_b"/>'
    weld = f'<constraint name="weld" type="fixed">{ends}</constraint>'
    assert draft(urdf(m, weld), tmp_path, "robot.urdf")[0]["platform"] == "rod"


def test_a_driven_crank_is_not_the_platform_whatever_its_shape(tmp_path):
    rod = body("pin", "0 0 0.1", to="0.3 0 0.1")
    crank = body("first", "0 0 0", to="-0.2 0 0.1", inner=rod)
    rocker = body("pivot", "0.3 0 0", to="0 0 0.2")
    loop = '<connect body1="pin_bar" body2="pivot_bar" anchor="0.3 0 0.1"/>'
    assert draft(mjcf(crank + rocker, loop, ["first"]), tmp_path)[0]["platform"] == "pin_bar"


def test_of_two_limbs_the_one_with_a_loop_is_the_mechanism(tmp_path):
    hand = body("elbow", "0 0 0.2", to="0.1 0 0.1", inner='<site name="ee" pos="0.1 0 0.1"/>')
    arm = body("shoulder", "0 0.3 0", to="0 0 0.2", inner=hand)
    text = FIVE_BAR.replace("</worldbody>", f"{arm}</worldbody>")
    motors = '<motor joint="shoulder"/><motor joint="elbow"/>'
    _, mechanism, _ = draft(text.replace("</actuator>", f"{motors}</actuator>"), tmp_path)
    assert working(mechanism) == {"hip_a", "hip_b"}


def test_a_mimic_beside_the_platform_does_not_hide_a_missing_loop(tmp_path):
    m = models.Model()
    m.joint("y", m.joint("x", "base", "on_x", Z, X, "prismatic"), "platform", Z, Y, "prismatic")
    m.joint("hip", "base", "thigh", 0.2 * X, Y)
    m.extra = '<mimic joint="hip"/>'
    m.joint("twin", "base", "other_thigh", 0.3 * X, Y)
    assert "missing loop under 'loops'" in draft(urdf(m), tmp_path, "robot.urdf")[2]


def test_jaws_get_the_coordinate_in_which_they_open(tmp_path):
    """Over their short stroke, the pads move more along z than along x."""
    fingers = ""
    gears = '<joint joint1="knuckle-1" joint2="knuckle1" polycoef="0 -1 0 0 0"/>'
    for side in (1, -1):
        tip = f"{0.08 * side} 0 0.04"
        pad = body(f"pad{side}", tip, to="0 0 0.05")
        stroke = 'range="-0.2 0.2"'
        fingers += body(f"knuckle{side}", f"{0.02 * side} 0 0", to=tip, inner=pad, joint=stroke)
        gears += f'<joint joint1="pad{side}" joint2="knuckle{side}" polycoef="0 -1 0 0 0"/>'
    assert draft(mjcf(fingers, gears, ["knuckle1"]), tmp_path)[1].platform.task == ("x",)


def test_opposed_parts_of_a_mechanism_on_the_base_are_no_gripper_that_it_carries(tmp_path):
    jaws = "".join(body(side, "0 0 0.1", "1 0 0", joint='type="slide"') for side in "ab")
    lift = body("lift", "0 0 0", "0 0 1", inner=jaws, joint='type="slide"')
    gears = '<joint joint1="a" joint2="lift"/><joint joint1="b" joint2="a" polycoef="0 -1 0 0 0"/>'
    _, mechanism, said = draft(mjcf(lift, gears, ["lift"]), tmp_path)
    assert "not complete" not in said
    assert working(mechanism) == {"lift"}


def test_two_jaws_that_nothing_couples_are_no_axes_of_the_wrist(tmp_path):
    jaws = "".join(body(name, "0 0 -0.05", "1 0 0") for name in ("blade_a", "blade_b"))
    text = FIVE_BAR.replace(END_A, END_A + body("wrist", "0.18 0 -0.22", inner=jaws))
    text = text[: text.index("<actuator>")] + "</mujoco>"
    file, mechanism, _ = draft(text, tmp_path)
    assert working(mechanism) == {"hip_a", "hip_b", "wrist"}
    assert set(file["hold"]) == {"blade_a", "blade_b"}


def test_play_in_a_bearing_is_held_aloud(tmp_path):
    text = FIVE_BAR[: FIVE_BAR.index("<actuator>")] + "</mujoco>"
    for side in "ab":
        knee = f'<joint name="knee_{side}" axis="0 1 0"/>'
        play = f'<joint name="play_{side}" axis="1 0 0" range="-0.02 0.02"/>'
        text = text.replace(knee, knee + play)
    file, mechanism, said = draft(text, tmp_path)
    assert file["hold"] == {"play_a": 0, "play_b": 0}
    assert "play in a bearing" in said
    assert working(mechanism) == {"hip_a", "hip_b"}


def test_two_markers_in_planes_side_by_side_are_joined(tmp_path):
    m, end = four_bar()
    m.frame("bush_a", "rod", end)
    m.frame("bush_b", "rocker", end + 0.02 * Y)
    _, mechanism, said = draft(urdf(m), tmp_path, "robot.urdf")
    assert "bush_a by 20 mm" in said
    assert working(mechanism) == {"first"}


def test_a_loop_file_of_another_name_is_found(tmp_path):
    m, end = four_bar()
    m.frame("end_a", "rod", end)
    m.frame("end_b", "rocker", end)
    (tmp_path / "another_robot.yaml").write_text("closed_loop: [[heel, toe]]\n")
    (tmp_path / "loops.yaml").write_text(
        "closed_loop: [[end_a, end_b]]\ntype: [3d]\nname_mot: [pivot]\n"
    )
    file, mechanism, _ = draft(urdf(m), tmp_path, "robot.urdf")
    assert file["loops_from"] == "loops.yaml"
    assert working(mechanism) == {"pivot"}
