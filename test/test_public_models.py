"""Other people's robots, untouched. They are tested where they lie beside the checkout."""

from xml.etree import ElementTree

import mujoco
import numpy as np
import pinocchio as pin
import pytest
from scipy.linalg import null_space
from scipy.spatial.transform import Rotation

import pkm_dynamics as pkm
from checks import driven, mechanism_of, near, public_model, standard
from pkm_dynamics.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::pkm_dynamics.PkmWarning")
MJCF = {"cassie_mjcf": "cassie.xml", "robotiq_2f85_mjcf": "2f85.xml"}
ROUNDED = {"minitaur": 1e-4, "stewart_pybullet": 1e-5}
"""The share to which a model's own numbers let it close."""
NAMES = [
    *["5bar_linkage", "5bar_linkage_iso3d", "talos_like", "wl16_like", "digit_like", "four_bar"],
    *["planar_leg_linkage", "mit_humanoid_leg", "ros_delta_robot", "para_engineer", "stewart_sdf"],
    *["fanuc_m900ib", "dobot_magician", "robotiq_2f85"],
    *ROUNDED,
    *MJCF,
]
SAMPLES = (0.1, 0.35, 0.7)


@pytest.fixture(scope="module", params=NAMES)
def solved(request, tmp_path_factory):
    file, folder = public_model(request.param) / "pkm.yaml", tmp_path_factory.mktemp("public")
    move, out = str(folder / "move.csv"), str(folder / "out.csv")
    for command in (["check"], ["demo", "-o", move], ["solve", move, "-o", out]):
        assert main([command[0], str(file), *command[1:]]) == 0
    robot = pkm.load(file)
    motion = robot.solve(pkm.Trajectory.from_csv(move))
    return request.param, robot, [motion[int(share * len(motion))] for share in SAMPLES]


def test_closure_and_efforts(solved):
    name, robot, states = solved
    assert np.abs([state.velocity[driven(robot)] for state in states]).max() > 1e-3
    if name in MJCF:
        expected = [mujoco_efforts(name, robot, state) for state in states]
    else:
        expected = [pinocchio_efforts(robot, state, ROUNDED.get(name, 1e-9)) for state in states]
    near([state.effort for state in states], expected, 100 * ROUNDED.get(name, 1e-8))


def pinocchio_efforts(robot, state, share):
    model = standard(robot)
    model.cutoff = max(model.cutoff, share)
    q, v, a = map(model.from_ours, (state.position, state.velocity, state.acceleration))
    model.place(q, v)
    g, G, drift = model.constraints(drift=True)
    near(np.r_[g, G @ v, G @ a + drift], 0, floor=10 * share * (1 + np.abs(a).max()))
    near(model.platform_rows(state.platform_pose)(q, False)[0], 0, floor=10 * share)
    friction = model.model.damping * v + model.model.friction * np.clip(v / 1e-6, -1, 1)
    for closure in mechanism_of(robot).description.closures:
        if closure.damping or closure.friction:
            friction = friction + closing_hinge_friction(model, closure, v)
    return model.efforts(q, v, a, friction)


def closing_hinge_friction(model, closure, v):
    """Return the joint torques that balance the friction of a loop's own hinge, by virtual work."""
    assert closure.kind == "revolute"
    frames = [model.model.getFrameId(link, pin.BODY) for link in closure.frames]
    first, second = (
        pin.getFrameJacobian(model.model, model.data, frame, pin.LOCAL_WORLD_ALIGNED)[3:]
        for frame in frames
    )
    row = (model.data.oMf[frames[0]].rotation @ closure.axes[0]) @ (second - first)
    rate = row @ v
    return row * (closure.damping * rate + closure.friction * np.clip(rate / 1e-6, -1, 1))


