"""Where a drag or a slider ends, against the five-bar's geometry in closed form."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import models
import new_robots
import pkm_dynamics as pkm
from checks import compiled_of, near
from pkm_dynamics.view.faults import faults_at
from pkm_dynamics.view.posing import Poser
from viewing import five_bar

ARM = 0.3
FOREARM = 0.45


def poser_of(folder, **keys):
    return Poser(compiled_of(pkm.load(five_bar(folder, **keys))))


def settle(poser):
    while poser.is_moving:
        poser.advance()
    return poser.stance.state


def drag(poser, x, z):
    poser.aim_platform(np.array([x, 0, z, 0, 0, 0, 1]))
    return settle(poser)


def slide(poser, actuator, value):
    poser.aim_actuator(actuator, value)
    return settle(poser)


def shoulders(state):
    """Return the angles that the elbows-out mode has at this state's pose."""
    return new_robots.five_bar(state.platform_pose, 0.2, ARM, FOREARM)


def check_backs_out(poser):
    home = poser.home.state
    near(drag(poser, *home.platform_pose[[0, 2]]).position, home.position)
    assert poser.stop is None


@pytest.fixture
def plain(robots):
    return Poser(compiled_of(robots("five_bar")))


def test_a_free_drag_arrives_with_the_efforts_that_hold_the_robot(robots):
    robot = robots("five_bar")
    driven = [robot.joint_names.index(name) for name in robot.actuator_names]
    bare = drag(Poser(compiled_of(robot)), 0.2, -0.4)
    poser = Poser(compiled_of(robot), pkm.Load(2.0))
    state = drag(poser, 0.2, -0.4)
    assert poser.stop is None
    near(state.platform_pose[:3], [0.2, 0, -0.4])
    near(state.position[driven], shoulders(state))

    # By virtual work, the payload adds m g dz/dq.
    def angles(x, z):
        return new_robots.five_bar(np.array([x, 0, z]), 0.2, ARM, FOREARM)

    h = 1e-6
    columns = [
        angles(0.2 + h, -0.4) - angles(0.2 - h, -0.4),
        angles(0.2, h - 0.4) - angles(0.2, -h - 0.4),
    ]
    near(
        state.effort - bare.effort,
        2.0 * 9.81 * np.linalg.inv(np.column_stack(columns) / (2 * h))[1],
    )


def test_a_drag_stops_where_a_limb_is_stretched(plain):
    state = drag(plain, 5.0, -0.5)
    near(np.linalg.norm(state.platform_pose[:3] - [-0.1, 0, 0]), ARM + FOREARM, 1e-4)
    assert plain.stop.text.startswith("left is at an input singularity")
    assert "left_arm" in plain.stop.parts
    assert "right_arm" not in plain.stop.parts
    assert plain.stance.conditioning.input.max() > 100
    check_backs_out(plain)


def test_a_drag_does_not_jump_a_hole_to_a_pose_that_could_be_reached(plain):
    state = drag(plain, 0.0, 0.5)
    near(state.platform_pose[2], -np.sqrt((FOREARM - ARM) ** 2 - 0.1**2), 1e-3)  # fully folded
    assert plain.stop.kind == "singularity"
    check_backs_out(plain)


@pytest.mark.parametrize("by_slider", [False, True])
def test_an_output_singularity_is_not_crossed(tmp_path, by_slider):
    """On a wider base, the elbows can be 0.9 m apart. The forearms are then in line."""
    sizes = {"spacing": 0.4, "upper_arm": ARM, "forearm": FOREARM}
    home = {"left_shoulder": 0.7, "right_shoulder": -0.7, "left_elbow": -1.763}
    poser = poser_of(tmp_path, xacro_args=sizes, home=home)
    state = slide(poser, 0, 1.6) if by_slider else drag(poser, 0.0, -0.12)
    angles = new_robots.five_bar(state.platform_pose, **sizes)
    elbows = np.column_stack([[-0.2, 0.2] - ARM * np.sin(angles), -ARM * np.cos(angles)])
    assert 0.8995 < np.linalg.norm(elbows[0] - elbows[1]) < 0.9
    assert "output singularity" in poser.stop.text
    assert "tip" in poser.stop.parts
    check_backs_out(poser)


def test_a_limit_that_holds_at_both_ends_of_a_way_stops_it_in_between(tmp_path):
    """On the way along z = -0.45, the left elbow bends most just below its shoulder."""
    bend = np.pi - np.arccos((ARM**2 + FOREARM**2 - 0.45**2 - 0.02**2) / (2 * ARM * FOREARM))
    poser = poser_of(tmp_path, joints={"left_elbow": {"lower": -float(bend), "upper": 0}})
    drag(poser, 0.1, -0.45)
    assert poser.stop is None
    near(drag(poser, -0.3, -0.45).platform_pose[0], -0.08, 0, 1e-4)
    assert poser.stop.text == "left_elbow is at its lower limit of -1.909 rad (-109.4°)."
    assert poser.stop.spot == ("left_forearm", (0, 0, 0))
    check_backs_out(poser)


