"""Coulomb friction against closed forms and the balance of energy, and the work that it takes."""

import re
from collections import Counter

import numpy as np
import pytest
from scipy.integrate import trapezoid
from scipy.optimize import brentq

import linkages
import pkm_dynamics as pkm
from checks import ROOT, energies, near
from models import Model, X, Y, Z, five_bar
from pkm_dynamics.codegen.interpreted import VirtualEngine
from pkm_dynamics.simulation.free_motion import FreeMotion
from pkm_dynamics.solver.runtime import job

CASES = ROOT / "test/data/cases"
G = 9.81


def one_joint(folder, axis, kind, friction, **options):
    m = Model(extra=f'<dynamics friction="{friction}"/>')
    m.joint("joint", "base", "body", 0 * Z, axis, kind, mass=2.0, **options)
    return pkm.load(m.set(platform="body", actuators=["joint"]).write(folder))


def both_ways(robot, t, effort, velocity):
    """Return the positions by `simulate` and by `advance`, under a constant effort."""
    replayed = robot.simulate(t, np.tile(effort, (len(t), 1)), velocity=velocity).position
    plant = robot.simulator(velocity=velocity)
    return replayed[1:], [plant.advance(dt, effort).position for dt in np.diff(t)]


@pytest.fixture
def work(monkeypatch):
    """Count the rounds of the integrator, and the intervals in the free chart."""
    counts = Counter()

    def count(owner, name, key):
        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a: (counts.update([key]), original(*a))[1])

    monkeypatch.setattr(job, "NativeEngine", lambda *given: VirtualEngine(given[2]()))
    count(VirtualEngine, "_answer", "rounds")
    count(FreeMotion, "advance", "free")
    return counts


@pytest.mark.parametrize("friction", [4.0, 12.0])
def test_a_block_thrown_up_a_slope_comes_back_or_stays(tmp_path, friction):
    robot = one_joint(tmp_path, np.sqrt(0.75) * X + 0.5 * Z, "prismatic", friction)
    t = np.linspace(0, 0.2, 21)
    braking = (G + friction) / 2
    returning = max(G - friction, 0) / 2
    top = 0.7 / braking
    below_top = np.where(t < top, braking, returning) / 2 * (t - top) ** 2
    share = {"x": np.sqrt(0.75), "z": 0.5}[robot.task[0]]
    for found in both_ways(robot, t, [0.0], [0.7 * share]):
        near(np.ravel(found), braking / 2 * top**2 - below_top[1:], 0, 1e-7)


def test_a_rising_force_breaks_a_block_away(tmp_path):
    t = np.linspace(0, 0.1, 11)
    motion = one_joint(tmp_path, X, "prismatic", 3.21).simulate(t, 100 * t[:, None])
    late = np.maximum(t - 0.0321, 0)
    near(motion.velocity[:, 0], 25 * late**2, 0, 1e-7)
    near(motion.acceleration[:, 0], 50 * late, 0, 1e-5)


def test_a_pendulum_stops_where_friction_has_taken_its_energy(tmp_path):
    friction = 0.25
    weight = 2.0 * G * 0.05  # times the arm
    robot = one_joint(tmp_path, Y, "continuous", friction, to=0.1 * X)
    angle = -np.pi / 2  # from hanging down, at each turning point
    while weight * abs(np.sin(angle)) > friction:
        size = abs(angle)
        after = brentq(
            lambda a, b=size: weight * (np.cos(a) - np.cos(b)) - friction * (a + b),
            1e-6 - size,
            size,
        )
        angle = -np.sign(angle) * after
    for found in both_ways(robot, np.array([0, 1.3]), [0.0], [0.0]):
        near(found[-1], np.pi / 2 + angle, 0, 1e-6)


