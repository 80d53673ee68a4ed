"""Mimic joints and other couplings, with their efforts."""

from dataclasses import replace

import numpy as np
import pytest

import linkages
import models
import pkm_dynamics as pkm
from checks import agrees_with_pinocchio, case_error, driven, near
from models import X, Z, edit
from pkm_dynamics.description import Coupling
from pkm_dynamics.formats.robot_file.reader import read_description
from pkm_dynamics.mechanism.analysis import analyse
from pkm_dynamics.solver.compiled_robot import CompiledRobot


@pytest.mark.parametrize("case", ["mimic_gear", "mimic_with_loop"])
def test_gears_before_and_behind_the_actuators(case):
    assert case_error(case)[0] < 1e-6


def test_a_rotor_counts_with_the_square_of_its_ratio(robots, expected):
    move, crank_effort = expected
    robot = robots("geared_rotors")
    motion = robot.solve(move)
    cranks = [robot.joint_names.index(f"{side}_shoulder") for side in ("left", "right")]
    near(motion.position[:, driven(robot)], 160 * (motion.position[:, cranks] - 0.5), 1e-10)
    near(motion.effort, crank_effort / 160 + 5e-6 * 160 * motion.acceleration[:, cranks], 1e-9)


def test_a_mimic_of_a_held_joint_stands_and_one_of_a_moving_joint_moves(tmp_path):
    m = models.equipped()
    linkages.mimic(m, "finger", -1, 0, "thumb", "tool", "thumb_pad", -0.7 * Z, X, "prismatic")
    robot = pkm.load(m.write(tmp_path))
    thumb, elbow = map(robot.joint_names.index, ("thumb", "left_elbow"))
    near(robot.home.position[thumb], -0.05)
    edit(tmp_path / "robot.urdf", 'mimic joint="finger"', 'mimic joint="left_elbow"')
    robot = pkm.load(tmp_path / "model.yaml")
    motion = agrees_with_pinocchio(robot, robot.demo(rate=20))
    near(motion.position[:, thumb], -motion.position[:, elbow])


def with_stand_in(m, follower, leader, multiplier):
    tag = f'<mimic joint="{leader}" multiplier="{multiplier}"/></joint>'
    m.xml = [x.replace("</joint>", tag) if f'name="{follower}"' in x else x for x in m.xml]
    return m


def test_a_mimic_that_repeats_a_loop_counts_once(tmp_path, robots):
    m = with_stand_in(models.hybrid("revolute"), "right_knee", "right_crank", -1)
    plain = pkm.load(models.hybrid("revolute").write(tmp_path))
    with pytest.warns(pkm.PkmWarning, match="right_knee mimics right_crank, but its loop"):
        robot = pkm.load(m.write(tmp_path))
    near(robot.solve(plain.demo(rate=20)).effort, plain.solve(plain.demo(rate=20)).effort, 1e-9)


def test_a_cam_and_a_spring(tmp_path):
    m = models.five_bar()
    m.joint("follower", "base", "slider", 0.2 * Z, Z, "prismatic", mass=2)
    description = read_description(m.write(tmp_path))
    joints = dict(description.urdf.joints)
    joints["follower"] = replace(joints["follower"], stiffness=300.0, rest=-0.1, armature=0.5)
    cam = Coupling("cam", {"follower": (0.0, -1.0), "left_shoulder": (0.0, 0.05, 0.2, 0.1)})
    urdf = replace(description.urdf, joints=joints)
    robot = pkm.Robot(CompiledRobot(analyse(replace(description, urdf=urdf, couplings=(cam,)))))
    plain = pkm.load(models.five_bar().write(tmp_path))
    motion, without = robot.solve(plain.demo(rate=20)), plain.solve(plain.demo(rate=20))

    q, v, a = (x[:, 0] for x in (without.position, without.velocity, without.acceleration))
    lift = np.polynomial.Polynomial([0, 0.05, 0.2, 0.1])
    rise = lift.deriv()(q) * a + lift.deriv(2)(q) * v**2
    force = 2.5 * rise + 2 * 9.81 + 300 * (lift(q) + 0.1)
    near(motion.effort, without.effort + np.outer(lift.deriv()(q) * force, [1, 0]), 1e-9)


def test_a_coupling_that_cannot_be_met_is_named(tmp_path):
    m = linkages.palletizer().set(hold={"level1": 0.3, "lift": 0.1})
    with pytest.raises(pkm.ModelError, match="coupling level1 between level1, lift cannot be met"):
        pkm.load(m.write(tmp_path))
