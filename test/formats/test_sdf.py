"""SDF, against poses and ratios that follow from its specification."""

import warnings
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial.polynomial import polyval

from pkm_dynamics import ModelError, PkmWarning, bounds
from pkm_dynamics.formats.models import read_model

QUARTER = np.pi / 2
LIMIT = "<limit><lower>-1</lower><upper>2</upper></limit>"
FRICTION = "<dynamics><friction>0.3</friction></dynamics>"


def link(name, pose="0 0 0 0 0 0", attributes=""):
    return f'<link name="{name}"><pose {attributes}>{pose}</pose><inertial/></link>'


def joint(name, parent, child, kind="revolute", axis="", more="", xyz="<xyz>0 0 1</xyz>"):
    ends = f"<parent>{parent}</parent><child>{child}</child>"
    return f'<joint name="{name}" type="{kind}">{ends}<axis>{xyz}{axis}</axis>{more}</joint>'


def sdf(parts, version="1.11"):
    return f'<sdf version="{version}"><model name="robot">{parts}</model></sdf>'


def parallelogram(axis="", closing="revolute"):
    """Unit cranks along y, at x = 0 and x = 2. Joint d points from its crank to the base."""
    return (
        link("base") + link("left") + link("top", "0 1 0 0 0 0") + link("right", "2 1 0 0 0 1")
    ) + (
        joint("a", "base", "left", axis=axis)
        + joint("b", "left", "top", axis=axis)
        + joint("c", "top", "right", closing, axis)
        + joint("d", "right", "base", axis=axis, more="<pose>2 0 0 0 0 0</pose>")
        + joint("mount", "world", "base", "fixed")
    )


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "robot.sdf").write_text(text)
        return read_model(tmp_path / "robot.sdf", **options)

    return read


def poses(model, **values):
    return model.urdf.poses(np.array([values.get(j.name, 0.0) for j in model.urdf.moving]))


def place(model, name, **values):
    return pytest.approx(poses(model, **values)[name][:3, 3].tolist(), abs=1e-12)


def residual(coupling, **values):
    return sum(polyval(values[name], p) for name, p in coupling.polynomials.items())


def test_poses_follow_their_frames_and_rotation_formats(read):
    half = np.sqrt(0.5)
    model = read(
        sdf(
            "<pose>0 0 5 0 0 0</pose>"
            + link("base", "1 0 0 0 0 90", 'degrees="true"')
            + '<frame name="f" attached_to="base"><pose>1 0 0 0 0 0</pose></frame>'
            + link("arm", f"1 0 0 0 0 {half} {half}", 'relative_to="f" rotation_format="quat_xyzw"')
            + '<frame name="tip" attached_to="arm"><pose>1 0 0 0 0 0</pose></frame>'
            + joint("j", "f", "arm", more="<pose>-1 0 0 0 0 0</pose>")
        )
    )
    assert place(model, "arm") == [1, 2, 5]
    assert place(model, "tip") == [0, 2, 5]
    assert place(model, "tip", j=QUARTER) == [2, 0, 5]  # about the joint at (2, 2)


@pytest.mark.parametrize(
    ("version", "xyz", "moves"),
    [
        ("1.4", "<xyz>1 0 0</xyz>", [1, 0, 0]),
        ("1.5", "<xyz>1 0 0</xyz>", [0, 1, 0]),
        ("1.6", "<xyz>1 0 0</xyz><use_parent_model_frame>1</use_parent_model_frame>", [1, 0, 0]),
        ("1.10", "<xyz>2 0 0</xyz>", [0, 1, 0]),
        ("1.7", '<xyz expressed_in="base">1 0 0</xyz>', [-1, 0, 0]),
    ],
)
def test_an_axis_is_in_the_frame_that_the_version_says(read, version, xyz, moves):
    links = link("base", f"0 0 0 0 0 {np.pi}") + link("slider", f"0 0 0 0 0 {QUARTER}")
    model = read(sdf(links + joint("j", "base", "slider", "prismatic", xyz=xyz), version))
    assert place(model, "slider", j=1) == moves


