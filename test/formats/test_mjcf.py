"""MJCF, against MuJoCo's own kinematics, constraints and inverse dynamics."""

import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval
from scipy.spatial.transform import Rotation

from pkm_dynamics import ModelError, PkmWarning, bounds
from pkm_dynamics.formats.models import read_model

mujoco = pytest.importorskip("mujoco")

GEOM = '<geom type="capsule" size=".02" fromto="0 0 0 .2 .05 0"/>'
TETRAHEDRON = "v 0 0 0\nv 1 0 0\nv 0 2 0\nv 0 0 3\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"
TREE = f"""
<default><default class="geared"><joint armature=".3" damping=".2" frictionloss=".1"/></default>
</default>
<option gravity="0 1 -9"/>
<worldbody><body name="upper arm" pos=".1 .2 .3" euler="10 20 30">{GEOM}
  <joint name="hip" class="geared" pos=".1 0 .05" axis="1 2 3" ref="40" range="-10 90"
    stiffness="5" springref="20"/>
  <joint name="lift" type="slide" axis="0 1 1" ref=".2"/>
  <body name="rod" pos=".2 0 0" euler="0 50 5">{GEOM}
    <joint name="socket" type="ball" pos="0 .03 0" damping=".4" armature=".01"/>
    <site name="tip" pos=".2 .1 0" euler="5 6 7"/><site name="rod" pos=".1 0 0"/></body></body>
  <body name="crank" pos=".4 0 0" euler="0 0 70">{GEOM}<joint name="turn" ref="-15"/>
    <site name="pin" pos=".1 0 .1" euler="30 0 0"/><body pos="0 .1 0">{GEOM}<joint/></body></body>
</worldbody>"""
FRAME = '<frame pos="1 0 0"><geom name="g" size="1" mas="2"><load/></geom></frame>'
FLEX = '<flexcomp name="f" dim="1" count="2 1 1" spacing="1 1 1"/>'
EQUALITIES = """
<tendon><fixed name="belt"><joint joint="hip" coef="2"/><joint joint="lift" coef="-3"/></fixed>
  <fixed name="cord"><joint joint="turn" coef=".5"/></fixed></tendon>
<equality><connect body1="rod" body2="crank" anchor=".2 .1 0"/><connect site1="tip" site2="pin"/>
  <weld body1="rod" body2="crank" anchor=".1 .2 .3"/><weld site1="tip" site2="pin"/>
  <weld body1="rod" anchor=".1 0 0" relpose=".3 .2 .1 .5 .5 -.5 .5"/>
  <joint joint1="hip" joint2="turn" polycoef=".1 2 .3 .4 .5"/><joint joint1="lift" polycoef=".1"/>
  <tendon tendon1="belt" tendon2="cord" polycoef=".1 2 .3"/>
  <tendon tendon1="cord" tendon2="belt" polycoef=".2 3"/>
  <connect name="latch" body1="rod" anchor="0 0 0" active="false"/></equality>"""


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "robot.xml").write_text(f"<mujoco>{text}</mujoco>")
        return read_model(tmp_path / "robot.xml", **options)

    return read


def moved(model, text):
    """Return MuJoCo's model and data, our joint values and our link poses, at one random pose."""
    m = mujoco.MjModel.from_xml_string(f"<mujoco>{text}</mujoco>")
    d = mujoco.MjData(m)
    names = [joint.name for joint in model.urdf.moving]
    values = dict(zip(names, np.random.default_rng(1).uniform(-1, 1, len(names)), strict=True))
    for joint in map(m.joint, range(m.njnt)):
        name = joint.name or f"body{joint.bodyid[0]}_joint"
        if name in values:
            d.joint(joint.id).qpos = values[name]
        else:
            turn = Rotation.from_euler("XYZ", [values[f"{name}_r{k}"] for k in "xyz"]).as_quat()
            shift = [values[f"{name}_{k}"] for k in "xyz" if f"{name}_x" in values]
            d.joint(joint.id).qpos = [*shift, *np.roll(turn, 1)]
    mujoco.mj_forward(m, d)
    return m, d, values, model.urdf.poses(np.array(list(values.values())))


def assert_same_bodies(model, text):
    m, d, _, poses = moved(model, text)
    for body in range(1, m.nbody):
        name = m.body(body).name or f"body{body}"
        inertia, axes = model.urdf.links[name].moved(poses[name]), d.ximat[body].reshape(3, 3)
        assert poses[name][:3, 3] == pytest.approx(d.xpos[body], abs=1e-12)
        assert poses[name][:3, :3].ravel() == pytest.approx(d.xmat[body], abs=1e-12)
        assert inertia.mass == pytest.approx(m.body_mass[body], rel=1e-14)
        assert inertia.centre == pytest.approx(d.xipos[body], abs=1e-12)
        assert inertia.tensor == pytest.approx(axes * m.body_inertia[body] @ axes.T, abs=1e-12)
    return d, poses


