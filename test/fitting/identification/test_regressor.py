"""The regressor against Pinocchio, with parameters far from the nominal ones."""

import numpy as np
import pinocchio as pin
import pytest

import linkages
import models
import pkm_dynamics as pkm
from checks import mechanism_of, near, standard
from pkm_dynamics.fitting.identification.bodies import (
    as_inertia,
    inertial_parameters,
    pseudo_inertia,
)
from pkm_dynamics.fitting.identification.parameters import COULOMB, ROTOR, VISCOUS, Parameters
from pkm_dynamics.fitting.identification.regressor import Regressor

NAMES = ["irsbot2", "delta", "stewart", "rps", "redundant", "equipped", "cut_body", "hybrid_planar"]


def changed_model(robot, parameters, change):
    """Return Pinocchio's model with `change` added to the bodies."""
    model, poses = standard(robot), mechanism_of(robot).linkage.poses
    for body, part in zip(parameters.bodies, parameters.body_slices, strict=True):
        added = as_inertia(change[part]).moved(np.linalg.inv(poses[body.links[0]]) @ body.frame)
        frame = model.model.frames[model.model.getFrameId(body.links[0], pin.BODY)]
        inertia = pin.Inertia(added.mass, added.centre, (added.tensor + added.tensor.T) / 2)
        model.model.appendBodyToJoint(frame.parentJoint, inertia, frame.placement)
    return model


def joint_forces(robot, parameters, change, model, state):
    """Return the friction and the rotors' efforts. Pinocchio has a ball's angular velocity."""
    q, v = model.from_ours(state.position), model.from_ours(state.velocity)
    model.place(q, v)
    forces, joints = np.zeros(len(q)), parameters.joint_slice
    for entry, value in zip(parameters.entries[joints], change[joints], strict=True):
        if entry.owner in parameters.balls:
            pairs = mechanism_of(robot).linkage.pairs
            ball = next(p for p in pairs if p.hinges and entry.owner in p.hinges.members)
            frames = [model.model.getFrameId(link, pin.BODY) for link in ball.links]
            first, second = (
                pin.getFrameJacobian(model.model, model.data, f, pin.WORLD)[3:] for f in frames
            )
            w = (second - first) @ v
            w /= np.linalg.norm(w) if entry.quantity == COULOMB else 1
            forces += value * (second - first).T @ w
        else:
            i = robot.joint_names.index(entry.owner)
            rate = state.velocity[i]
            shapes = {ROTOR: state.acceleration[i], VISCOUS: rate, COULOMB: np.sign(rate)}
            forces[model.order[i]] += value * shapes[entry.quantity]
    return forces


def check(robot):
    parameters, random = Parameters(mechanism_of(robot)), np.random.default_rng(0)
    change = parameters.scales * random.uniform(0.1, 0.3, len(parameters))
    motion = robot.solve(robot.demo(rate=90))
    rows = [int(share * len(motion)) for share in (0.1, 0.2, 0.41)]
    found = Regressor(parameters)(
        motion.position[rows], motion.velocity[rows], motion.acceleration[rows]
    )
    near(found.nominal_effort, motion.effort[rows])
    model, expected = changed_model(robot, parameters, change), []
    for state in (motion[row] for row in rows):
        extra = joint_forces(robot, parameters, change, model, state)
        q, v, a = map(model.from_ours, (state.position, state.velocity, state.acceleration))
        expected.append(model.efforts(q, v, a, extra))
    near(found.nominal_effort + found.Y @ change, expected)
    return found


@pytest.mark.parametrize("name", [*NAMES, "rss", *linkages.ZOO])
def test_efforts_of_other_parameters(robots, name):
    check(robots(name))


def test_rods_between_balls(tmp_path):
    check(pkm.load(linkages.ball_delta().write(tmp_path)))


def test_projection_takes_out_a_preload_and_nothing_else(robots):
    robot = robots("redundant")
    motion = robot.solve(robot.demo(rate=20))
    preloaded = robot.solve(robot.demo(rate=20), weights=[100, 1, 1, 2]).effort
    regressor = Regressor(Parameters(mechanism_of(robot)))
    projection = regressor(motion.position, motion.velocity, motion.acceleration).projection
    near(np.einsum("nij,nj->ni", projection, preloaded), motion.effort)


@pytest.mark.parametrize("name", models.SHIPPED)
def test_nominal_values_and_scales(robots, name):
    mechanism = mechanism_of(robots(name))
    parameters = Parameters(mechanism)
    assert len(set(parameters.names)) == len(parameters)
    assert parameters.scales.min() > 0
    total = sum(body.mass for body in mechanism.masses.values())
    near(sum(body.nominal[0] for body in parameters.bodies), total)
    for body in parameters.bodies:
        near(inertial_parameters(as_inertia(body.nominal)), body.nominal)
        assert np.linalg.eigvalsh(pseudo_inertia(body.typical))[0] > 0