@pytest.mark.parametrize(
    ("axis", "named", "kind", "variables"),
    [
        ("", (), "revolute", "abd"),
        ("", ("b", "c"), "revolute", "bcd"),
        (LIMIT + FRICTION, (), "fixed", "abcd"),
    ],
)
def test_a_loop_stays_closed_whichever_joint_is_cut(read, axis, named, kind, variables):
    model = read(sdf(parallelogram(axis)), named=named)
    (closure,) = model.closures
    assert closure.kind == kind
    assert len(model.urdf.moving) == len(variables)
    assert set(named) <= {j.name for j in model.urdf.moving}
    at = poses(model, a=0.3, b=-0.3, c=0.3, d=-0.3)
    first, second = (at[name] for name in closure.frames)
    assert at["top"][:3, 3] == pytest.approx([-np.sin(0.3), np.cos(0.3), 0])
    shared = slice(0 if kind == "fixed" else 2, 4)  # a hinge shares its axis and its point
    assert first[:, shared] == pytest.approx(second[:, shared], abs=1e-12)
    if axis:
        assert {(j.lower, j.upper, j.friction) for j in model.urdf.moving} == {(-1, 2, 0.3)}


@pytest.mark.parametrize("root", ["base", "arm"])
def test_a_universal_joint_means_the_same_from_either_end(read, root):
    second = "<axis2><xyz>1 0 0</xyz></axis2><pose>0 -1 0 0 0 0</pose>"
    parts = link("base") + link("arm", "0 1 0 0 0 0") + joint("w", "world", root, "fixed")
    model = read(sdf(parts + joint("u", "base", "arm", "universal", more=second)))
    at = poses(model, u=QUARTER, u_axis2=0.5)
    arm = np.linalg.solve(at["base"], at["arm"])
    assert arm[:3, 3] == pytest.approx([-np.cos(0.5), 0, np.sin(0.5)], abs=1e-12)


def test_a_planar_joint_of_drakes_counts_from_its_parent_frame(read):
    glide = (
        '<drake:joint name="g" type="planar"><drake:parent>wall</drake:parent>'
        "<drake:child>slab</drake:child><drake:damping>1 2 3</drake:damping></drake:joint>"
    )
    tip = '<frame name="tip" attached_to="slab"><pose>1 0 0 0 0 0</pose></frame>'
    wall = link("wall", f"0 0 0 {QUARTER} 0 0") + joint("w", "world", "wall", "fixed")
    model = read(sdf(wall + link("slab", "1 2 0 0 0 0.5", 'relative_to="wall"') + tip + glide))
    assert model.home == pytest.approx({"g_x": 1, "g_y": 2, "g_rz": 0.5})
    assert [j.damping for j in model.urdf.moving] == [1, 2, 3]
    assert place(model, "tip", g_x=3, g_y=4, g_rz=QUARTER) == [3, 0, 5]
    with pytest.raises(ModelError, match="'slab' is not in the xy plane of 'wall'"):
        read(sdf(wall + link("slab") + glide))


def test_a_ball_is_three_hinges_or_a_spherical_closure(read):
    model = read(sdf(link("base") + link("rod") + joint("s", "base", "rod", "ball", FRICTION)))
    assert [(j.name, j.friction) for j in model.urdf.moving] == [(f"s_r{k}", 0.3) for k in "xyz"]
    model = read(sdf(parallelogram(closing="ball")), named=["a", "b", "d"])
    assert [closure.kind for closure in model.closures] == ["spherical"]


@pytest.mark.parametrize(
    ("pitch", "travel"),
    [
        ("<screw_thread_pitch>0.01</screw_thread_pitch>", 0.01),
        ("<thread_pitch>4</thread_pitch>", -QUARTER),
    ],
)
def test_a_screw_advances_by_its_pitch(read, pitch, travel):
    model = read(sdf(link("base") + link("nut") + joint("s", "base", "nut", "screw", more=pitch)))
    assert residual(model.couplings[0], s=2 * np.pi, s_slide=travel) == pytest.approx(0)
    assert place(model, "nut", s=2 * np.pi, s_slide=travel) == [0, 0, travel]


def test_gearboxes_and_mimics_are_couplings(read):
    gear = (
        "<axis2><xyz>0 0 1</xyz></axis2><gearbox_ratio>5</gearbox_ratio>"
        "<gearbox_reference_body>base</gearbox_reference_body>"
    )
    mimic = (
        '<mimic joint="a"><multiplier>2</multiplier><offset>0.1</offset>'
        "<reference>0.5</reference></mimic>"
    )
    model = read(
        sdf(
            "".join(map(link, ("base", "one", "two", "three")))
            + joint("a", "base", "one", axis=LIMIT)
            + joint("b", "base", "two", xyz="<xyz>0 0 -1</xyz>")
            + joint("c", "base", "three", axis=mimic)
            + joint("g", "one", "two", "gearbox", more=gear)
        )
    )
    assert [residual(c, a=1, b=5, c=1.1) for c in model.couplings] == pytest.approx([0, 0])
    assert [sorted(c.polynomials) for c in model.couplings] == [["a", "c"], ["a", "b"]]


