"""Loads, friction, reactions and forward dynamics."""

import numpy as np
import pinocchio as pin
import pytest
from scipy.integrate import trapezoid

import models
import pkm_dynamics as pkm
from checks import driven, mechanism_of, near, standard, task_rates

LOAD = pkm.Load(2.0, (0.02, -0.01, 0.05), (0.01, 0.02, 0.025), (5, -3, 8), (0.4, 1, -0.7))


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


@pytest.mark.parametrize("name", ["irsbot2", "delta", "stewart", "rps", "redundant"])
def test_power_balance(robots, name):
    robot = robots(name)
    motion = robot.solve(robot.demo(rate=10_000))
    power = (motion.effort * motion.velocity[:, driven(robot)]).sum(axis=1)
    near(np.gradient(energies(robot, motion).sum(axis=1), motion.t)[1:-1], power[1:-1], 1e-4)


@pytest.mark.parametrize("name", ["irsbot2", "stewart", "rps", "geared"])
def test_payload_wrench_friction_and_rotors(robots, name):
    robot = robots(name)
    motion, model = robot.solve(robot.demo(rate=50), load=LOAD), loaded_model(robot, LOAD)
    rotors = [0.09 * (name == "geared" and n == "left_shoulder") for n in robot.joint_names]
    for i in range(1, 8):
        q, v, a = (
            model.from_ours(x[i]) for x in (motion.position, motion.velocity, motion.acceleration)
        )
        model.place(q)
        J = model.platform_rows(motion.platform_pose[i])(q, False)[1]
        extra = model.model.damping * v + model.model.friction * np.sign(v)
        extra += model.from_ours(rotors) * a - J.T @ np.r_[LOAD.force, LOAD.torque]
        near(motion.effort[i], model.efforts(q, v, a, extra), 1e-9)
    assert name != "geared" or model.model.friction.min() == 0.2


def test_a_load_changes_in_a_running_stream(irsbot2):
    stream, home = irsbot2.stream(), irsbot2.home.platform_pose[[0, 2]]
    stream.load = pkm.Load(mass=3)
    weighed = stream.step(0, home).effort
    stream.load = pkm.Load(force=(0, 0, -3 * 9.81))
    near(stream.step(1, home).effort, weighed, 1e-12)
    stream.load = pkm.Load(mass_scale=1.1)
    near(stream.step(2, home).effort, 1.1 * irsbot2.home.effort, 1e-12)
    assert (weighed < irsbot2.home.effort - 1).all()


@pytest.mark.parametrize(
    "wrong",
    [
        {"mass": -1},
        {"mass": np.nan},
        {"mass": 1, "inertia": (1, 1, 5)},
        {"force": (1, 2)},
        {"mass_scale": 0},
    ],
)
def test_impossible_loads(wrong):
    with pytest.raises(pkm.InputError):
        pkm.Load(**wrong)


@pytest.mark.parametrize(
    "name", ["irsbot2", "delta", "stewart", "rss", "geared", "equipped", "redundant"]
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
