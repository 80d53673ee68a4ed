"""Which joints belong to the mechanism, and which mechanisms are refused."""

import pytest

import models
import pkm_dynamics as pkm
from checks import agrees_with_pinocchio, near
from models import X, Y, Z, edit


def test_joints_outside_the_mechanism_are_held_and_published(robots):
    robot = robots("equipped")
    motion = robot.solve(robot.demo(rate=20))
    for name, value in (("turntable", 0.4), ("finger", 0.05)):
        near(motion.position[:, robot.joint_names.index(name)], value, 0, 1e-12)


def test_a_spindle_on_a_tilting_platform_is_carried(tmp_path):
    m = models.rps()
    m.joint("spindle", "plate", "cutter", 0.6 * Z, X, mass=2)
    robot = pkm.load(m.write(tmp_path))
    agrees_with_pinocchio(robot, robot.demo(rate=10))


def test_what_the_method_cannot_treat(tmp_path):
    m = models.five_bar().set(loops=[])
    m.joint("extra", "right_forearm", "right_hand", 0.2 * X - 0.5 * Z, Y)
    m.loop("knuckle", "revolute", "right_hand", "left_forearm", -0.6 * Z, Y)
    with pytest.raises(pkm.ModelError, match=r"right_hand.* can move while the platform stands"):
        pkm.load(m.write(tmp_path))


def test_loops_are_solved_together_only_where_they_share_joints(robots):
    (limb,) = robots("ankle").terms().limbs
    (cluster,) = limb.loops
    assert cluster.name == "left_heel+right_heel"
    assert sorted(cluster.independent) == ["left_motor", "right_motor"]
    assert [len(limb.loops) for limb in robots("irsbot2").terms().limbs] == [2, 2]


def test_an_impossible_inertia_is_warned_of(files):
    edit(files[1], 'ixx="0.002"', 'ixx="2"')
    with pytest.warns(pkm.PkmWarning, match="left_arm has an impossible inertia"):
        pkm.load(files[0])
