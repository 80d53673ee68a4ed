"""The forces in the joints and closures."""

import numpy as np
import pinocchio as pin
import pytest

import linkages
import pkm_dynamics as pkm
from checks import LOAD, loaded_model, mechanism_of, near


@pytest.mark.parametrize(
    "name", ["irsbot2", "delta", "stewart", "rss", "geared", "equipped", "redundant", *linkages.ZOO]
)
def test_every_body_balances_with_the_reactions(robots, name):
    robot = robots(name)
    motion, model = robot.solve(robot.demo(rate=50), load=LOAD), loaded_model(robot, LOAD)
    m, data, reactions = model.model, model.data, robot.reactions(motion, 3)
    state = (motion.position, motion.velocity, motion.acceleration)
    pin.forwardKinematics(m, data, *(model.from_ours(x[3]) for x in state))
    left = np.zeros((m.njoints, 6))
    for j in range(1, m.njoints):
        inertia, acceleration = m.inertias[j], data.a[j] - data.oMi[j].actInv(m.gravity)
        left[j] = (
            data.oMi[j].act(inertia * acceleration + data.v[j].cross(inertia * data.v[j])).vector
        )
    scale = np.abs(left).max()

    def body(link):
        return m.frames[m.getFrameId(link, pin.BODY)].parentJoint

    sides = {n: (m.parents[m.getJointId(n)], m.getJointId(n)) for n in robot.joint_names}
    sides |= {c.name: tuple(map(body, c.frames)) for c in mechanism_of(robot).description.closures}
    assert list(reactions) == list(sides)
    for joint, r in reactions.items():
        wrench = np.r_[r.force, r.moment + np.cross(r.point, r.force)]
        left[sides[joint][0]] += wrench
        left[sides[joint][1]] -= wrench
    origin = motion.platform_pose[3, :3]
    left[m.frames[model.platform].parentJoint] -= np.r_[
        LOAD.force, LOAD.torque + np.cross(origin, LOAD.force)
    ]
    near(left[1:], 0, floor=1e-9 * scale)


def test_which_reactions_are_indeterminate(robots):
    for name, loose in (("irsbot2", True), ("stewart", False)):
        robot = robots(name)
        motion = robot.solve(robot.demo(rate=50))
        reactions = robot.reactions(motion, 3)
        assert any(r.force_indeterminate.any() for r in reactions.values()) == loose
    near(reactions["leg2_head"].moment, 0)  # a ball joint passes no moment
    robot = robots("five_bar")
    motion = robot.solve(robot.demo(rate=50))
    reactions = robot.reactions(motion, 3)
    assert reactions["right_wrist"].force_indeterminate.tolist() == [False, True, False]
    assert reactions["right_wrist"].moment_indeterminate.tolist() == [True, False, True]
    near(abs(reactions["left_shoulder"].moment[1]), abs(motion.effort[3, 0]), 1e-9)


def test_a_whole_motion_at_once_with_a_payload_picked_up(robots):
    robot = robots("five_bar")
    demo = robot.demo(rate=200)
    masses = np.where(demo.t < 0.4, 0.0, 3.0)
    motion = robot.solve(pkm.Trajectory(demo.t, **demo.columns, payload_mass=masses))
    whole = robot.reactions(motion)
    near(np.abs(whole["left_shoulder"].moment[:, 1]), np.abs(motion.effort[:, 0]), 1e-9)
    for name, one in robot.reactions(motion, -30).items():
        near(whole[name].force[-30], one.force, 1e-12)
        assert (whole[name].force_indeterminate == one.force_indeterminate).all()
