"""The solver's promises: the assembly mode, refusals, and one result however it is run."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import models
import pkm_dynamics as pkm
from checks import (
    HOME_Z,
    agrees_with_pinocchio,
    all_rows,
    driven,
    mechanism_of,
    near,
    paper_motion,
)


def elbows(robot, position):
    """Return on which side of its shoulder-to-wrist line each elbow of a five-bar lies."""
    poses = mechanism_of(robot).description.urdf.poses(position)
    links = [(f"{side}_arm", f"{side}_forearm", "wrist_0") for side in ("left", "right")]
    a, b, c = np.array([[poses[link][:3, 3] for link in limb] for limb in links]).swapaxes(0, 1)
    return np.sign(np.cross(b - a, c - a)[:, 1]).tolist()


@pytest.mark.parametrize("seed", range(5))
def test_random_five_bars_keep_their_mode_and_invert(tmp_path, seed):
    random = np.random.default_rng(seed)
    robot = pkm.load(
        models.five_bar(shift=random.uniform(-0.04, 0.04, 4), frames=seed).write(tmp_path)
    )
    x, z = random.uniform([-0.15, -0.6], [0.15, -0.45], (60, 2)).T
    motion = robot.solve(pkm.Trajectory(np.arange(60), x=x, z=z))
    for position, pose in zip(motion.position, motion.platform_pose, strict=True):
        assert elbows(robot, position) == elbows(robot, robot.home.position)
        posture = robot.forward_kinematics(position[driven(robot)])
        near(posture.position, position, 1e-9)
        near(posture.platform_pose[:3], pose[:3], 1e-9)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("make", "sizes"), [(models.rps, (0.4, 0.22, 0.5)), (models.rss, (0.5, 0.25))]
)
def test_random_spatial_robots_do_not_depend_on_link_frames(tmp_path, make, sizes, seed):
    sizes = np.random.default_rng(seed).uniform(0.85, 1.15, len(sizes)) * sizes
    turned = pkm.load(make(*sizes, frames=seed).write(tmp_path))
    motion = agrees_with_pinocchio(turned, turned.demo(rate=20))
    plain = pkm.load(make(*sizes).write(tmp_path))
    near(plain.solve(turned.demo(rate=20)).effort, motion.effort, 1e-8)
    for i in range(0, 20, 4):
        posture = turned.forward_kinematics(
            *(x[i, driven(turned)] for x in (motion.position, motion.velocity))
        )
        near(posture.position, motion.position[i], 1e-8)
        near(posture.velocity, motion.velocity[i], 1e-8)
        near(posture.platform_velocity, motion.platform_velocity[i], 1e-8)


@pytest.mark.parametrize("name", models.SHIPPED)
def test_shuffled_samples_give_the_same_joints(robots, name):
    robot = robots(name)
    demo = robot.demo(rate=200)
    order = np.random.default_rng(0).permutation(len(demo))
    shuffled = pkm.Trajectory(demo.t, **{n: c[order] for n, c in demo.columns.items()})
    near(robot.solve(shuffled).position, robot.solve(demo).position[order], 0)


def delta_angles(p):
    """Return the Delta's elbow-out solution in closed form, or NaN where an arm has none."""
    places = np.radians([-90, 30, 150])
    outward = np.column_stack([np.cos(places), np.sin(places), 0 * places])
    d = p - (0.567 * 3**0.5 / 6 - 0.076 * 3**0.5 / 3) * outward
    r = (d * outward).sum(axis=1)
    cosine = ((d * d).sum(axis=1) + 0.524**2 - 1.244**2) / (2 * 0.524 * np.hypot(r, p[2]))
    return np.arctan2(-p[2], r) - np.arccos(np.where(np.abs(cosine) > 1, np.nan, cosine))


def test_random_jumps_across_the_deltas_whole_workspace(robots):
    robot, start = robots("delta"), None
    for p in np.random.default_rng(0).uniform([-1, -1, -1.8], [1, 1, -0.8], (150, 3)):
        jump, expected = pkm.Trajectory([0], x=p[0], y=p[1], z=p[2]), delta_angles(p)
        if np.isnan(expected).any():
            with pytest.raises(pkm.PoseError, match="cannot reach"):
                robot.solve(jump, start=start)
        else:
            start = robot.solve(jump, start=start).position[0]
            near(start[driven(robot)], expected, 0)


