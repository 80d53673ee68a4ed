"""A ball is a ball, however the model writes it as hinges."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import linkages
import models
import pkm_dynamics as pkm
from checks import agrees_with_pinocchio, case_error, driven, mechanism_of, near, standard
from models import X, Y, Z

RANDOM = np.random.default_rng(0)
WRITINGS = {
    "turned": {"triad": lambda rod: Rotation.from_rotvec(RANDOM.normal(size=3)).as_matrix()},
    "locked at home": {"triad": lambda rod: (Z, X, Z)},
    "rounded": {"triad": lambda rod: (X, [1e-4, 1, 0] / np.hypot(1e-4, 1), Z)},
    "split by a closure": {"cut": "revolute"},
}
T = np.linspace(0, 1, 401)
SWING = pkm.Trajectory(
    T, x=0.3 * np.sin(2 * np.pi * T), y=0.25 * np.sin(4 * np.pi * T), z=-0.6 + 0.15 * T**2
)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return pkm.load(linkages.ball_delta().write(tmp_path_factory.mktemp("balls")))


@pytest.mark.parametrize("case", ["ball_joint", "ball_joint_efforts"])
def test_efforts_are_those_of_rods_that_spin_freely(case):
    error, robot, motion = case_error(case)
    assert error < 1e-5
    assert robot.violations(motion) == []


def test_against_pinocchio(plain):
    agrees_with_pinocchio(plain, plain.demo(rate=40))
    assert len(mechanism_of(plain).linkage.rods) == 6


@pytest.mark.parametrize("writing", WRITINGS)
def test_nothing_depends_on_the_hinges(tmp_path, plain, writing):
    robot = pkm.load(linkages.ball_delta(**WRITINGS[writing]).write(tmp_path))
    motion, expected = robot.solve(SWING), plain.solve(SWING)
    near(motion.effort, expected.effort, 1e-9)
    assert robot.violations(motion) == []

    model = standard(robot)
    for i in (0, 1, 130, 400):
        model.place(model.from_ours(motion.position[i]))
        near(model.constraints()[0], 0, floor=1e-8)
        state = motion[i]
        again = robot.inverse_dynamics(state.position, state.velocity, state.acceleration)
        near(again, state.effort, 1e-7)
        found, wanted = robot.reactions(motion, i), plain.reactions(expected, i)
        for joint in ("leg2_hip", "leg2_a_top1", "leg1_a_foot3"):
            near(found[joint].force, wanted[joint].force)
            near(found[joint].moment, wanted[joint].moment, floor=1e-7)
    posture = robot.forward_kinematics(motion.position[130, driven(robot)])
    near(posture.platform_pose, motion.platform_pose[130], 1e-8)


def test_the_hinges_pass_through_gimbal_lock_without_a_jump(tmp_path):
    robot = pkm.load(linkages.ball_delta(lambda rod: (Z, Y, Z)).write(tmp_path))
    motion = robot.solve(pkm.Trajectory(T, x=0.1 * (T - 0.5), y=0, z=-0.6))
    own = [i for i, name in enumerate(robot.joint_names) if name.startswith("leg1")]
    assert np.abs(np.diff(motion.position[:, own], axis=0)).max() < 0.01
    assert np.isfinite(motion.acceleration).all()


def test_a_start_may_have_its_rods_spun(plain):
    model, start = standard(plain), plain.home.position.copy()
    model.place(model.home)
    rod = [plain.joint_names.index(f"leg2_a_top{i}") for i in (1, 2, 3)]
    ends = [model.model.getFrameId(link) for link in ("leg2_a", "leg2_a_foot_0")]
    line = np.subtract(*(model.data.oMf[end].translation for end in ends))
    start[rod] = Rotation.from_rotvec(1.0 * line / np.linalg.norm(line)).as_euler("XYZ")
    motion = plain.solve(SWING, start=start)
    near(motion.position[0], start, 0)
    near(motion.position[:, driven(plain)], plain.solve(SWING).position[:, driven(plain)], 0)


def test_friction_in_a_ball_is_the_same_about_every_axis(tmp_path):
    def effort(damping, **options):
        m = linkages.ankle(extra=f'<dynamics damping="{damping}"/>', **options)
        robot = pkm.load(m.write(tmp_path))
        return robot, robot.solve(robot.demo(rate=20))

    (robot, damped), (_, free) = effort(0.5), effort(0)
    model, in_ball = standard(robot), mechanism_of(robot).in_ball
    for i in (3, 8):
        model.place(*map(model.from_ours, (damped.position[i], damped.velocity[i])))
        lost = 0.5 * np.sum(damped.velocity[i, ~in_ball] ** 2)
        for side in ("left", "right"):
            crank, rod = (model.model.getJointId(f"{side}_{j}") for j in ("motor", "top3"))
            spins = [model.data.oMi[j].rotation @ model.data.v[j].angular for j in (crank, rod)]
            lost += 0.5 * np.sum(np.subtract(*spins) ** 2)
        near((damped.effort[i] - free.effort[i]) @ damped.velocity[i, driven(robot)], lost, 1e-8)


@pytest.mark.parametrize(("mass", "balls"), [(1e-4, 1), (0.2, 0)])
def test_placeholder_crosses_make_a_ball_and_real_ones_stay_exact(tmp_path, mass, balls):
    m, moments = models.rps(), " ".join(f'i{a}{a}="{mass / 100}"' for a in "xyz")
    inertial = f'<mass value="{mass}"/><inertia {moments} ixy="0" ixz="0" iyz="0"/>'
    cross = '<link name="leg1_head_a">'
    m.xml = [line.replace(cross, f"{cross}<inertial>{inertial}</inertial>") for line in m.xml]
    robot = pkm.load(m.write(tmp_path))
    assert len(mechanism_of(robot).gimbals) == balls
    agrees_with_pinocchio(robot, robot.demo(rate=20))


def test_a_hinge_along_a_light_rod_stays_with_its_own_ball(tmp_path):
    m = models.rss()
    m.xml = [m.xml[0], *m.xml[:0:-1]]  # the far ends come first
    m.frame("ballast", "plate", 0.6 * Z, mass=500)
    mechanism = mechanism_of(pkm.load(m.write(tmp_path)))
    assert (len(mechanism.gimbals), len(mechanism.linkage.rods)) == (7, 6)
