"""Links and joints as URDFs have them, and the URDF that we publish."""

import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pinocchio as pin
import pytest
from scipy.spatial.transform import Rotation

import models
import pkm_dynamics as pkm
from checks import near
from pkm_dynamics.formats.robot_file.reader import read_description

INERTIA = '<mass value="2"/><inertia ixx="1" iyy="2" izz="2.5" ixy="0" ixz="0" iyz="0"/>'


def arm(joint="", kind="revolute", link="", top='name="arm"', more=""):
    return f"""<robot {top}><link name="a"/><link name="b">{link}</link>{more}
        <joint name="j" type="{kind}"><parent link="a"/><child link="b"/>{joint}</joint></robot>"""


def visual(geometry, more=""):
    return f"<visual><geometry>{geometry}</geometry>{more}</visual>"


def test_quaternions(read):
    origin = '<origin xyz="0 0 1" quat_xyzw="1 2 3 4"/>'
    text = arm(origin, link=f"<inertial>{origin}{INERTIA}</inertial>", top='version="1.1"')
    R, urdf = Rotation.from_quat([1, 2, 3, 4]).as_matrix(), read(text).urdf
    near(urdf.joints["j"].origin[:3, :3], R, 1e-12)
    near(urdf.links["b"].tensor, R @ np.diag([1, 2, 2.5]) @ R.T, 1e-12)
    near(pin.buildModelFromXML(urdf.xml).jointPlacements[1].rotation, R, 1e-12)
    with pytest.warns(pkm.PkmWarning, match="other tools need"):
        near(read(arm(origin)).urdf.joints["j"].origin[:3, :3], R, 1e-12)
    with pytest.raises(pkm.ModelError, match="both rpy and quat_xyzw"):
        read(text.replace("quat_", 'rpy="0 0 0" quat_'))


@pytest.mark.parametrize("kind", ["revolute", "prismatic"])
@pytest.mark.parametrize(
    ("limit", "wanted"),
    [
        ("", {}),
        ('<limit lower="-inf" upper="inf" effort="inf" velocity="-1"/>', {}),
        ('<limit lower="-inf" upper="2"/><dynamics/>', {"upper": 2}),
        ('<limit velocity=" 3 " acceleration="5" deceleration="4"/>', {"max_velocity": 3}),
    ],
)
def test_absent_limits_stay_absent_when_published(read, kind, limit, wanted):
    none = {"lower": -np.inf, "upper": np.inf, "max_effort": np.inf, "max_velocity": np.inf}
    urdf = read(arm(limit, kind)).urdf
    assert pin.buildModelFromXML(urdf.xml).nv == 1  # urdfdom reads it
    for joint in (urdf.joints["j"], read(urdf.xml).urdf.joints["j"]):
        assert {name: getattr(joint, name) for name in none} == none | wanted
        assert joint.max_acceleration == (4 if "deceleration" in limit else np.inf)


def test_an_acceleration_limit_is_reported(files, expected):
    models.edit(files[1], 'velocity="100"', 'velocity="100" acceleration="1e-3"')
    robot = pkm.load(files[0])
    (violation,) = robot.violations(robot.solve(expected[0]))
    assert "left_elbow exceeds its acceleration limit of -0.001 rad/s²" in str(violation)


@pytest.mark.parametrize(
    ("kind", "tags", "axes"),
    [
        ("floating", "", "Px Py Pz Rx Ry Rz"),
        ("ball", "", "Rx Ry Rz"),
        ("universal", "", "Rx Ry"),
        ("planar", '<axis xyz="0 0 1"/>', "Px Py Rz"),
        ("screw", '<drake:screw_thread_pitch value="0.1"/>', "Rx Px"),
    ],
)
def test_joints_with_several_freedoms(read, kind, tags, axes):
    other = (
        '<link name="c"/><joint name="k" type="fixed"><parent link="a"/><child link="c"/></joint>'
    )
    urdf = read(arm(f'<origin xyz="1 2 3"/>{tags}', kind, more=other)).urdf
    found = [joint.kind[0].upper() + "xyz"[np.argmax(joint.axis)] for joint in urdf.moving]
    assert found == axes.split()
    assert urdf.paths["b"] == {joint.name for joint in urdf.moving}
    near(urdf.poses(np.zeros(len(found)))["b"][:3, 3], [1, 2, 3])
    assert pin.buildModelFromXML(urdf.xml).nv == len(found)
    if kind == "screw":
        assert urdf.moving[1].mimic == ("j", pytest.approx(0.1 / (2 * np.pi)), 0)


