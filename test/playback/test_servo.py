"""Poses, twists and paths, on the player with a stepped clock."""

import re
from functools import partial

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

import pkm_dynamics as pkm
from checks import compiled_of, near
from pkm_dynamics.planning.motions import plan_path, plan_waypoints
from pkm_dynamics.planning.plan_options import NodeOptions, PlanOptions
from pkm_dynamics.playback.servo import PoseTarget, TwistTarget
from pkm_dynamics.resources import share_directory
from plans import waypoints
from stepped import SteppedPlayer

KINDS = ["irsbot2", "delta", "stewart", "rps", "redundant", "rss", "ankle", "palletizer"]


@pytest.fixture
def stepped(irsbot2):
    return SteppedPlayer(irsbot2)


def test_one_pose_is_reached_on_a_straight_line_within_the_cartesian_limits(stepped):
    stepped.go(0.3, 0, 0.15)
    near(stepped.run(1.2), [0.3, 0, 0.15])
    motion = stepped.check()
    x, _, z = (motion.platform_pose[:, :3] - stepped.home[:3]).T
    near(z, x / 2)
    assert x.max() <= 0.3 + 1e-9
    assert np.linalg.norm(motion.platform_velocity, axis=1).max() <= 0.5
    assert stepped.player.state == "idle"


@pytest.mark.parametrize("name", KINDS)
def test_every_kind_of_task_goes_to_a_pose_and_jogs(robots, name):
    robot = robots(name)
    demo, stepped = robot.solve(robot.demo(rate=50)), SteppedPlayer(robot)
    farthest = np.argmax(np.abs(demo.position - robot.home.position).max(axis=1))
    stepped.player.follow(PoseTarget(0, demo.platform_pose[farthest] * [1, 1, 1, -1, -1, -1, -1]))
    stepped.run(3)
    near(stepped.states[-1].position, demo.position[farthest], 0, 1e-7)
    assert not stepped.obstacle

    moving = np.argmax(np.abs(demo.velocity).max(axis=1))
    twist = demo.platform_velocity[moving] * 0.02 / np.abs(demo.platform_velocity[moving]).max()
    stepped.player.follow(PoseTarget(0, demo.platform_pose[moving]))
    stepped.run(3)
    stepped.jog(twist, 0.3)
    near(stepped.states[-1].platform_velocity, twist, 0, 1e-3)
    stepped.check(max_acceleration=15.0)


@pytest.mark.parametrize(
    ("rate", "jitter", "stamped"),
    [(100, 0, False), (100, 0.5, False), (30, 0.3, False), (10, 0.2, False), (10, 0.3, True)],
)
def test_a_stream_is_followed_closely(stepped, rate, jitter, stamped):
    def x(t):
        return 0.1 * (1 - np.cos(2 * t))

    sent = np.arange(1, 4 * rate) / rate
    delays = np.random.default_rng(0).uniform(0, jitter / rate, len(sent))
    for t, delay in zip(sent, delays, strict=True):
        stepped.run(t + delay - stepped.t)
        stepped.go(x(t), stamp=stamped * stepped.stamp(t))
    motion = stepped.check()
    errors = [np.std(motion.platform_pose[:, 0] - x(motion.t - lag / 1e3)) for lag in range(200)]
    assert np.argmin(errors) < 80
    assert min(errors) < 0.4 / rate**2 + 5e-4  # what its acceleration does in one period
    near(stepped.run(0.6), [x(sent[-1]), 0, 0])


def test_a_step_in_a_stream_is_not_overshot(stepped):
    for x in [0.0] * 20 + [0.005] * 40 + [0.2] * 100:
        stepped.go(x)
        assert stepped.run(0.01)[0] <= x + 1e-6
    near(stepped.run(0.01), [0.2, 0, 0])


def test_a_jog_brakes_when_messages_stop(stepped):
    stepped.jog([0.1, 0, 0.05, 0, 0, 0], 1)
    near(stepped.states[-1].platform_velocity[:3], [0.1, 0, 0.05], 0, 1e-6)
    stepped.run(0.25)
    assert not stepped.states[-1].velocity.any()
    stepped.check()


