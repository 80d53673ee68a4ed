"""A closing joint's limits and friction, against the same robot with that joint in its tree."""

import numpy as np
import pytest

import models
import pkm_dynamics as pkm
from checks import compiled_of, mechanism_of, near
from models import X, Y, Z
from pkm_dynamics.cli.main import main
from pkm_dynamics.fitting.saving import save_robot
from pkm_dynamics.formats.robot_file.reader import read_description
from pkm_dynamics.inspection.workspace.walker import Walker
from pkm_dynamics.planning.online.envelope import Envelope
from pkm_dynamics.solver.compiled_robot import load_mechanism
from pkm_dynamics.solver.runtime.job import Compiler
from stepped import SteppedPlayer

FRICTION = {"damping": 0.3, "friction": 0.2}
LIMITS = {
    "revolute": {"lower": -0.02, "upper": 0.03, "velocity": 0.1, "acceleration": 0.5},
    "prismatic": {"lower": -0.002, "upper": 0.003, "velocity": 0.01, "acceleration": 0.05},
}


def five_bar(kind, cut):
    """A five-bar with a swinging cylinder. Its `kind` of joint is cut, or else a neighbour is."""
    m = models.Model(frames=3)
    tip, left, right = np.array([[0, 0, -0.6], [-0.33, 0, -0.22], [0.3, 0, -0.2]])
    foot, pin = np.array([[0.3, 0, 0.15], [0.25, 0, -0.15]])
    along = (pin - foot) / np.linalg.norm(pin - foot)
    m.joint("left_shoulder", "base", "left_arm", -0.1 * X, Y, to=left)
    m.joint("left_elbow", "left_arm", "left_forearm", left, Y, to=tip)
    m.joint("right_shoulder", "base", "right_arm", 0.1 * X, -Y, to=right)
    m.frame("tool", "left_forearm", tip - 0.03 * Z, np.eye(3), mass=0.3)
    m.joint("foot", "base", "barrel", foot, Y, to=pin)
    if cut:
        m.joint("right_elbow", "right_arm", "right_forearm", right, Y, to=tip)
        m.loop("revolute", "revolute", "left_forearm", "right_forearm", tip, Y)
        m.joint("pin", "right_arm", "piston", pin, Y, to=foot)
        m.loop("prismatic", "prismatic", "barrel", "piston", pin, along)
    else:
        m.joint("revolute", "left_forearm", "right_forearm", tip, Y, to=right)
        m.loop("right_elbow", "revolute", "right_arm", "right_forearm", right, Y)
        m.joint("prismatic", "barrel", "piston", pin, along, "prismatic", to=foot)
        m.loop("pin", "revolute", "right_arm", "piston", pin, Y)
    m.set(platform="tool", task=["x", "z"], actuators=["left_shoulder", "right_shoulder"])
    return m.set(joints={kind: LIMITS[kind] | FRICTION})


@pytest.fixture(scope="module", params=LIMITS)
def pair(request, tmp_path_factory):
    """The joint's name, the robot that is cut there, and the robot that is not."""
    files = (five_bar(request.param, cut).write(tmp_path_factory.mktemp("bar")) for cut in (1, 0))
    return request.param, *map(pkm.load, files)


def circle():
    t = np.linspace(0, 1, 41)
    return pkm.Trajectory(t, x=0.04 * np.sin(6 * t), z=-0.63 + 0.04 * (1 - np.cos(6 * t)))


def test_efforts_violations_and_reactions_are_the_same(pair):
    name, cut, whole = pair
    motion = cut.solve(circle())
    expected = whole.solve(circle())
    assert motion.position.shape == (41, 6)
    near(motion.effort, expected.effort)
    assert len(cut.violations(motion)) == 3
    for found, wanted in zip(cut.violations(motion), whole.violations(expected), strict=True):
        assert (found.joint, found.quantity, found.unit) == (name, wanted.quantity, wanted.unit)
        near([found.value, found.first_time], [wanted.value, wanted.first_time])
    found = cut.reactions(motion, 7)[name]
    wanted = whole.reactions(expected, 7)[name]
    near(np.r_[found.force, found.moment], np.r_[wanted.force, wanted.moment], floor=1e-7)


def test_plan_keeps_the_limits(pair):
    name, cut, whole = pair
    path = {"x": [0, 0.002], "z": [-0.63, -0.633]}
    move = cut.plan(path)
    near(move.t[-1], whole.plan(path).t[-1], floor=1e-3)
    assert whole.violations(whole.solve(move)) == []
    with pytest.raises(pkm.InputError, match=f"{name} passes its position limit.*{name}: {{lower"):
        cut.plan({"x": [0, 0.05], "z": [-0.63, -0.55]})