def test_a_cone_stops_a_slider_and_is_marked_at_its_joint(tmp_path):
    cone = {"name": "knee", "links": ["right_arm", "right_forearm"], "axes": [[0, 0, 1]] * 2}
    poser = poser_of(tmp_path, cones=[cone | {"range": [0, 1.8]}])
    state = slide(poser, 1, -2.0)
    reach = np.sqrt(ARM**2 + FOREARM**2 + 2 * ARM * FOREARM * np.cos(1.8))
    near(np.linalg.norm(state.platform_pose[:3] - [0.1, 0, 0]), reach, 1e-4)
    near(shoulders(state)[0], 0.8)
    assert (poser.stop.kind, poser.stop.parts) == ("cone", ("right_arm", "right_forearm"))
    assert poser.stop.text.startswith("knee is at its upper limit of 1.8 rad")
    near(poser.stop.spot[1], [0, 0, -ARM])


def test_a_thin_obstacle_is_not_stepped_over(tmp_path):
    """The wire grazes the tip, of radius 30 mm, on 1.5 mm of its way."""
    pytest.importorskip("fcl")
    height = float(pkm.load("five_bar").home.platform_pose[2])
    wire = {"name": "wire", "sphere": 1e-4, "origin": [0.1, 0.02, height - 0.03209]}
    ignored = ["frame", "left_arm", "right_arm", "left_forearm", "right_forearm"]
    poser = poser_of(tmp_path, collisions={"margin": 0.002, "ignore": ignored, "obstacles": [wire]})
    state = drag(poser, 0.3, height)
    near(state.platform_pose[0], 0.1 - np.sqrt(0.0321**2 - 0.03209**2), 0, 1e-4)
    assert poser.stop.text == "tip is at the margin of 0.002 m from wire."
    assert poser.stop.parts == ("tip", "wire")
    check_backs_out(poser)


def test_the_robot_backs_out_of_what_it_breaks_already(tmp_path, plain):
    pytest.importorskip("fcl")
    block = {"name": "block", "box": [0.02, 0.2, 0.02], "origin": [0.2, 0, -0.53]}
    limit = {"left_shoulder": {"lower": 0.5, "upper": 2}}
    robot = pkm.load(five_bar(tmp_path, joints=limit, collisions={"obstacles": [block]}))
    poser = Poser(compiled_of(robot))
    poser.place(drag(plain, 0.21, -0.53).position)
    broken = faults_at(compiled_of(robot).mechanism, poser.stance.state)
    assert {fault.kind for fault in broken} == {"limit", "collision"}
    near(drag(poser, 0.3, -0.53).platform_pose[0], 0.21, 1e-4)
    assert poser.stop.text.startswith("left_shoulder may go no farther past its lower limit of 0.5")
    check_backs_out(poser)


@pytest.mark.filterwarnings("ignore::pkm_dynamics.PkmWarning")
def test_the_way_back_to_a_home_that_breaks_a_limit_stays_open(tmp_path):
    poser = poser_of(tmp_path, joints={"left_shoulder": {"lower": 1.0}})
    near(shoulders(slide(poser, 0, 1.3))[0], 1.3)
    check_backs_out(poser)


def test_a_slider_stops_where_a_crossed_parallelogram_lies_flat(tmp_path):
    model = models.Model()
    knee = np.array([0.3, 0, -0.3])
    offset = np.array([0, 0, 0.1])
    pin = np.array([0.204, 0, -0.272])  # 0.1 m from the knee, on a rod as long as the thigh
    model.joint("hip", "base", "thigh", 0 * knee, models.Y, to=knee)
    model.joint("knee", "thigh", "coupler", knee, models.Y, to=pin)
    model.joint("stay", "base", "rod", offset, models.Y, to=pin)
    model.loop("pin", "revolute", "rod", "coupler", pin, models.Y)
    model.joint("lift", "coupler", "tool", knee, kind="prismatic")
    model.set(platform="tool", actuators=["hip", "lift"])
    poser = Poser(compiled_of(pkm.load(model.write(tmp_path))))
    state = slide(poser, 0, 2.0)
    assert 0 < np.pi / 4 - state.position[0] < 0.05
    assert poser.stop.text.endswith("is at a singularity of its loop pin.")
    near(slide(poser, 0, 0.0).position, 0)


def test_a_slider_moves_one_actuator_and_keeps_the_elbows_out(plain):
    near(shoulders(slide(plain, 0, 1.3)), [1.3, -0.8])
    assert plain.stop is None
    state = slide(plain, 0, -2.0)
    near(np.linalg.norm(state.platform_pose[:3] - [-0.1, 0, 0]), ARM + FOREARM, 1e-4)
    assert "input singularity" in plain.stop.text
    near(slide(plain, 0, 0.8).position, plain.home.state.position)


def test_redundant_actuators_yield_to_a_slider(tmp_path):

    robot = pkm.load(models.planar(legs=4).write(tmp_path))
    poser = Poser(compiled_of(robot))
    driven = [robot.joint_names.index(name) for name in robot.actuator_names]
    state = slide(poser, 1, 0.05)
    assert poser.stop is None
    near(state.position[driven[1]], 0.05)
    assert np.abs(state.position[driven]).min() > 1e-4
    near(robot.functions.closure(state.position)[0].full(), 0)


def test_a_free_platform_turns_the_short_way(robots):
    robot = robots("stewart")
    poser = Poser(compiled_of(robot))
    turned = Rotation.from_rotvec([0.1, -0.1, 0.2])
    poser.aim_platform(np.r_[robot.home.platform_pose[:3], -turned.as_quat()])
    near(Rotation.from_quat(settle(poser).platform_pose[3:]).as_matrix(), turned.as_matrix())
    assert poser.stop is None