def test_bodies_and_sites_lie_where_mujoco_puts_them_at_the_same_qpos(read):
    model = read(TREE)
    d, poses = assert_same_bodies(model, TREE)
    for link, site in (("tip", "tip"), ("rod_site", "rod")):
        assert poses[link][:3, 3] == pytest.approx(d.site(site).xpos, abs=1e-12)
        assert poses[link][:3, :3].ravel() == pytest.approx(d.site(site).xmat, abs=1e-12)
    assert model.home == pytest.approx({"hip": np.radians(40), "lift": 0.2, "turn": -np.pi / 12})
    assert model.gravity.tolist() == [0, 1, -9]
    hip, socket = model.urdf.joints["hip"], model.urdf.joints["socket_ry"]
    assert (hip.armature, hip.damping, hip.friction, hip.stiffness) == (0.3, 0.2, 0.1, 5)
    assert np.degrees([hip.rest, hip.lower, hip.upper]) == pytest.approx([20, -10, 90])
    assert (socket.damping, socket.armature, socket.upper) == (0.4, 0.01, np.inf)


def test_equalities_have_mujocos_residuals(read):
    model = read(TREE + EQUALITIES)
    _, d, values, poses = moved(model, TREE + EQUALITIES)
    is_equality = d.efc_type == mujoco.mjtConstraint.mjCNSTR_EQUALITY
    residuals = [d.efc_pos[is_equality & (d.efc_id == index)] for index in range(9)]
    assert [c.kind for c in model.closures] == 2 * ["spherical"] + 3 * ["fixed"]
    for closure, residual in zip(model.closures, residuals[:5], strict=True):
        first, second = (poses[link] for link in closure.frames)
        assert (first - second)[:3, 3] == pytest.approx(residual[:3], abs=1e-12)
        if closure.kind == "fixed":
            angle = Rotation.from_matrix(second[:3, :3].T @ first[:3, :3]).magnitude()
            assert np.sin(angle / 2) == pytest.approx(np.linalg.norm(residual[3:]), abs=1e-12)
    for coupling, (residual,) in zip(model.couplings, residuals[5:], strict=True):
        total = sum(polyval(values[joint], p) for joint, p in coupling.polynomials.items())
        assert total == pytest.approx(residual, abs=1e-12)
    assert any("'latch' is not active" in note for note in model.notes)


def test_a_tendon_of_constant_length_is_a_rod(read):
    model = read(
        TREE + '<tendon><spatial name="t"><site site="tip"/><site site="pin"/></spatial></tendon>'
        '<equality><tendon tendon1="t"/></equality>'
    )
    poses = model.urdf.poses(np.array([model.home.get(j.name, 0) for j in model.urdf.moving]))
    end, pin = model.closures[0].frames
    assert poses[end][:3, 3] == pytest.approx(poses["pin"][:3, 3], abs=1e-12)
    assert model.urdf.paths[end] - model.urdf.paths["rod"] == {"equality1_rx", "equality1_ry"}
    assert model.urdf.paths[pin] == {"turn"}


def test_actuators_give_their_force_ranges_at_the_joint(read):
    model = read(
        TREE.replace('name="lift"', 'name="lift" actuatorfrcrange="-7 7"')
        + '<actuator><motor joint="turn" gear="-25" ctrlrange="-4 4"/>'
        '<position joint="hip" gear="2" ctrlrange="-1 1" forcerange="-30 40"/>'
        '<motor joint="lift" ctrlrange="-9 9"/></actuator>'
    )
    assert model.actuators == ("turn", "hip", "lift")
    assert [model.urdf.joints[name].max_effort for name in model.actuators] == [100, 60, 7]


@pytest.mark.skipif(not hasattr(mujoco.MjModel, "actuator_armature"), reason="an older MuJoCo")
def test_an_actuators_armature_and_damping_act_at_its_joint(read):
    text = f"""<option gravity="0 0 0"/><worldbody><body>{GEOM}<joint name="a" armature="1"/>
      </body></worldbody><actuator><motor joint="a" gear="3" armature=".2" damping=".5"/></actuator>
      """
    joint = read(text).urdf.joints["a"]
    m, bare = (
        mujoco.MjModel.from_xml_string(f"<mujoco>{t}</mujoco>")
        for t in (text, f"<worldbody><body>{GEOM}<joint/></body></worldbody>")
    )
    efforts = []
    for model in (m, bare):
        d = mujoco.MjData(model)
        d.qvel, d.qacc = 2, 7
        mujoco.mj_inverse(model, d)
        efforts.append(d.qfrc_inverse[0])
    assert 7 * joint.armature + 2 * joint.damping == pytest.approx(efforts[0] - efforts[1])


SLIDES = "".join(f'<joint type="slide" axis="{axis}"/>' for axis in ("1 0 0", "0 1 0", "0 0 1"))


@pytest.mark.parametrize(
    ("joints", "equality", "height"),
    [
        ("<freejoint/>", "", 1),
        (SLIDES + '<joint type="ball"/>', "", 1),
        ("<freejoint/>", '<weld body1="world" body2="base" relpose="0 0 2 1 0 0 0"/>', 2),
    ],
)
def test_a_floating_base_is_fixed(read, joints, equality, height):
    model = read(
        f'<worldbody><body name="base" pos="0 0 1">{joints}{GEOM}<body>{GEOM}<joint name="a"/>'
        f"</body></body></worldbody><equality>{equality}</equality>"
    )
    assert [joint.name for joint in model.urdf.moving] == ["a"]
    assert model.urdf.poses(np.zeros(1))["base"][:3, 3].tolist() == [0, 0, height]
    assert not model.closures