def test_springs_limits_and_inertias_are_read(read):
    axis = (
        "<dynamics><spring_stiffness>7</spring_stiffness><spring_reference>.2</spring_reference>"
        "</dynamics><limit><lower>-1e16</lower><upper>3</upper><effort>-1</effort>"
        "<velocity>4</velocity></limit>"
    )
    arm = (
        f'<link name="arm"><inertial><pose>1 0 0 0 0 {QUARTER}</pose><mass>2</mass>'
        "<inertia><ixx>3</ixx><iyy>4</iyy><izz>5</izz></inertia></inertial></link>"
    )
    urdf = read(sdf(link("base") + arm + joint("j", "base", "arm", axis=axis))).urdf
    j = urdf.joints["j"]
    assert (j.stiffness, j.rest, j.lower, j.upper) == (7, 0.2, -np.inf, 3)
    assert (j.max_effort, j.max_velocity) == (np.inf, 4)
    assert urdf.links["arm"].tensor == pytest.approx(np.diag([4, 3, 5]))
    assert urdf.links["arm"].centre.tolist() == [1, 0, 0]


def test_automatic_inertia_is_that_of_mujocos_solids(read):
    mujoco = pytest.importorskip("mujoco")
    shapes = {
        "<box><size>.2 .4 .6</size></box>": 'type="box" size=".1 .2 .3"',
        "<capsule><radius>.1</radius><length>.6</length></capsule>": 'type="capsule" size=".1 .3"',
        "<cylinder><radius>1</radius><length>2</length></cylinder>": 'type="cylinder" size="1 1"',
        "<ellipsoid><radii>.1 .2 .3</radii></ellipsoid>": 'type="ellipsoid" size=".1 .2 .3"',
    }
    collisions = "".join(
        f"<collision><pose>{x} 0 0 0 0 0</pose><geometry>{shape}</geometry></collision>"
        for x, shape in enumerate(shapes)
    )
    geoms = "".join(f'<geom pos="{x} 0 0" {geom}/>' for x, geom in enumerate(shapes.values()))
    xml = f"<mujoco><worldbody><body>{geoms}</body></worldbody></mujoco>"
    body = mujoco.MjModel.from_xml_string(xml).body(1)
    ours = read(sdf(f'<link name="a"><inertial auto="true"/>{collisions}</link>')).urdf.links["a"]
    assert [ours.mass, *ours.centre] == pytest.approx([*body.mass, *body.ipos])
    assert np.linalg.eigvalsh(ours.tensor) == pytest.approx(np.sort(body.inertia))


@pytest.mark.parametrize(("merge", "prefix"), [("false", "hand::"), ("true", "")])
def test_a_world_with_scenery_and_an_included_hand(read, tmp_path, monkeypatch, merge, prefix):
    folder = tmp_path / "library" / "gripper"
    folder.mkdir(parents=True)
    (folder / "model.config").write_text('<model><sdf version="1.9">g.sdf</sdf></model>')
    mesh = "<visual><geometry><mesh><uri>model://gripper/p.stl</uri></mesh></geometry></visual>"
    palm = link("palm", "0 0 1 0 0 0").replace("<inertial/>", "<inertial/>" + mesh)
    (folder / "g.sdf").write_text(sdf(palm + link("finger") + joint("j", "palm", "finger")))
    (folder / "p.stl").touch()
    monkeypatch.setenv("GZ_SIM_RESOURCE_PATH", str(folder.parent))
    include = (
        f'<include merge="{merge}"><uri>model://gripper</uri><name>hand</name>'
        '<placement_frame>palm</placement_frame><pose relative_to="arm">1 0 0 0 0 0</pose>'
        "</include>"
    )
    robot = link("arm", "0 2 0 0 0 0") + include + joint("wrist", "arm", prefix + "palm")
    model = read(
        f'<sdf version="1.9"><world name="w"><gravity>0 0 -1.6</gravity><model name="floor">'
        f'{link("plane")}</model><model name="robot"><pose>0 0 3 0 0 0</pose>{robot}</model>'
        "</world></sdf>"
    )
    assert place(model, prefix + "finger") == [1, 2, 2]
    assert model.urdf.paths[prefix + "finger"] == {"wrist", prefix + "j"}
    assert model.gravity.tolist() == [0, 0, -1.6]
    assert "plane" not in model.urdf.links
    assert str(folder / "p.stl") in model.urdf.xml


