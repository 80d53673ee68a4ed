"""Each Jacobian and derivative, by finite differences along a solved motion."""

import numpy as np
import pytest

import pkm_dynamics as pkm
from checks import driven, near, standard, task_rates

NAMES = [
    "irsbot2",
    "delta",
    "stewart",
    "five_bar",
    "redundant",
    "hybrid_universal",
    "hybrid_planar",
]


@pytest.fixture(scope="module", params=NAMES)
def moment(request, robots):
    """The terms at three instants 10 µs apart."""
    robot = robots(request.param)
    motion = robot.solve(robot.demo(rate=1e5), tolerance=1e-12)
    i = 6100
    terms = [
        robot.terms(motion.position[k], task_rates(robot, motion, k)[0]) for k in (i - 1, i, i + 1)
    ]

    def rate(pick):
        return (pick(terms[2]) - pick(terms[0])) / (motion.t[i + 1] - motion.t[i - 1])

    return robot, motion, i, terms[1], rate


def test_time_derivatives(moment):
    *_, terms, rate = moment
    for n, limb in enumerate(terms.limbs):
        for name in ("geometric_jacobian", "complement", "forward_jacobian", "inverse_jacobian"):
            found = rate(lambda t, n=n, name=name: getattr(t.limbs[n], name))
            near(getattr(limb, f"{name}_rate"), found, floor=1e-6)
        for k, loop in enumerate(limb.loops):
            for name in ("constraint_jacobian", "complement"):
                found = rate(lambda t, n=n, k=k, name=name: getattr(t.limbs[n].loops[k], name))
                near(getattr(loop, f"{name}_rate"), found, floor=1e-6)
            near(loop.constraint_jacobian @ loop.complement, 0)
            near(loop.residual, 0)


def test_jacobians_map_the_differenced_motion(moment):
    robot, motion, i, terms, _ = moment
    V, twist = task_rates(robot, motion, i)[0], np.roll(motion.platform_velocity[i], 3)
    differenced = np.gradient(motion.position[i - 1 : i + 2], motion.t[i - 1 : i + 2], axis=0)[1]
    near(terms.ik_jacobian @ V, differenced[driven(robot)])
    near(terms.distribution @ V, twist)
    for limb in terms.limbs:
        rates = limb.complement @ limb.inverse_jacobian @ V
        near(limb.geometric_jacobian @ rates, twist)
        near(limb.forward_jacobian @ limb.inverse_jacobian, terms.distribution)
        for name, value in zip(limb.variables, rates, strict=True):
            if name in robot.joint_names:
                near(value, differenced[robot.joint_names.index(name)], floor=1e-6)


def test_task_space_equations(moment):
    robot, motion, i, terms, rate = moment
    V, A = task_rates(robot, motion, i)
    M, C = terms.mass_matrix, terms.coriolis_matrix
    near(
        M @ A + C @ V + terms.gravity + terms.friction, terms.ik_jacobian.T @ motion.effort[i], 1e-9
    )
    near(M, M.T, 1e-13, 0)
    assert np.linalg.eigvalsh(M).min() > 0
    near(2 * V @ C @ V, V @ rate(lambda t: t.mass_matrix) @ V, floor=1e-6)


def test_masses_against_pinocchio(moment):
    import pinocchio as pin
    from scipy.linalg import null_space

    robot, motion, i, terms, _ = moment
    model = standard(robot)
    q, v = model.from_ours(motion.position[i]), model.from_ours(motion.velocity[i])
    M, V = pin.crba(model.model, model.data, q).copy(), task_rates(robot, motion, i)[0]
    near(V @ terms.mass_matrix @ V, v @ M @ v, 1e-9)
    model.place(q)
    N, n = null_space(model.constraints()[1], 1e-8), np.array([0.6, 0, 0.8])
    J = n @ model.platform_rows(motion.platform_pose[i])(q, False)[1][:3] @ N
    near(terms.reflected_mass(2 * n), 1 / (J @ np.linalg.solve(N.T @ M @ N, J)), 1e-9)


def test_aggregated_mass_of_a_loop(robots):
    """The four-bar's mass, over its one freedom, is Pinocchio's with the forearm held."""
    import pinocchio as pin

    robot = robots("hybrid_revolute")
    model, loop = standard(robot), robot.terms().limbs[1].loops[0]
    v = model.from_ours(
        [
            dict(zip(loop.variables, loop.complement[:, 0], strict=True)).get(n, 0)
            for n in robot.joint_names
        ]
    )
    near(loop.aggregated_mass, v @ pin.crba(model.model, model.data, model.home) @ v, 1e-9)


def test_no_reflected_mass_where_the_platform_cannot_go(irsbot2):
    assert irsbot2.terms().reflected_mass([0, 1, 0]) == np.inf
    with pytest.raises(pkm.InputError, match="zero"):
        irsbot2.terms().reflected_mass([0, 0, 0])
