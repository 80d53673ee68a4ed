"""Comparisons that several test files share."""

from pathlib import Path

import numpy as np
import pinocchio as pin
import pytest
from scipy.spatial.transform import Rotation

import pkm_dynamics as pkm
from tools.standard_mbs import StandardModel

ROOT = Path(__file__).parents[1]
COORDINATES = ["x", "y", "z", "roll", "pitch", "yaw"]
LOAD = pkm.Load(2.0, (0.02, -0.01, 0.05), (0.01, 0.02, 0.025), (5, -3, 8), (0.4, 1, -0.7))


def near(actual, expected, share=1e-6, floor=1e-9):
    """Assert agreement to a share of the largest expected value."""
    bound = share * np.abs(expected).max(initial=0) + floor
    np.testing.assert_allclose(actual, expected, rtol=0, atol=bound)


def reference(name):
    return np.genfromtxt(ROOT / "test/data" / name, delimiter=",", names=True, deletechars="")


def public_model(name):
    folder = ROOT.parent / "shared/public-models" / name
    if not folder.is_dir():
        pytest.skip("the public models are not beside the checkout")
    return folder


def compiled_of(robot):
    """Return the internals of a robot. The tests look inside here, and nowhere else."""
    return robot._compiled  # noqa: SLF001


def mechanism_of(robot):
    return compiled_of(robot).mechanism


def all_rows(motion):
    """Return every number of a motion, with a row for each sample."""
    joints = (motion.position, motion.velocity, motion.acceleration, motion.effort)
    platform = (motion.platform_pose, motion.platform_velocity, motion.platform_acceleration)
    return np.column_stack([*joints, *platform, motion.iterations])


def case_error(name, file="move.csv"):
    """Solve a case of test/data/cases. Return the error as a share of the peak, and the rest."""
    folder = ROOT / "test/data/cases" / name
    robot = pkm.load(folder / "robot.yaml")
    motion = robot.solve(pkm.Trajectory.from_csv(folder / file))
    table = reference(f"cases/{name}/expected.csv")
    true = np.column_stack([table[f"{actuator}.effort"] for actuator in robot.actuator_names])
    return np.abs(motion.effort - true).max() / np.abs(true).max(), robot, motion


def standard(robot):
    mechanism = mechanism_of(robot)
    return StandardModel(mechanism, held=(*mechanism.outside, *mechanism.mobility.idle))


def loaded_model(robot, load):
    model = standard(robot)
    frame = model.model.frames[model.platform]
    payload = pin.Inertia(load.mass, np.array(load.centre), np.array(load.inertia))
    model.model.appendBodyToJoint(frame.parentJoint, payload, frame.placement)
    return model


def energies(robot, motion):
    model, found = standard(robot), []
    for position, velocity in zip(motion.position, motion.velocity, strict=True):
        q, v = model.from_ours(position), model.from_ours(velocity)
        kinetic = pin.computeKineticEnergy(model.model, model.data, q, v)
        found.append((kinetic, pin.computePotentialEnergy(model.model, model.data, q)))
    return np.array(found)


def driven(robot):
    return [robot.joint_names.index(name) for name in robot.actuator_names]


def coordinates(pose):
    """Return x, y, z, roll, pitch and yaw of poses."""
    return np.concatenate(
        [pose[..., :3], Rotation.from_quat(np.array(pose[..., 3:])).as_euler("xyz")], -1
    )


def task_rates(robot, motion, index):
    """Return V_t and its rate, for a robot whose task has no angle, yaw alone, or all three."""
    rows = [COORDINATES.index(name) for name in robot.task]
    return motion.platform_velocity[index, rows], motion.platform_acceleration[index, rows]


def agrees_with_pinocchio(robot, trajectory, share=1e-6, weights=None):
    """Follow the trajectory with the standard formulation from home, and compare everything."""
    motion, model = robot.solve(trajectory, weights=weights), standard(robot)
    found = coordinates(motion.platform_pose)
    for name in set(trajectory.columns) & set(COORDINATES):
        error = found[:, COORDINATES.index(name)] - trajectory.columns[name]
        near(np.sin(error / 2), 0, floor=share / 100)
    q, states = model.home, []
    for i in range(len(motion)):
        rows = model.platform_rows(motion.platform_pose[i])
        q, v, a = model.solve(q, rows, motion.platform_velocity[i], motion.platform_acceleration[i])
        model.place(q)
        near(np.r_[model.constraints()[0], rows(q, False)[0]], 0, floor=share)
        effort = model.efforts(q, v, a, weights=1.0 if weights is None else np.array(weights))
        states.append((q[model.order], v[model.order], a[model.order], effort))
    names = ("position", "velocity", "acceleration", "effort")
    for name, expected in zip(names, zip(*states, strict=True), strict=True):
        near(getattr(motion, name), np.array(expected), share)
    return motion


def paper_motion(dx, dz, step=1e-3, t=None):
    """Return the paper's motion of the IRSBot-2, with its derivatives in closed form."""
    t, w = np.arange(0, 1 / 3, step) if t is None else t, 3 * np.pi
    s, ds, dds = np.sin(w * t) ** 2, w * np.sin(2 * w * t), 2 * w * w * np.cos(2 * w * t)
    return pkm.Trajectory(
        t,
        x=dx * s,
        vx=dx * ds,
        ax=dx * dds,
        z=HOME_Z + 4 * dz * s * (1 - s),
        vz=4 * dz * ds * (1 - 2 * s),
        az=4 * dz * (dds * (1 - 2 * s) - 2 * ds * ds),
    )


HOME_Z = -0.918819925019616
HOLDING = -54.26935
