"""Forward dynamics, and motion under given efforts."""

import numpy as np
import pinocchio as pin
import pytest
from scipy.integrate import trapezoid

import models
import pkm_dynamics as pkm
from checks import LOAD, driven, energies, mechanism_of, near, standard, task_rates


@pytest.mark.parametrize("name", [*models.SHIPPED, "geared", "redundant", "rss"])
def test_forward_dynamics_undoes_inverse_dynamics(robots, name):
    robot = robots(name)
    motion = robot.solve(robot.demo(rate=50), load=LOAD)
    for i in (0, 3, 7):
        V, A = task_rates(robot, motion, i)
        found = robot.forward_dynamics(motion.position[i], V, motion.effort[i], load=LOAD)
        near(found, A, 1e-9, 0)


@pytest.mark.parametrize("name", ["stewart", "rps", "five_bar", "hybrid_revolute", "redundant"])
def test_forward_dynamics_against_constraint_dynamics(robots, name):
    """Ball joints are point contacts. A hinge is two. Pinocchio has no universal closure."""
    robot = robots(name)
    motion, model = robot.solve(robot.demo(rate=50)), standard(robot)
    m, effort = model.model, 0.7 * motion.effort[3] + 1
    q, v = model.from_ours(motion.position[3]), model.from_ours(motion.velocity[3])
    contacts = []
    for closure in mechanism_of(robot).description.closures:
        a, b = (m.frames[m.getFrameId(link, pin.BODY)] for link in closure.frames)
        for offset in (0.0, 0.1)[: 1 if closure.kind == "spherical" else 2]:
            shift = pin.SE3(np.eye(3), offset * closure.axes[1])
            ends = (a.parentJoint, a.placement * shift, b.parentJoint, b.placement * shift)
            contacts.append(
                pin.RigidConstraintModel(pin.ContactType.CONTACT_3D, m, *ends, pin.LOCAL)
            )
    data, datas, tau = m.createData(), [c.createData() for c in contacts], np.zeros(m.nv)
    tau[model.driven] = effort
    pin.initConstraintDynamics(m, data, contacts, datas)
    found = pin.constraintDynamics(
        m, data, q, v, tau, contacts, datas, pin.ProximalSettings(1e-13, 1e-7, 200)
    )
    rates = np.linalg.lstsq(
        robot.terms(motion.position[3]).ik_jacobian, motion.velocity[3, driven(robot)], rcond=None
    )[0]
    plant = robot.simulate([0.0], [effort], start=motion.position[3], velocity=rates)
    near(plant.acceleration[0], found[model.order])


@pytest.mark.parametrize("name", ["irsbot2", "delta"])
def test_forward_dynamics_against_the_standard_formulation(robots, name):
    robot = robots(name)
    motion, model = robot.solve(robot.demo(rate=50)), standard(robot)
    effort, V = 0.7 * motion.effort[3] + 1, task_rates(robot, motion, 3)[0]
    plant = robot.simulate([0.0], [effort], start=motion.position[3], velocity=V)[0]
    q, v, a = map(model.from_ours, (plant.position, plant.velocity, plant.acceleration))
    near(model.efforts(q, v, a), effort, 1e-9)
    model.place(q, v)
    _, G, drift = model.constraints(drift=True)
    near(G @ a, -drift, 1e-9)


@pytest.mark.parametrize("name", ["irsbot2", "stewart", "rps"])
def test_an_undriven_robot_conserves_energy(robots, name):
    robot, t = robots(name), np.linspace(0, 0.08, 41)
    start = 0.3 * np.cos(np.arange(len(robot.task)))
    motion = robot.simulate(t, np.zeros((41, len(robot.actuator_names))), velocity=start)
    kinetic, potential = energies(robot, motion).T
    near(np.ptp(kinetic + potential), 0, floor=1e-8 * np.ptp(kinetic))
    near(robot.functions.closure(motion.position[-1])[0].full(), 0)


def test_friction_takes_the_energy_that_is_missing(robots):
    robot, t = robots("geared"), np.linspace(0, 0.05, 501)
    motion = robot.simulate(t, np.zeros((501, 2)), velocity=[0.1, -0.5])
    rotor = 0.09 / 2 * motion.velocity[:, driven(robot)[0]] ** 2
    total = energies(robot, motion).sum(axis=1) + rotor
    lost = (0.3 * motion.velocity**2 + 0.2 * np.abs(motion.velocity)).sum(axis=1)
    near(total[0] - total[-1], trapezoid(lost, t))


def test_the_stepping_simulator_agrees_with_the_integrator(robots):
    robot = robots("stewart")
    effort, plant = robot.home.effort * [1.2, 1, 0.9, 1, 1.1, 1], robot.simulator()
    for _ in range(10):
        state = plant.advance(0.01, effort)
    near(state.position, robot.simulate([0, 0.1], [effort] * 2).position[-1])


def test_a_fall_ends_in_a_refusal(irsbot2):
    with pytest.raises(pkm.PoseError, match=r"t = 0\.\d+ s: limb"):
        irsbot2.simulate([0, 2], [[200, 0]] * 2)