def test_a_loop_singularity_is_named(irsbot2):
    with pytest.raises(pkm.PoseError, match="loop limb1_joint8 becomes singular") as refusal:
        irsbot2.solve(pkm.Trajectory([0], x=0.5, z=-0.42))
    assert (refusal.value.cause, refusal.value.limb) == ("loop singularity", "limb1")


def test_jumps_between_poses_near_the_singularity(irsbot2):
    columns = paper_motion(0.15, 0.608).columns
    order = np.tile([87, 0, 246, 166, 88, 40], 10)
    jumps = pkm.Trajectory(np.arange(60), x=columns["x"][order], z=columns["z"][order])
    near(irsbot2.solve(jumps).position, irsbot2.solve(paper_motion(0.15, 0.608)).position[order], 0)


def test_threads_and_streaming_give_the_same_result(irsbot2):
    demo = irsbot2.demo(rate=40_000)
    one = irsbot2.solve(demo, threads=1)
    with ThreadPoolExecutor(2) as pool:
        for other in pool.map(lambda n: irsbot2.solve(demo, threads=n), (2, 5)):
            assert np.array_equal(all_rows(one), all_rows(other))
    stream, c = irsbot2.stream(), demo.columns
    for i in range(0, len(demo), 40):
        state = stream.step(demo.t[i], *([c[f"{p}x"][i], c[f"{p}z"][i]] for p in ("", "v", "a")))
        near(state.position, one.position[i], 0, 2e-10)
        near(state.effort, one.effort[i], 0, 1e-5)


def test_the_first_fault_of_a_long_trajectory_is_reported(irsbot2):
    t, z = np.arange(30_000) / 1000, np.full(30_000, HOME_Z)
    z[[17_001, 29_000]] = -2
    with pytest.raises(pkm.PoseError) as refusal:
        irsbot2.solve(pkm.Trajectory(t, x=0, z=z, vz=0, az=0))
    assert refusal.value.time == 17.001


def test_a_refused_sample_leaves_a_stream_where_it_was(irsbot2):
    stream = irsbot2.stream()
    with pytest.raises(pkm.PoseError, match="cannot reach"):
        stream.step(0, [0, -3])
    for wrong in ([np.nan, HOME_Z], [0], [0, "z"], [1e200, 0]):
        with pytest.raises(pkm.PkmError):
            stream.step(0, wrong)
    near(stream.step(0, [0, HOME_Z]).position, 0)


@pytest.mark.parametrize("extra", [{"y": 0.01}, {"yaw": 0.01}, {"vy": 0.1}, {"dwx": 1.0}])
def test_motion_outside_the_task_space_is_refused(irsbot2, extra):
    with pytest.raises(pkm.PoseError, match="t = 0 s") as refusal:
        irsbot2.solve(pkm.Trajectory([0, 1], x=0, z=HOME_Z, **extra))
    assert refusal.value.cause == "outside task space"


def test_an_output_singularity_is_told_from_an_input_one(tmp_path):
    """Wide shoulders let the forearms line up, with both elbows still bent."""
    robot = pkm.load(models.five_bar(shift=(0, 0.3, 0, 0)).write(tmp_path))
    z = np.linspace(-0.33, -0.15, 400)
    with pytest.raises(pkm.PoseError) as refusal:
        robot.solve(pkm.Trajectory(np.arange(400), x=0, z=z))
    assert refusal.value.cause == "output singularity"
    last = int(refusal.value.time)
    motion = robot.solve(pkm.Trajectory(np.arange(last), x=0, z=z[:last]))
    poses = mechanism_of(robot).description.urdf.poses(motion.position[-1])
    left, right = (
        poses[f"{s}_forearm"][:3, 3] - poses["wrist_0"][:3, 3] for s in ("left", "right")
    )
    assert np.linalg.norm(np.cross(left, right)) < 1e-3
    assert motion.conditioning.output[-1] > 100 > motion.conditioning.input.max()
    with pytest.raises(pkm.PoseError, match="output singularity"):
        robot.forward_kinematics([0.6, 0.6])