def test_a_free_platform_on_legs_stays_free(read):
    text = TREE + (
        f'<worldbody><body name="plate" pos="1 2 3">{GEOM}<freejoint name="f"/></body></worldbody>'
        '<equality><connect body1="plate" body2="rod" anchor="0 0 0"/></equality>'
    )
    model = read(text)
    assert len(model.urdf.paths["plate"]) == 6
    assert_same_bodies(model, text)


def test_missing_assets_are_no_error_but_a_mass_that_needs_one_warns(read):
    text = """<asset><mesh file="gone.stl"/><texture name="t" type="2d" file="gone.png"/>
      <material name="m" texture="t"/><hfield name="h" file="gone.png" size="1 1 1 1"/></asset>
      <worldbody><geom type="hfield" hfield="h"/>
      <body name="known"><joint/><inertial pos="0 0 0" mass="2" diaginertia="1 1 1"/>
        <geom type="mesh" mesh="gone" material="m"/>
      <body name="unknown"><joint/><geom type="mesh" mesh="gone"/></body></body></worldbody>"""
    with pytest.warns(PkmWarning, match="left out of body 'unknown'\\."):
        links = read(text).urdf.links
    assert (links["known"].mass, links["unknown"].mass) == (2, 0)


def test_an_included_mesh_gives_its_mass_and_is_shown_where_the_file_has_it(read, tmp_path):
    (tmp_path / "assets").mkdir()
    (tmp_path / "assets/part.obj").write_text(TETRAHEDRON)
    (tmp_path / "arm.xml").write_text(
        '<mujoco><compiler meshdir="assets"/><asset><mesh file="part.obj" scale=".1 .1 .1"/>'
        '</asset><worldbody><body name="arm"><joint/><geom type="mesh" mesh="part" pos="1 2 3"/>'
        "</body></worldbody></mujoco>"
    )
    urdf = read('<include file="arm.xml"/>').urdf
    assert urdf.links["arm"].mass == pytest.approx(1.0)
    visual = ElementTree.fromstring(urdf.xml).find("link[@name='arm']/visual")
    assert visual.find("geometry/mesh").get("filename").endswith(str(tmp_path / "assets/part.obj"))
    origin = " ".join(visual.find("origin").get(key) for key in ("xyz", "rpy")).split()
    assert list(map(float, origin)) == pytest.approx([1, 2, 3, 0, 0, 0], abs=1e-9)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('name="crank"', 'name="crank" gravcomp="1"', "gravcomp of body 'crank'"),
        ('type="ball"', 'type="ball" stiffness="1"', "spring of ball or free joint 'socket'"),
        ('name="belt"', 'name="belt" stiffness="1"', "stiffness of tendon 'belt'"),
        ("<option", '<option viscosity="1"', "option 'viscosity'"),
        ('name="turn"', 'name="turn" margin=".1"', "margin of joint 'turn'"),
        ('-9"/>', '-9"><flag actuation="disable"/></option>', "flag 'actuation'"),
        ("</worldbody>", f"{FRAME}</worldbody>", ": 'mas' in <geom> 'g'; <load> in a <frame>"),
        ("</worldbody>", f"{FLEX}</worldbody>", "every 'flex'"),
    ],
)
def test_what_is_not_modelled_warns(read, old, new, message):
    with pytest.warns(PkmWarning, match=message):
        read((TREE + EQUALITIES).replace(old, new))


def test_flags_switch_off_what_they_do_in_mujoco(read):
    flags = '<option><flag gravity="disable" equality="disable" frictionloss="disable"/></option>'
    model = read(TREE + EQUALITIES + flags)
    assert not (model.gravity.any() or model.closures or model.urdf.joints["hip"].friction)


def test_mujocos_refusal_names_the_cause(read):
    with pytest.raises(ModelError, match=r"robot\.xml: MuJoCo refuses it: .*nowhere"):
        read(TREE + '<equality><connect body1="nowhere" anchor="0 0 0"/></equality>')


@pytest.mark.parametrize(("limit", "value"), [("MJCF_SECONDS", 1.0), ("MJCF_MEMORY_BYTES", 2**26)])
def test_a_model_that_explodes_is_refused(read, monkeypatch, limit, value):
    monkeypatch.setattr(bounds, limit, value)
    with pytest.raises(ModelError, match=r"limit|MuJoCo refuses"):
        copies = 4 * '<replicate count="999">' + f"<body>{GEOM}</body>" + 4 * "</replicate>"
        read(f"<worldbody>{copies}</worldbody>")


def test_without_mujoco_the_hint_names_the_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "mujoco", None)
    with pytest.raises(ModelError, match=r"pip install 'pkm_dynamics\[mjcf\]'$"):
        read(TREE)
