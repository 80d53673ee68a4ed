"""A five-bar from its SDF or MJCF file to its efforts, against MuJoCo's inverse dynamics."""

import numpy as np
import pytest

import pkm_dynamics as pkm

mujoco = pytest.importorskip("mujoco")

# Link: its parent, and x and z of its joint in the world. The wrist joins the forearms at the tip.
LINKS = {
    "left": ("world", -0.1, 0.0),
    "left_fore": ("left", -0.3, -0.2),
    "right": ("world", 0.1, 0.0),
    "right_fore": ("right", 0.3, -0.2),
}
TIP = "0 0 -0.5"
DAMPING = 0.2


def mjcf(extras=""):
    def body(name, inner):
        parent, x, z = LINKS[name]
        _, x0, z0 = LINKS.get(parent, (None, 0, 0))
        return f"""<body name="{name}" pos="{x - x0} 0 {z - z0}">
          <inertial pos="0.02 0 -0.1" mass="2" diaginertia="0.03 0.03 0.03"/>
          <joint name="{name}_joint" axis="0 1 0" damping="{DAMPING}" {extras}/>{inner}</body>"""

    left = body("left", body("left_fore", '<site name="tip" pos="0.3 0 -0.3"/>'))
    right = body("right", body("right_fore", '<site name="end" pos="-0.3 0 -0.3"/>'))
    return f"""<mujoco><worldbody>{left}{right}</worldbody>
      <equality><connect site1="tip" site2="end"/></equality></mujoco>"""


def sdf(wrist_damping):
    def joint(name, parent, child, damping, pose=""):
        return f"""<joint name="{name}" type="revolute"><parent>{parent}</parent>
          <child>{child}</child>{pose}
          <axis><xyz>0 1 0</xyz><dynamics><damping>{damping}</damping></dynamics></axis></joint>"""

    parts = [
        f"""<link name="{name}"><pose>{x} 0 {z} 0 0 0</pose><inertial><mass>2</mass>
          <pose>0.02 0 -0.1 0 0 0</pose><inertia><ixx>0.03</ixx><iyy>0.03</iyy><izz>0.03</izz>
          </inertia></inertial></link>{joint(f"{name}_joint", parent, name, DAMPING)}"""
        for name, (parent, x, z) in LINKS.items()
    ]
    at_tip = f'<pose relative_to="__model__">{TIP} 0 0 0</pose>'
    parts.append(joint("wrist", "right_fore", "left_fore", wrist_damping, at_tip))
    parts.append(f'<frame name="tip" attached_to="left_fore">{at_tip}</frame>')
    return f'<sdf version="1.9"><model name="five_bar">{"".join(parts)}</model></sdf>'


def expected_efforts(text, q, dq, ddq, wrist_damping):
    """Solve Sᵀ u + Jᵀ λ = the efforts of the open tree."""
    m = mujoco.MjModel.from_xml_string(text)
    m.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONSTRAINT
    d = mujoco.MjData(m)
    d.qpos, d.qvel, d.qacc = q, dq, ddq
    mujoco.mj_inverse(m, d)
    assert d.site("tip").xpos == pytest.approx(d.site("end").xpos, abs=1e-9)
    tip, end = np.zeros((2, 3, 4))
    mujoco.mj_jacSite(m, d, tip, None, m.site("tip").id)
    mujoco.mj_jacSite(m, d, end, None, m.site("end").id)
    wrist = np.array([1, 1, -1, -1])
    efforts = d.qfrc_inverse + wrist_damping * (wrist @ dq) * wrist
    shoulders, in_plane = np.eye(4)[[0, 2]], (tip - end)[[0, 2]]
    return np.linalg.solve(np.vstack([shoulders, in_plane]).T, efforts)[:2]


CASES = {
    "mjcf": (mjcf(), mjcf(), 0),
    "mjcf with ref": (mjcf('ref="25"'), mjcf('ref="25"'), 0),
    "mjcf with rotors and springs": (*2 * [mjcf('ref="25" armature=".1" stiffness="3"')], 0),
    "sdf": (sdf(0), mjcf(), 0),
    "sdf with damping in every joint": (sdf(0.5), mjcf(), 0.5),
}


@pytest.mark.parametrize("case", CASES)
def test_efforts_are_mujocos(tmp_path, case):
    text, twin, wrist_damping = CASES[case]
    (tmp_path / "model.xml").write_text(text)
    (tmp_path / "robot.yaml").write_text(
        "{format: 1, model: model.xml, platform: tip, task: [x, z],"
        " actuators: [left_joint, right_joint]}"
    )
    robot = pkm.load(tmp_path / "robot.yaml")
    state = robot.stream().step(0.0, [0.03, -0.48], [0.4, -0.3], [2.0, 5.0])
    order = [robot.joint_names.index(f"{name}_joint") for name in LINKS]
    motion = (values[order] for values in (state.position, state.velocity, state.acceleration))
    assert state.effort == pytest.approx(expected_efforts(twin, *motion, wrist_damping), abs=1e-8)
