"""The Jacobians of the cut joints, by finite differences."""

import casadi as ca
import numpy as np
import pytest

import models
from checks import mechanism_of, near
from pkm_dynamics.kinematics.cut_joints import CutJoint
from pkm_dynamics.kinematics.tree import TreeMotion, TreePose
from pkm_dynamics.spatial.numeric import transform


@pytest.mark.parametrize("kind", models.CUTS)
def test_cut_joint_jacobians_away_from_closure(robots, kind):
    tree, random = mechanism_of(robots("stewart")).open_tree.tree, np.random.default_rng(1)
    frames = (transform(*random.normal(size=(2, 3))) for _ in range(2))
    cut, every = CutJoint(kind, 4, tree.size - 1, *frames), list(range(tree.size))
    q, v = ca.SX.sym("q", tree.size), ca.SX.sym("v", tree.size)
    pose = TreePose(tree, q)
    rate = cut.jacobian_rate(TreeMotion(pose, v), every, ca.SX.eye(tree.size))
    f = ca.Function("f", [q, v], [cut.residual(pose), cut.jacobian(pose, every), rate])
    at, way = random.normal(size=(2, tree.size))
    before, here, after = ([x.full() for x in f(at + h * way, way)] for h in (-1e-6, 0, 1e-6))
    near(here[1] @ way, (after[0] - before[0])[:, 0] / 2e-6)
    near(here[2], (after[1] - before[1]) / 2e-6)
