"""Joints that take no part in the platform's motion."""

import numpy as np
import pytest

import linkages
import models
import pkm_dynamics as pkm
from checks import mechanism_of, near


def test_another_legs_loop_just_stands(robots, expected):
    robot = robots("walker")
    motion = robot.solve(expected[0])
    near(motion.effort, expected[1], 1e-9)
    assert not motion.position[:, [n.startswith("hind") for n in robot.joint_names]].any()


def test_a_standing_actuator_stays_where_it_is(robots):
    robot = robots("braked_turntable")
    assert mechanism_of(robot).braked == ("turntable",)
    motion = robot.solve(robot.demo(rate=20))
    near(motion.position[:, 0], 0.2, 0, 1e-12)
    assert np.ptp(motion.effort[:, 0]) > 0.1
    near(robot.forward_kinematics([0.2, 0.1, 0.1]).position[0], 0.2)
    with pytest.raises(pkm.PoseError, match="turntable is held"):
        robot.forward_kinematics([0.3, 0.1, 0.1])


def test_a_serial_arm_needs_no_loop(tmp_path):
    m = linkages.palletizer()
    m.xml = [x.split("<mimic")[0] + "</joint>" if "<mimic" in x else x for x in m.xml]
    with pytest.raises(pkm.ModelError, match="no closed loop"):
        pkm.load(m.write(tmp_path))
    assert len(pkm.load(m.set(hold={"level1": 0, "level2": 0}).write(tmp_path)).task) == 4


def test_a_forgotten_loop_is_noticed(tmp_path):
    with pytest.raises(pkm.ModelError, match="no closed loop"):
        pkm.load(models.five_bar().set(loops=[]).write(tmp_path))
    m = models.planar()
    m.file["loops"].pop()
    with pytest.warns(pkm.PkmWarning, match="leg4_hip do not move the platform.*Is a loop missing"):
        pkm.load(m.write(tmp_path))