@pytest.mark.parametrize(
    ("name", "twist", "obstacle"),
    [
        ("irsbot2", [0, 0, -0.4, 0, 0, 0], "singularity"),
        ("irsbot2", [9, 0, 9, 0, 0, 0], "within a limb"),
        ("five_bar", [0.3, 0, 0, 0, 0, 0], "input singularity"),
        ("delta", [0, 0, 0.5, 0, 0, 0], "position limit"),
        ("stewart", [0, 0, 0.2, 0, 0, 0], "position limit"),
        ("stewart", [0, 0, 0, 0, 0, 1], "position limit"),
    ],
)
def test_a_jog_halts_short_of_an_obstacle_and_backs_away(robots, name, twist, obstacle):
    stepped = SteppedPlayer(robots(name))
    stepped.jog(twist, 4)
    assert obstacle in stepped.obstacle
    assert not stepped.states[-1].velocity.any()
    halted = stepped.states[-1].platform_pose
    stepped.jog(-np.array(twist), 0.6)
    assert np.abs(stepped.states[-1].platform_pose - halted).max() > 0.03
    stepped.check()


def test_a_pose_out_of_reach_is_approached(stepped):
    stepped.go(z=-2)
    assert stepped.run(3)[2] < -0.2
    assert "singularity" in stepped.obstacle
    stepped.go()
    near(stepped.run(3), 0)
    stepped.check()


def test_a_part_of_a_pose_that_the_robot_cannot_set_is_named(stepped):
    stepped.go(0.01, 0.2)
    near(stepped.run(0.5), [0.01, 0, 0])
    assert "target's y" in stepped.obstacle


def test_a_heavy_load_slows_the_motion_down(stepped):
    stepped.player.load = pkm.Load(mass=600.0)
    stepped.go(0.1, 0, 0.05)
    near(stepped.run(4), [0.1, 0, 0.05])
    stepped.check()


@pytest.mark.parametrize(
    ("target", "cause"),
    [
        (PoseTarget(0, np.r_[np.nan, 0, -1, 0, 0, 0, 1]), "not finite"),
        (PoseTarget(0, np.r_[0.0, 0, -1, 0, 0, 0, 0]), "length 0"),
        (PoseTarget(0, np.r_[100.0, 0, -900, 0, 0, 0, 1]), "millimetres"),
        (TwistTarget(0, np.r_[np.inf, np.zeros(5)]), "finite"),
        (TwistTarget(SteppedPlayer.stamp(-1), np.ones(6)), "in the past"),
        (TwistTarget(SteppedPlayer.stamp(5), np.ones(6)), "in the future"),
    ],
)
def test_a_bad_target_changes_nothing(stepped, target, cause):
    stepped.go(0.1)
    with pytest.raises(pkm.InputError, match=cause):
        stepped.player.follow(target)
    near(stepped.run(1), [0.1, 0, 0])


def test_a_stopped_stream_must_pause_before_it_moves_the_robot_again(stepped):
    stepped.jog([0.2, 0, 0, 0, 0, 0], 0.3)
    stepped.player.stop()
    for _ in range(10):
        with pytest.raises(pkm.InputError, match="stream was stopped"):
            stepped.go(0.3)
        stepped.run(0.05)
    assert stepped.player.state == "stopped"
    stepped.run(0.3)
    stepped.go(0.3)
    near(stepped.run(1), [0.3, 0, 0])


def send_path(stepped, *offsets, scale=0.1):
    poses = stepped.home + np.pad(offsets, ((0, 0), (0, 4)))
    stepped.player.submit(partial(plan_path, stepped.compiled, poses, PlanOptions(scale=scale)))