def test_friction_in_every_joint_takes_its_energy_in_few_rounds(tmp_path, work):
    folder = CASES / "dry_friction"
    table = np.loadtxt(folder / "efforts.csv", delimiter=",", skiprows=1)
    robot = pkm.load(folder / "robot.yaml")
    motion = robot.simulate(table[:, 0], table[:, 1:])
    with_friction = work.pop("rounds")
    assert np.ptp(motion.position, axis=0).max() > 1e-3
    driven = [robot.joint_names.index(name) for name in robot.actuator_names]
    power = (motion.effort * motion.velocity[:, driven]).sum(axis=1)
    lost = (3 * motion.velocity**2 + 0.1 * np.abs(motion.velocity)).sum(axis=1)
    gained = np.diff(energies(robot, motion)[[0, -1]].sum(axis=1))
    near(trapezoid(power, motion.t) - gained, trapezoid(lost, motion.t), 2e-4, 0)

    (tmp_path / "robot.yaml").write_text((folder / "robot.yaml").read_text())
    urdf = re.sub("<dynamics[^>]*>", "", (folder / "robot.urdf").read_text())
    (tmp_path / "robot.urdf").write_text(urdf)
    pkm.load(tmp_path / "robot.yaml").simulate(table[:, 0], table[:, 1:])
    assert with_friction < 5 * work["rounds"]
    assert not work["free"]


@pytest.mark.compiled
def test_a_limp_delta_comes_to_rest():
    robot = pkm.load(CASES / "friction_stall/robot.yaml")
    replayed, stepped = both_ways(robot, np.array([0, 1.0, 2.0]), np.zeros(3), np.zeros(3))
    near(stepped, replayed, 0, 1e-4)


def crank_rocker(folder, friction):
    """Return a crank-rocker whose task is singular where its rocker turns back."""
    path = linkages.crank_rocker("rocker").write(folder)
    urdf = folder / "robot.urdf"
    urdf.write_text(
        urdf.read_text().replace("</joint>", f'<dynamics friction="{friction}"/></joint>')
    )
    return pkm.load(path)


def test_a_robot_that_rests_at_a_singularity_takes_no_steps(tmp_path, work):
    robot = crank_rocker(tmp_path, 5.0)
    near_end = robot.home.position
    angles = np.linspace(0, 2 * np.pi, 65)
    for _ in range(2):
        poses = robot.forward_kinematics(angles[:, None], start=near_end)
        best = np.argmax(poses.platform_pose[:, 4])
        near_end = poses.position[best]
        angles = angles[best] + (angles[1] - angles[0]) * np.linspace(-1, 1, 65)
    work.clear()
    plant = robot.simulator(start=near_end)
    near(plant.advance(1.0, [0.0]).position, near_end, 0, 1e-9)
    assert work["free"] == 500
    assert work["rounds"] < 100
    assert plant.advance(0.01, [50.0]).velocity[0] > 0.1


def test_friction_acts_where_the_task_is_singular(tmp_path):
    robot = crank_rocker(tmp_path, 0.05)
    t = np.linspace(0, 0.4, 401)
    motion = robot.simulate(t, np.full((len(t), 1), 2.0))
    travel = np.abs(np.diff(motion.position, axis=0)).sum()
    turned = motion.position[-1, 0] - motion.position[0, 0]
    assert turned > np.pi  # so the rocker has turned back
    gained = np.diff(energies(robot, motion)[[0, -1]].sum(axis=1))
    near(2.0 * turned - gained, 0.05 * travel, 2e-5, 0)


def test_a_closing_joint_has_friction_too(tmp_path):
    robot = pkm.load(five_bar().set(joints={"wrist": {"friction": 50.0}}).write(tmp_path))
    motion = robot.simulate(np.linspace(0, 0.05, 6), np.zeros((6, 2)))
    left_shoulder, left_elbow, right_shoulder, right_elbow = (
        motion.position[:, robot.joint_names.index(f"{side}_{joint}")]
        for side in ("left", "right")
        for joint in ("shoulder", "elbow")
    )
    assert abs(left_shoulder[-1]) > 1e-4
    near(left_shoulder + left_elbow, right_elbow - right_shoulder, 0, 1e-9)  # the wrist is stuck


def test_a_collapsed_step_is_refused_with_its_time(tmp_path):
    (tmp_path / "stiff.xml").write_text(
        '<mujoco><worldbody><body name="body"><joint name="joint" type="slide" axis="1 0 0" '
        'stiffness="1e12"/><geom size="0.1" mass="1"/></body></worldbody></mujoco>'
    )
    (tmp_path / "stiff.yaml").write_text(
        "{format: 1, model: stiff.xml, platform: body, actuators: [joint]}"
    )
    robot = pkm.load(tmp_path / "stiff.yaml")
    with pytest.raises(pkm.PoseError, match="time step has collapsed") as refusal:
        robot.simulate([5, 6], [[0], [0]], velocity=[1.0])
    assert 5 <= refusal.value.time < 5.01
