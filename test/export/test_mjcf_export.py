"""The exported MJCF, simulated by MuJoCo and read back."""

import subprocess
import sys
from xml.sax.saxutils import quoteattr

import numpy as np
import pytest

import linkages
import models
import pkm_dynamics as pkm
from checks import driven, near

mujoco = pytest.importorskip("mujoco")

ALL = [*models.SHIPPED, *models.ZOO, *linkages.ZOO]
READ_BACK = ["irsbot2", "rss", "geared", "hybrid_planar", "geared_rotors", "braked_turntable"]


def opened(robot, folder):
    file, *_ = robot.export(folder, format="mjcf")
    m = mujoco.MjModel.from_xml_path(str(file))
    d = mujoco.MjData(m)
    mujoco.mj_resetDataKeyframe(m, d, m.key("home").id)
    mujoco.mj_forward(m, d)
    return m, d


def follows(robot, folder):
    """Drive MuJoCo by our efforts for 0.3 s, with the loops shut and the platform within 1 mm."""
    m, d = opened(robot, folder)
    near(d.site("platform").xpos, robot.home.platform_pose[:3], 0)
    near([d.joint(n).qpos[0] for n in robot.actuator_names], robot.home.position[driven(robot)], 0)
    near(d.efc_pos[: d.ne], 0)
    assert tuple(m.actuator(i).name for i in range(m.nu)) == robot.actuator_names
    motion = robot.solve(robot.demo(rate=10_000))
    starts = np.arange(round(0.3 / m.opt.timestep)) * m.opt.timestep
    for efforts in np.column_stack([np.interp(starts, motion.t, e) for e in motion.effort.T]):
        d.ctrl = efforts
        mujoco.mj_step(m, d)
    mujoco.mj_forward(m, d)
    near(d.efc_pos[: d.ne], 0, floor=1e-5)
    assert np.linalg.norm(d.site("platform").xpos - motion.platform_pose[3000, :3]) < 1e-3
    return m


def reads_back(robot, folder):
    move, again = robot.demo(rate=20), pkm.load(folder / "robot.yaml")
    near(again.solve(move).effort, robot.solve(move).effort, 1e-8)


@pytest.mark.parametrize("name", ALL)
def test_mujoco_follows_our_efforts(tmp_path, robots, name):
    follows(robots(name), tmp_path)


@pytest.mark.parametrize("name", READ_BACK)
def test_reading_back_gives_our_efforts(tmp_path, robots, name):
    robots(name).export(tmp_path, format="mjcf")
    reads_back(robots(name), tmp_path)


def test_the_keyframe_holds_the_robot_and_crosses_are_folded(tmp_path, robots):
    m, d = opened(robots("delta"), tmp_path)
    mujoco.mj_step(m, d, round(0.1 / m.opt.timestep))
    near(d.site("platform").xpos, robots("delta").home.platform_pose[:3], 0, 1e-6)
    assert m.body_mass[1:].min() > 0.01
    m, _ = opened(robots("rss"), tmp_path)
    assert (m.nbody, m.nv, m.neq) == (1 + 13, 6 + 7 * 3, 5 + 6)


def test_limits(tmp_path, robots):
    m, _ = opened(robots("rps"), tmp_path)
    assert m.joint("leg1_slide").range.tolist() == [-9, 9]
    assert m.actuator("leg1_slide").ctrlrange.tolist() == [-1e4, 1e4]
    assert not m.joint("leg1_foot").limited


def test_placeholder_limits_are_left_out(files):
    file, urdf = files
    limit = '<limit effort="0.01" velocity="1" lower="1" upper="2"/>'
    models.edit(
        urdf, '"left_shoulder" type="continuous">', f'"left_shoulder" type="revolute">{limit}'
    )
    with pytest.warns(pkm.PkmWarning) as caught:
        follows(pkm.load(file), file.parent / "out")
    said = " ".join(str(warning.message) for warning in caught)
    assert "range of left_shoulder" in said
    assert "effort limits of 'left_shoulder'" in said


def test_rounded_numbers_do_not_jam_a_loop(tmp_path):
    follows(pkm.load(models.five_bar(frames=3, digits=5).write(tmp_path)), tmp_path / "out")


@pytest.mark.filterwarnings("ignore:.*the mass of links")
def test_unbalanced_rods_do_not_spin(tmp_path):
    m = models.rss()
    for leg in range(1, 7):
        rod = f"leg{leg}_rod"
        m.frame(f"{rod}_motor", rod, m.poses[rod][1] + [0.05, 0.05, 0.1], mass=2)
    follows(pkm.load(m.write(tmp_path)), tmp_path / "out")


def test_a_massless_link_between_two_joints_on_one_axis(tmp_path):
    m = linkages.palletizer()
    m.xml = ['<link name="knuckle"/>' if '<link name="knuckle"' in x else x for x in m.xml]
    follows(pkm.load(m.write(tmp_path)), tmp_path / "out")


def test_balls_with_friction(tmp_path):
    model = linkages.ball_delta(cut="revolute", extra='<dynamics damping="0.02"/>')
    robot = pkm.load(model.write(tmp_path))
    follows(robot, tmp_path / "out")
    reads_back(robot, tmp_path / "out")