@pytest.mark.parametrize("name", ["irsbot2", "delta", "five_bar", "stewart"])
@pytest.mark.parametrize("scale", [0.1, 1.0])
def test_a_path_takes_over_from_a_jog(robots, name, scale):
    stepped = SteppedPlayer(robots(name))
    stepped.jog([0.1, 0, 0, 0, 0, 0], 0.3)
    send_path(stepped, [0, 0, 0.05], [-0.05, 0, 0.05], scale=scale)
    end = stepped.run(3)
    assert not stepped.events["refused"]
    near(end, [-0.05, 0, 0.05])
    motion = stepped.check(max_acceleration=1000.0)
    corner = stepped.home[:3] + np.array([0, 0, 0.05])
    assert np.abs(motion.platform_pose[:, :3] - corner).max(axis=1).min() < 2e-3


def test_a_path_is_refused_with_its_row(stepped):
    send_path(stepped, [0.1, 0, 0], [0, 0, -2])
    send_path(stepped, [0.1, 0, 0], [0, 0, 0], [0, 0.1, 0])
    near(stepped.run(0.2), 0)
    (first,), (second,) = stepped.events["refused"]
    assert "row 2" in first
    assert "row 3: the robot cannot set its y" in second


@pytest.mark.parametrize("seed", range(4))
def test_commands_of_any_kind_replace_each_other_with_no_jump(stepped, seed):
    random = np.random.default_rng(seed)
    for kind in random.choice(["pose", "jog", "path", "trajectory", "stop"], 20):
        x, z = random.uniform(-0.3, 0.3), random.uniform(0, 0.2)
        if kind == "pose":
            stepped.go(x, 0, 5 * z - 0.5)
        elif kind == "jog":
            stepped.jog([3 * x, 0, z - 0.1, 0, 0, 0], 0.3)
        elif kind == "path":
            send_path(stepped, [x, 0, z])
        elif kind == "trajectory":
            stepped.player.submit(partial(plan_waypoints, stepped.compiled, waypoints((0.7, x, z))))
        else:
            stepped.player.stop()
            stepped.run(0.25)
        stepped.run(random.uniform(0, 0.5))
    stepped.go(0.1)
    near(stepped.run(4), [0.1, 0, 0])
    stepped.check(max_acceleration=250.0)


def test_an_idle_joystick_does_not_release_a_stopped_stream_of_poses(stepped):
    stepped.go(0.1)
    stepped.player.stop()
    for _ in range(8):
        stepped.jog(np.zeros(6), 0.05)
        with pytest.raises(pkm.InputError, match="stream was stopped"):
            stepped.go(0.1)
    assert stepped.player.state == "stopped"


def test_a_refused_stream_does_not_take_over_when_the_cause_is_gone(stepped):
    for _ in range(8):
        with pytest.raises(pkm.InputError, match="no encoders"):
            stepped.player.follow(TwistTarget(0, np.ones(6)), "no encoders")
        stepped.run(0.05)
    with pytest.raises(pkm.InputError, match="stream was stopped"):
        stepped.jog(np.ones(6), 0.05)


def test_a_path_in_a_node_scales_the_effort_that_holding_leaves(stepped, irsbot2):
    limit = stepped.compiled.mechanism.description.urdf.moving[stepped.compiled.mechanism.driven[0]]
    goal = stepped.home + np.r_[0.1, np.zeros(6)]
    stepped.player.load = load = pkm.Load(mass=400.0)
    for options in (PlanOptions(scale=0.1), NodeOptions(scale=0.1)):
        stepped.player.submit(partial(plan_path, stepped.compiled, goal[None], options))
    near(stepped.run(2), [0.1, 0, 0])
    [(refusal,)] = stepped.events["refused"]
    assert "cannot hold the robot" in refusal
    x, _, z = stepped.all("platform_pose")[:, :3].T
    vx, ax = (stepped.all(f"platform_{level}")[:, 0] for level in ("velocity", "acceleration"))
    held, moved = (
        irsbot2.solve(
            pkm.Trajectory(np.arange(len(x)), x=x, z=z, vx=k * vx, ax=k * ax, vz=0, az=0), load=load
        ).effort
        for k in (0, 1)
    )
    assert np.abs(held).max() > 0.1 * limit.max_effort
    share = np.abs(moved - held) / (limit.max_effort - np.sign(moved - held) * held)
    assert 0.09 < share.max() < 0.103