def test_redundant_encoders_must_agree(robots):
    robot = robots("redundant")
    near(robot.forward_kinematics([0, 0, 0, 1e-4]).position, 0, floor=1e-3)
    with pytest.raises(pkm.PoseError, match="disagree"):
        robot.forward_kinematics([0, 0, 0, 0.05])


def test_a_planar_platform_turns_through_pi(tmp_path):
    robot = pkm.load(models.planar(yaw=np.pi - 0.1).write(tmp_path))
    t = np.linspace(0, 1, 101)
    yaw = np.pi - 0.1 + 0.3 * t * t
    smooth = agrees_with_pinocchio(robot, pkm.Trajectory(t, x=0, y=0, yaw=yaw))
    near(smooth.platform_acceleration[:, 5], 0.6)
    q = Rotation.from_rotvec(yaw[:, None] * [0, 0, 1]).as_quat() * (-1.0) ** np.arange(101)[:, None]
    for columns in (
        {"yaw": np.angle(np.exp(1j * yaw))},
        dict(zip(["qx", "qy", "qz", "qw"], q.T, strict=True)),
    ):
        near(robot.solve(pkm.Trajectory(t, x=0, y=0, **columns)).effort, smooth.effort)


def test_independent_coordinates_are_chosen_again(tmp_path):
    """The four-bar's crank turns past the dead point at which the arm cannot drive it."""
    m = models.hybrid("revolute").set(actuators=["left_shoulder", "right_shoulder"])
    robot = pkm.load(m.write(tmp_path))
    chosen = set()
    for sign in (1, -1):
        position = robot.home.position
        for angle in sign * np.arange(0.01, 1.5, 0.01):
            try:
                position = robot.forward_kinematics([0, angle], start=position).position
            except pkm.PoseError:
                break
            loop = robot.terms(position).limbs[1].loops[0]
            assert np.abs(loop.complement).max() < 10
            chosen.add(loop.independent)
    assert len(chosen) > 1


def test_start_chooses_the_assembly_mode(robots):
    robot = robots("five_bar")
    with pytest.raises(pkm.InputError, match="leave a loop open"):
        robot.solve(robot.demo(), start=robot.home.position + 0.1)
    other = robot.solve(robot.demo()).position[100]
    near(robot.solve(robot.demo(), start=other).position, robot.solve(robot.demo()).position, 0)


def test_efforts_from_joints_refuse_a_foreign_state(irsbot2):
    s = irsbot2.solve(irsbot2.demo())[50]
    near(irsbot2.inverse_dynamics(s.position, s.velocity, s.acceleration), s.effort, 1e-9)
    with pytest.raises(pkm.InputError, match="no state of this robot: the velocity"):
        irsbot2.inverse_dynamics(s.position, s.velocity[::-1], s.acceleration)


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"algorithm": "nestd"}, "Did you mean 'nested'"),
        ({"tolerance": 0}, "tolerance"),
        ({"weights": [1]}, "weights"),
        ({"load": 3}, "Load"),
        ({"threads": 0}, "threads"),
    ],
)
def test_wrong_options(irsbot2, options, text):
    with pytest.raises(pkm.InputError, match=text):
        irsbot2.solve(irsbot2.demo(), **options)


def test_violations_name_joint_time_and_excess(irsbot2):
    motion = irsbot2.solve(irsbot2.demo(), load=pkm.Load(mass=200))
    limit = mechanism_of(irsbot2).description.urdf.joints["limb1_joint1"].max_effort
    first = irsbot2.violations(motion)[0]
    assert (first.joint, first.quantity) == ("limb1_joint1", "effort")
    near(first.excess, np.abs(motion.effort[:, 0]).max() - limit)
    assert first.time == motion.t[np.argmax(np.abs(motion.effort[:, 0]))]