COUPLED = """<mujoco><compiler angle="radian"/><default><geom size=".03" pos=".1 0 0"/>
  <joint axis="0 1 0" armature=".01" damping=".01" stiffness=".5" springref=".3"/></default>
  <worldbody><body><joint name="a" ref=".2"/><geom/>
    <body pos=".3 0 0"><joint name="b"/><geom/>
      <body pos=".2 0 .1"><joint name="c" ref="-.4"/><geom/>
        <body name="tip" pos=".2 0 0"><joint name="d"/><geom/></body></body></body></body>
  </worldbody>
  <tendon><fixed name="sum"><joint joint="c" coef="2"/><joint joint="d" coef="-1"/></fixed>
    <fixed name="cam"><joint joint="a" coef="1"/></fixed></tendon>
  <equality><joint joint1="b" joint2="a" polycoef=".1 .5 .8 0 -.3"/>
    <tendon tendon1="sum" tendon2="cam" polycoef="0 .7 .4 0 0"/></equality></mujoco>"""


def test_polynomials_sums_and_springs(tmp_path):
    (tmp_path / "model.xml").write_text(COUPLED)
    (tmp_path / "model.yaml").write_text(
        "{format: 1, model: model.xml, platform: tip, task: [z, pitch], actuators: [a, d],"
        " home: {a: 0.5}}"
    )
    robot = pkm.load(tmp_path / "model.yaml")
    follows(robot, tmp_path / "out")
    reads_back(robot, tmp_path / "out")


def test_names_stay_text_and_may_be_mujocos_own(tmp_path):
    odd = "1e3 <&> \"é'"
    file = models.five_bar().set(actuators=[odd, "right_shoulder"]).write(tmp_path)
    urdf = (tmp_path / "robot.urdf").read_text()
    for old, new in {"left_shoulder": odd, "left_arm": "world", "right_arm": "platform"}.items():
        urdf = urdf.replace(f'"{old}"', quoteattr(new))
    (tmp_path / "robot.urdf").write_text(urdf, encoding="utf-8")
    follows(pkm.load(file), tmp_path / "out")
    reads_back(pkm.load(file), tmp_path / "out")


def test_impossible_inertia_is_raised_with_a_warning(files):
    file, urdf = files
    models.edit(urdf, 'izz="0.003"', 'izz="0.03"')
    with pytest.warns(pkm.PkmWarning) as caught:
        opened(pkm.load(file), file.parent / "out")
    assert "'left_arm' is raised" in str(caught[-1].message)


def with_mesh(files, name, content):
    file, urdf = files
    (file.parent / name).write_bytes(content)
    visual = f'<visual><geometry><mesh filename="{name}" scale="2 2 -2"/></geometry></visual>'
    models.edit(urdf, '<link name="base"/>', f'<link name="base">{visual}</link>')
    return opened(pkm.load(file), file.parent / "out")


SQUARE = np.array([[[0, 0, 1], [1, 0, 1], [1, 1, 1]], [[0, 0, 1], [1, 1, 1], [0, 1, 1]]], "<f4")
FACET = (
    "facet normal 0 0 1\r\nouter loop\r\n" + 3 * " vertex {} {} {}\r\n" + "endloop\r\nendfacet\r\n"
)
MESHES = {
    "a text.STL": f"solid\r\n{''.join(FACET.format(*t.flat) for t in SQUARE)}endsolid".encode(),
    "binary.stl": b"solid".ljust(80)
    + b"\2\0\0\0"
    + b"".join(bytes(12) + triangle.tobytes() + bytes(2) for triangle in SQUARE),
    "polygon.obj": b"# square\nv 0 0 1\nv 1 0 1\nv 1 1 1\nv 0 1 1\nvn 0 0 1\nf 1//1 2//1 -2 -1\n",
}


@pytest.mark.parametrize("name", MESHES)
def test_meshes_are_in_place(files, name):
    m, d = with_mesh(files, name, MESHES[name])
    corners = d.geom_xpos[0] + m.mesh_vert @ d.geom_xmat[0].reshape(3, 3).T
    near([corners.min(axis=0), corners.max(axis=0)], [[0, 0, -2], [2, 2, -2]], 1e-6)


@pytest.mark.parametrize("name", ["other.dae", "cut.stl", "cut.obj"])
def test_sticks_stand_for_an_unreadable_mesh(files, name):
    with pytest.warns(pkm.PkmWarning, match="meshes of 'base' are left out"):
        m, _ = with_mesh(files, name, b"v 0 0 0\nf 1 2 3\n vertex 1 2 3")
    assert m.nmesh == 0 < m.body("world").geomnum[0]


def test_writing_needs_no_mujoco(tmp_path):
    script = (
        "import sys; sys.modules['mujoco'] = None; from pkm_dynamics.cli.main import main; main()"
    )
    command = ["export", "five_bar", "-o", tmp_path, "--format", "mjcf"]
    subprocess.run([sys.executable, "-c", script, *command], check=True)
    assert (tmp_path / "robot.xml").is_file()
