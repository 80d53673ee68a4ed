"""The paper's IRSBot-2 and Williams's Delta. The reference files come from Pinocchio 4.1."""

import numpy as np
import pytest

import pkm_dynamics as pkm
from checks import HOLDING, HOME_Z, driven, near, paper_motion, reference

ALGORITHMS = pytest.mark.parametrize("algorithm", ["compound", "nested"])


def test_home_and_holding_torque(irsbot2, robots):
    near(irsbot2.home.platform_pose, [0, 0, HOME_Z, 0, 0, 0, 1], 1e-13, 0)
    near(irsbot2.home.effort, [HOLDING] * 2, 1e-7)
    near(robots("irsbot2_compact").home.platform_pose[2], -0.646238846053, 0, 1e-12)
    assert irsbot2.actuator_names == ("limb1_joint1", "limb2_joint1")
    assert irsbot2.compiled


def test_topology(irsbot2):
    for limb in irsbot2.terms().limbs:
        assert [(loop.rank, len(loop.variables)) for loop in limb.loops] == [(2, 3), (4, 6)]
        assert len(limb.independent) == 3
        assert f"{limb.name}_joint1" in limb.independent


@ALGORITHMS
@pytest.mark.parametrize(
    ("file", "dx", "dz"),
    [("irsbot2_pick_and_place.csv", 0.25, 0.45), ("irsbot2_near_singular.csv", 0.15, 0.608)],
)
def test_reference_motions(irsbot2, algorithm, file, dx, dz):
    motion, table = irsbot2.solve(paper_motion(dx, dz), algorithm=algorithm), reference(file)
    for i, (name, j) in enumerate(zip(irsbot2.actuator_names, driven(irsbot2), strict=True)):
        near(motion.position[:, j], table[f"{name}.position"], 0, 1e-10)
        near(motion.velocity[:, j], table[f"{name}.velocity"])
        near(motion.acceleration[:, j], table[f"{name}.acceleration"])
        near(motion.effort[:, i], table[f"{name}.effort"])


def test_the_demo_is_the_pick_and_place_motion_and_within_the_limits(irsbot2):
    motion = irsbot2.solve(irsbot2.demo())
    near(np.abs(motion.effort[:334]).max(axis=0), [3002.128, 1345.600], 0, 5e-4)
    assert irsbot2.violations(motion) == []


@ALGORITHMS
@pytest.mark.parametrize(("step", "most"), [(1e-3, 3), (1e-2, 4)])
def test_iterations_when_each_sample_starts_from_the_last(irsbot2, algorithm, step, most):
    columns, start, counts = paper_motion(0.25, 0.45, step).columns, None, []
    for goal in zip(columns["x"], columns["z"], strict=True):
        history = irsbot2.iterate(goal, start=start, algorithm=algorithm)
        assert history.kept_mode
        assert history.pose_residuals[-1].max() <= 1e-10
        start = history.position
        counts.append(history.outer_iterations.max())
    assert max(counts) <= most
    assert step == 1e-3 or np.median(counts) == 3
    assert irsbot2.solve(paper_motion(0.25, 0.45), algorithm=algorithm).iterations.max() <= 3


def test_the_plain_jump_flips_the_elbow(irsbot2):
    history = irsbot2.iterate([0.2, HOME_Z + 0.5], tolerance=1e-11)
    assert history.outer_iterations.max() == 6
    assert not history.kept_mode
    assert len(history.pose_residuals) == len(history.loop_residuals) == 7
    assert all(inner[-1].max() < 1e-10 for inner in history.loop_residuals)
    near(history.position[driven(irsbot2)[0]], -2.5959, 0, 5e-5)


@ALGORITHMS
def test_solve_keeps_the_elbow_over_that_jump(irsbot2, algorithm):
    jump = pkm.Trajectory([0], x=0.2, z=HOME_Z + 0.5)
    motion = irsbot2.solve(jump, algorithm=algorithm, tolerance=1e-11)
    near(motion.position[0, driven(irsbot2)], [-1.5798237, 0.2679612], 0, 5e-8)


def test_the_singular_motion_as_printed_is_out_of_reach(irsbot2):
    with pytest.raises(pkm.PoseError, match="fully stretched") as refusal:
        irsbot2.solve(paper_motion(-0.15, -0.6085))
    assert refusal.value.cause == "unreachable"


@ALGORITHMS
@pytest.mark.parametrize(("step", "time"), [(1e-3, 0.087), (1e-4, 0.0862)])
def test_a_quarter_millimetre_out_of_reach_is_refused(irsbot2, algorithm, step, time):
    with pytest.raises(pkm.PoseError, match=r"limb1 cannot reach .* fully folded") as refusal:
        irsbot2.solve(paper_motion(0.15, 0.6085, step), algorithm=algorithm)
    assert (refusal.value.limb, refusal.value.cause) == ("limb1", "unreachable")
    assert refusal.value.time == pytest.approx(time)


def test_the_near_singularity_is_one_of_input(irsbot2):
    inputs, output = irsbot2.solve(paper_motion(0.15, 0.608)).conditioning
    assert inputs[:, 0].max() > 30 * inputs[0, 0]
    assert np.argmax(inputs[:, 0]) in (87, 88, 245, 246)
    assert max(inputs[:, 1].max(), output.max()) < 20


def test_williams_delta(robots):
    delta = robots("delta")
    motion = delta.solve(pkm.Trajectory([0], x=0, y=0, z=-0.9))
    near(np.degrees(motion.position[0, driven(delta)]), [-20.5] * 3, 0, 0.05)
    # His dimensions give z = -1.06445 for level arms, which is quoted as -1.065.
    depth = np.sqrt(1.244**2 - (0.567 * 3**0.5 / 6 + 0.524 - 0.076 * 3**0.5 / 3) ** 2)
    near(delta.forward_kinematics([0, 0, 0]).platform_pose[:3], [0, 0, -depth], 1e-9)
    # His dimensions and order: each forearm keeps its length for angles that differ.
    angles = np.array([0.1, 0.4, -0.2])
    p = delta.forward_kinematics(angles).platform_pose[:3]
    for angle, place in zip(angles, np.radians([-90, 30, 150]), strict=True):
        reach = 0.567 * 3**0.5 / 6 + 0.524 * np.cos(angle) - 0.076 * 3**0.5 / 3
        knee = [reach * np.cos(place), reach * np.sin(place), -0.524 * np.sin(angle)]
        near(np.linalg.norm(knee - p), 1.244, 1e-9)
    for limb in delta.terms().limbs:
        assert [(len(loop.residual), loop.rank) for loop in limb.loops] == [(4, 3)]