def test_xacro_is_expanded(read):
    parts = '<xacro:property name="x" value="2"/>' + link("a", "${x * 2} 0 0 0 0 0")
    text = sdf(parts).replace("<sdf", '<sdf xmlns:xacro="http://www.ros.org/wiki/xacro"')
    assert place(read(text), "a") == [4, 0, 0]


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ('<link name="b"/>' + joint("j", "a", "b"), "link 'b': with no <inertial>.* 1 kg"),
        (link("b") + joint("j", "a", "b", axis="<limit><effort/></limit>"), "empty.*<effort>"),
        (link("b") + joint("j", "a", "b", "universal", xyz="<xyz>1 0 0</xyz>"), "<axis2> is miss"),
        (link("b") + joint("j", "a", "b", more="<axis2/>"), "'j': <axis2> is ignored"),
        (link("b") + joint("j", "a", "b", "ball", LIMIT), "<lower>, <upper> in <limit> at 'j'"),
        (link("b"), "no joints connect 'a', 'b'"),
    ],
)
def test_doubtful_data_warn(read, parts, message):
    with pytest.warns(PkmWarning, match=message):
        assert read(sdf(link("a") + parts)).urdf.links["b"].mass == 1


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        (joint("j", "a", "bb"), "joint 'j': there is no link or frame 'bb'"),
        (link("a"), "link 'a': the name is used twice"),
        (link("b", "1 2 nan 0 0 0"), "link 'b', <pose>: .* must be 6 finite numbers"),
        (link("b", attributes='relative_to="b"'), "link 'b': its pose is given relative to itself"),
        ("<include><uri>robot.sdf</uri></include>", "includes itself"),
        ("<include><uri>model://absent</uri></include>", "'model://absent' is not found"),
        (2000 * '<model name="m">' + 2000 * "</model>", "deep"),
        (20_001 * "<visual/>", "20001 of <visual>; the limit is"),
    ],
    ids=range(8),
)
def test_faults_are_refused_by_name(read, parts, message):
    with pytest.raises(ModelError, match=message):
        read(sdf(link("a") + parts))


def test_includes_cannot_multiply_without_bound(read, tmp_path):
    for level in range(30):
        twice = 2 * f"<include><uri>{level + 1}.sdf</uri></include>"
        (tmp_path / f"{level}.sdf").write_text(sdf(twice if level < 29 else link("a")))
    with pytest.raises(ModelError, match=f"limit of {bounds.INCLUDES}"):
        read(sdf("<include><uri>0.sdf</uri></include>"))


WORDS = ["", "0", "-1", "nan", "1e308", "0 0 0", "world", "top", "a", "robot::", "ball", "screw"]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0), st.sampled_from(WORDS), st.booleans()), max_size=3))
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, changes):
    top = ElementTree.fromstring(sdf(parallelogram(LIMIT + FRICTION)))
    elements = list(top.iter())
    for index, word, in_text in changes:
        element = elements[index % len(elements)]
        if in_text:
            element.text = word
        else:
            element.set([*element.attrib][-1] if element.attrib else "relative_to", word)
    path = tmp_path_factory.mktemp("fuzz") / "robot.sdf"
    path.write_bytes(ElementTree.tostring(top))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PkmWarning)
        try:
            assert np.isfinite(list(poses(read_model(path)).values())).all()
        except ModelError as refusal:
            assert "robot.sdf" in str(refusal)


def test_types_and_flags_may_have_capitals(read):
    parts = link("base") + link("arm", "0 0 0 90 0 0", 'degrees="TRUE"')
    parts += joint("mount", "world", "base", "Fixed") + joint("slide", "base", "arm", "Prismatic")
    urdf = read(sdf(parts)).urdf
    assert [(joint.name, joint.kind) for joint in urdf.moving] == [("slide", "prismatic")]
    assert urdf.poses([1.0])["arm"][:3, 3] == pytest.approx([0, -1, 0], abs=1e-12)