def test_a_node_refuses_a_path_with_no_limits_and_names_no_flag(tmp_path):
    config = share_directory() / "config" / "five_bar.yaml"
    urdf = compiled_of(pkm.load("five_bar")).mechanism.description.urdf.xml
    urdf = re.sub(r"<limit [^>]*>", "", urdf).replace('"revolute"', '"continuous"')
    (tmp_path / "free.urdf").write_text(urdf)
    fields = {**yaml.safe_load(config.read_text()), "urdf": "free.urdf", "xacro_args": {}}
    (tmp_path / "free.yaml").write_text(yaml.safe_dump(fields))
    stepped = SteppedPlayer(pkm.load(tmp_path / "free.yaml"))
    goal = stepped.home + np.r_[0.02, np.zeros(6)]
    stepped.player.submit(partial(plan_path, stepped.compiled, goal[None], NodeOptions()))
    stepped.run(0.05)
    [(refusal,)] = stepped.events["refused"]
    assert "no limits to plan against" in refusal
    assert "--max" not in refusal


def test_a_free_platform_spins_about_a_fixed_axis(robots):
    stepped, axis = SteppedPlayer(robots("stewart")), np.array([0.1, -0.1, 0.3])
    stepped.jog([0, 0, 0, *axis], 1)
    stepped.run(0.5)
    turn = Rotation.from_quat(stepped.states[-1].platform_pose[3:]).as_rotvec()
    near(np.cross(turn, axis), 0)
    assert 1 < turn[2] / axis[2] < 1.25
    stepped.check()


@pytest.mark.parametrize(("velocity", "effort"), [(0.4, 100), (20, 4)])
def test_weak_drives_keep_their_limits_and_still_arrive(tmp_path, velocity, effort):
    config = share_directory() / "config" / "five_bar.yaml"
    urdf = compiled_of(pkm.load("five_bar")).mechanism.description.urdf.xml
    urdf = re.sub(r'velocity="[^"]*"', f'velocity="{velocity}"', urdf)
    (tmp_path / "weak.urdf").write_text(re.sub(r'effort="[^"]*"', f'effort="{effort}"', urdf))
    fields = {**yaml.safe_load(config.read_text()), "urdf": "weak.urdf", "xacro_args": {}}
    (tmp_path / "weak.yaml").write_text(yaml.safe_dump(fields))
    stepped, random = SteppedPlayer(pkm.load(tmp_path / "weak.yaml")), np.random.default_rng(0)
    for x, z in random.uniform(-0.4, 0.4, (8, 2)):
        stepped.go(x, 0, z)
        stepped.run(0.4)
        stepped.jog([z, 0, x, 0, 0, 0], 0.4)
    stepped.go(0.05)
    near(stepped.run(6), [0.05, 0, 0])
    motion = stepped.check()
    assert max(np.abs(motion.velocity).max() / velocity, np.abs(motion.effort).max() / effort) > 0.8


@pytest.mark.parametrize("name", ["irsbot2", "five_bar", "delta", "stewart"])
def test_it_goes_back_from_wherever_a_target_out_of_reach_has_left_it(robots, name):
    robot = robots(name)
    size = compiled_of(robot).mechanism.length
    in_task = [axis in robot.task for axis in "xyz"]
    directions = np.random.default_rng(0).normal(size=(4, 3)) * in_task
    # Each of these ends close to an input singularity, where the solver takes short strides.
    known = {"irsbot2": [[0.19, 0, 0.89]], "five_bar": [[-0.0933, 0, -0.1925], [-0.004, 0, 0.41]]}
    for direction in [*known.get(name, []), *directions]:
        player = SteppedPlayer(robot)
        player.go(*1.5 * size * np.divide(direction, np.linalg.norm(direction)))
        run_to_rest(player)
        assert player.obstacle
        player.go()
        assert np.abs(run_to_rest(player)).max() < 1e-9
        assert not player.obstacle


def run_to_rest(player):
    for _ in range(100):
        position = player.run(0.2)
        if player.player.state == "idle":
            break
    return position