def without_meshes(path):
    root = ElementTree.parse(path).getroot()
    for parent in root.iter():
        for child in list(parent):
            mesh = child.tag == "geom" and ("mesh" in child.attrib or child.get("type") == "mesh")
            if mesh or child.tag in ("asset", "freejoint", "keyframe", "actuator", "sensor"):
                parent.remove(child)
            child.attrib.pop("material", None)
    return mujoco.MjModel.from_xml_string(ElementTree.tostring(root, encoding="unicode"))


def mujoco_efforts(name, robot, state):
    """Project MuJoCo's inverse dynamics on the motions that its own equalities allow."""
    m = without_meshes(public_model(name) / MJCF[name])
    m.opt.jacobian = mujoco.mjtJacobian.mjJAC_DENSE
    for flag in ("CONTACT", "LIMIT", "FRICTIONLOSS"):
        m.opt.disableflags |= int(getattr(mujoco.mjtDisableBit, f"mjDSBL_{flag}"))
    d = mujoco.MjData(m)
    values = np.column_stack([state.position, state.velocity, state.acceleration])
    ours = dict(zip(robot.joint_names, values, strict=True))
    for joint in map(d.joint, range(m.njnt)):
        if joint.name in ours:
            joint.qpos, joint.qvel, joint.qacc = ours[joint.name]
        else:
            hinges = np.array([ours[f"{joint.name}_r{axis}"] for axis in "xyz"]).T
            joint.qpos, joint.qvel, joint.qacc = ball_state(*hinges)
    mujoco.mj_inverse(m, d)
    near(d.efc_pos, 0)
    mechanism = mechanism_of(robot)
    held = {m.joint(n).dofadr[0] for n in mechanism.description.hold}
    aside = {joint.split("-")[0] for joint in mechanism.outside} - {"left"}
    free = [
        dof
        for dof in range(m.nv)
        if dof not in held and m.joint(m.dof_jntid[dof]).name.split("-")[0] not in aside
    ]
    G = d.efc_J.reshape(-1, m.nv)[:, free]
    near(G @ d.qvel[free], 0)
    forces = (d.qfrc_inverse + d.qfrc_constraint)[free]
    # A rod's spin is no freedom here: the motions are those that go with the actuators' rates.
    actuators = [free.index(m.joint(n).dofadr[0]) for n in robot.actuator_names]
    N = null_space(G, 1e-9)
    spins = N @ null_space(N[actuators], 1e-9)
    for rod in mechanism.linkage.rods:
        forces = forces - tie_forces(m, d, rod, mechanism, free, spins, forces)
    return np.linalg.lstsq(N[actuators].T, N.T @ forces, rcond=None)[0]


def tie_forces(m, d, rod, mechanism, free, spins, forces):
    """Return the moment that keeps a rod from spinning, along the bisector of its two axes."""
    names, body = [m.body(b).name for b in range(m.nbody)], mechanism.linkage.body
    bodies = [next(b for b, n in enumerate(names) if body.get(n) == body[own]) for own in rod.links]
    row = np.zeros(m.nv)
    axes = [mechanism.linkage.poses[m.body(b).name][:3, :3].T @ rod.frame[:3, 2] for b in bodies]
    bisector = sum(d.xmat[b].reshape(3, 3) @ axis for b, axis in zip(bodies, axes, strict=True))
    for body, sign in zip(bodies, (-1, 1), strict=True):
        turning = np.zeros((3, m.nv))
        mujoco.mj_jacBody(m, d, None, turning, body)
        row += sign * bisector @ turning
    return row[free] * (forces @ spins) / (row[free] @ spins)


def ball_state(angles, rates, accelerations):
    """Return MuJoCo's quaternion, and its rates in the child's axes, for hinges x, y and z."""
    w, dw, R = np.zeros(3), np.zeros(3), Rotation.identity()
    for axis, angle, rate, change in zip(np.eye(3), angles, rates, accelerations, strict=True):
        e = R.apply(axis)
        w, dw = w + rate * e, dw + change * e + rate * np.cross(w, e)
        R = R * Rotation.from_rotvec(angle * axis)
    return np.roll(R.as_quat(), 1), R.inv().apply(w), R.inv().apply(dw)