def test_demo_workspace_and_envelope_keep_the_limits(pair):
    name, cut, whole = pair
    assert whole.violations(whole.solve(cut.demo(50))) == []
    envelope = Envelope(compiled_of(cut), mechanism_of(cut).limits)
    motion = cut.solve(circle())
    walker = Walker(compiled_of(cut))
    poses = walker.step(walker.home[[0, 0]], motion.platform_pose[[0, 20]][:, [0, 2]])
    assert walker.is_usable(poses).tolist() == [True, False]
    assert name in walker.causes[walker.cause(poses)[1]].text
    assert name in envelope.use(motion).cause
    assert not envelope.clears_position_limits(motion, np.ones(99))


def test_the_simulation_is_the_same(pair):
    _, cut, whole = pair
    t = np.linspace(0, 0.05, 6)
    effort = np.tile(cut.home.effort + 1.0, (6, 1))
    found, wanted = (robot.simulate(t, effort).platform_velocity for robot in (cut, whole))
    near(found, wanted, 1e-4)


def test_a_saved_robot_and_mujoco_have_the_joint(pair, tmp_path):
    name, cut, _ = pair
    saved = read_description(save_robot(mechanism_of(cut).description, tmp_path / "fit", {})[0])
    assert [loop.stated for loop in saved.closures if loop.stated] == [LIMITS[name] | FRICTION]
    mujoco = pytest.importorskip("mujoco")
    model, file = cut.export(tmp_path / "mjcf", format="mjcf")
    joint = mujoco.MjModel.from_xml_path(str(model)).joint(name)
    near(joint.range, [LIMITS[name]["lower"], LIMITS[name]["upper"]])
    near(np.r_[joint.damping, joint.frictionloss], [0.3, 0.2])
    back = pkm.load(file)
    motion = back.solve(circle())
    near(motion.effort, cut.solve(circle()).effort, 1e-4)
    wanted = cut.violations(cut.solve(circle()))
    near([v.value for v in back.violations(motion)], [v.value for v in wanted])


def test_excitation_keeps_the_limits(tmp_path):
    joints = {"revolute": {"lower": -0.15, "upper": 0.15, "velocity": 0.3}}
    cut, whole = (
        pkm.load(five_bar("revolute", cut).set(joints=joints).write(tmp_path)) for cut in (1, 0)
    )
    assert whole.violations(whole.solve(cut.excite(duration=5, rate=50))) == []


def test_a_ball_in_a_plane_has_the_friction_of_a_hinge(tmp_path):
    ball, hinge = (
        pkm.load(models.five_bar(cut).set(joints={"wrist": FRICTION}).write(tmp_path))
        for cut in ("spherical", "revolute")
    )
    near(ball.solve(circle()).effort, hinge.solve(circle()).effort)
    with pytest.raises(pkm.ModelError, match="It takes damping, friction"):
        pkm.load(models.five_bar("spherical").set(joints={"wrist": {"upper": 1}}).write(tmp_path))


@pytest.mark.parametrize(("lower", "upper", "turns"), [(3, 4, 0), (-3, -2, -1), (2, 20, 0)])
def test_the_angle_counts_from_aligned_frames_in_the_turn_of_its_limits(
    tmp_path, lower, upper, turns
):
    model = models.five_bar().set(joints={"wrist": {"lower": lower, "upper": upper}})
    model.file["loops"][0]["origins"] = [[0, 0, 0], [0, 0, 0, 0, 3.5, 0]]
    mechanism = load_mechanism(model.write(tmp_path))
    near(mechanism.limits.positions(mechanism.home)[-1], 3.5 + 2 * np.pi * turns)


def test_check_names_the_keys(tmp_path, capsys):
    file = models.five_bar().set(joints={"wrist": {"lower": 0.1}}).write(tmp_path)
    assert main(["check", str(file)]) == 0
    said = " ".join(" ".join(capsys.readouterr()).split())
    assert "wrist is 0 at home, outside its limits 0.1 to inf" in said
    assert "joints: {wrist: {lower: ..., upper: ...}}" in said
    assert "joints: {left_shoulder: {effort: ...}, right_shoulder: {effort: ...}}" in said


def test_limits_on_the_hinges_of_a_ball_are_warned_of(tmp_path):
    model = models.rps()
    hinge = load_mechanism(model.write(tmp_path)).gimbals[0].joints[0]
    with pytest.warns(pkm.PkmWarning, match=f"limits of joint {hinge} are not kept"):
        pkm.load(model.set(joints={hinge: {"upper": 1}}).write(tmp_path))


def test_a_jog_halts_before_the_limit(pair):
    name, cut, _ = pair
    stepped = SteppedPlayer(cut)
    stepped.jog([0.02, 0, 0.02, 0, 0, 0], 1.5)
    assert stepped.obstacle == f"the position limit of {name}"
    stepped.run(1)
    stepped.check()


def test_other_friction_is_compiled_anew(tmp_path):
    def identity(damping):
        file = models.five_bar().set(joints={"wrist": {"damping": damping}}).write(tmp_path)
        return Compiler(load_mechanism(file))._identity  # noqa: SLF001 - it is the key

    assert identity(0.1) == identity(0.1) != identity(0.2)