def test_a_floating_base_is_fixed(tmp_path, expected):
    m = models.five_bar()
    m.xml.append(
        '<link name="world"/><joint name="free" type="floating">'
        '<parent link="world"/><child link="base"/></joint>'
    )
    robot = pkm.load(m.write(tmp_path))
    near(robot.solve(expected[0]).effort, expected[1], 1e-9)

    m, carrier = models.Model(), "base"
    for i, kind in enumerate(["prismatic"] * 3 + ["continuous"] * 3):
        carrier = m.joint(f"v{i}", carrier, f"l{i}", [0, 0, 0], np.eye(3)[i % 3], kind, mass=0)
    file = models.five_bar(model=m, carrier=carrier).set(home={"v2": 1}).write(tmp_path)
    assert read_description(file).hold == {f"v{i}": float(i == 2) for i in range(6)}


def test_what_robot_state_publisher_refuses_is_mended(read, tmp_path):
    if not shutil.which("check_urdf"):
        pytest.skip("check_urdf is not installed")
    red = '<material name="red"><color rgba="1 0 0"/></material>'
    link = visual('<capsule radius="1" length="2"/>', "<material/>") + visual("<box/>")
    joint = '<dynamics/><safety_controller k_position="1"/><x:y/>'
    text = arm(joint, link=f'{link}<inertial><mass value="1"/></inertial>', top="", more=red * 2)
    with pytest.warns(pkm.PkmWarning, match="<x:y> in <joint>"):
        (tmp_path / "out.urdf").write_text(xml := read(text).urdf.xml)
    result = subprocess.run(["check_urdf", tmp_path / "out.urdf"], capture_output=True, check=True)
    assert result.stderr == b""
    assert [shape.tag for shape in ElementTree.fromstring(xml).findall(".//geometry/*")] == [
        "cylinder"
    ]


@pytest.mark.parametrize(
    "address",
    [
        "../meshes/b c.stl",
        "package://mine/meshes/b c.stl",
        "package://meshes/b c.stl",
        "package://renamed/meshes/b c.stl",
        "C:\\export\\meshes\\b c.stl",
    ],
)
def test_meshes_get_paths_that_rviz_finds(read, tmp_path, address):
    (mesh := tmp_path / "pkg/meshes/b c.stl").parent.mkdir(parents=True)
    mesh.touch()
    (tmp_path / "pkg/package.xml").write_text("<package><name>mine</name></package>")
    xml = read(arm(link=visual(f'<mesh filename="{address}"/>')), "pkg/urdf/arm.urdf").urdf.xml
    (shape,) = ElementTree.fromstring(xml).findall(".//geometry/*")
    assert shape.get("filename") == mesh.as_uri()


def test_a_model_with_no_shapes_is_drawn_with_sticks(read):
    xml = read(arm('<origin xyz="0 0 2"/>')).urdf.xml
    stick = ElementTree.fromstring(xml).find("link[@name='a']/visual/geometry/cylinder/../..")
    assert stick.find("geometry/cylinder").get("length") == "2.0"
    assert stick.find("origin").get("xyz") == "0.0 0.0 1.0"
    assert read(xml).urdf.xml == xml


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (arm('<origin xyz="1 0 0"/><origin xyz="2 0 0"/>'), "given 2 times"),
        (arm('<origin xyz="1 0 0" quat="0 1 0 0"/>'), "'quat' in <origin> at 'j'"),
        (arm('<origin xyz="1 0 0"/><limit lower="1" upper="-1"/>'), "neither is used"),
        (
            arm('<origin xyz="1 0 0"/>', link="<visual><inertial/></visual>"),
            "<inertial> in <visual>",
        ),
        (arm('<origin xyz="1 0 0"/>') + '<link name="c"/>', "follows the top element"),
    ],
)
def test_what_is_ignored_draws_a_warning(read, text, warning):
    with pytest.warns(pkm.PkmWarning, match=warning):
        assert read(text).urdf.joints["j"].origin[0, 3] == 1
