"""The keys `cones` and `collisions`, and the shapes that each format gives."""

from xml.etree import ElementTree

import numpy as np
import pytest
from obstructed import BALL, SHEET, collision, cube_corners, write_gantry, write_obj, write_shipped

import pkm_dynamics as pkm
from checks import mechanism_of, near
from pkm_dynamics.fitting.saving import save_robot
from pkm_dynamics.formats.robot_file.reader import read_description
from pkm_dynamics.formats.urdf.drawable import drawable
from pkm_dynamics.solver.compiled_robot import load_mechanism

CONE = {"links": ["limb1_arm", "limb1_rod1"], "axes": [[0, 1, 0], [0, 0, 1]], "range": [1.1, 2]}
WALL = {"name": "wall", "box": [1, 9, 9], "origin": [1.5, 0, 0]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"links": ["limb1_arm", "limb1_rod"]}, "no link 'limb1_rod'. Did you mean"),
        ({"links": ["base", "frame"]}, "no joint moves between base and frame"),
        ({"axes": [[0, 0, 0], [0, 0, 1]]}, "cannot be zero"),
        ({"range": [2, 1]}, "must rise"),
        ({"range": [0, 25]}, "radians"),
        ({"range": [0, 0.5]}, "home lies outside cone limb1_arm/limb1_rod1: .* is 1.571 rad"),
    ],
)
def test_bad_cones(tmp_path, change, message):
    with pytest.raises(pkm.ModelError, match=message):
        load_mechanism(write_shipped("delta", tmp_path, cones=[CONE | change]))


@pytest.mark.parametrize(
    ("collisions", "message"),
    [
        ({"margin": -1}, "cannot be negative"),
        ({"ignore": [["head", "tabel"]]}, "no link or obstacle 'tabel'"),
        ({"obstacles": [{"box": [1, -1, 1]}]}, r"must be \[x, y, z\], in m and above zero"),
        ({"obstacles": [{"cylinder": 1}]}, r"must be \[radius, length\]"),
        ({"obstacles": [{"box": [1, 1, 1], "sphere": 1}]}, "exactly one of"),
        ({"obstacles": [SHEET, SHEET]}, "has the name 'sheet'"),
        ({"obstacles": [{"mesh": "gone.stl"}]}, "line .*gone.stl is not found"),
        ({"obstacles": [{"mesh": "gantry.urdf"}]}, "none of the types"),
        ({"obstacles": [{"sphere": 1}]}, "at home, head is inside the obstacle sphere"),
    ],
)
def test_bad_collisions(tmp_path, collisions, message):
    with pytest.raises(pkm.ModelError, match=message):
        load_mechanism(write_gantry(tmp_path, collisions=collisions))


def shapes(folder, head, base="", **keys):
    file = write_gantry(folder, head, base, collisions=keys or None)
    return [(shape.link, shape.kind) for shape in read_description(file).collisions.shapes]


def test_collision_shapes_count_over_visuals_and_sticks_do_not_count(tmp_path):
    box = collision('<box size="1 1 1"/>', role="visual")
    assert shapes(tmp_path, box + collision(BALL), box) == [("base", "box"), ("head", "sphere")]
    assert shapes(tmp_path, "") == []
    with pytest.warns(pkm.PkmWarning, match="no pair of shapes to check"):
        pkm.load(tmp_path / "gantry.yaml")


def test_no_shape_is_skipped_in_silence(tmp_path):
    (tmp_path / "empty.stl").touch()
    for file, fault in (("gone.stl", "not found"), ("empty.stl", "empty or damaged")):
        head = collision(f'<mesh filename="{file}"/>')
        with pytest.raises(pkm.ModelError, match=f"link 'head': .*{file} is {fault}"):
            shapes(tmp_path, head)
    assert shapes(tmp_path, head, ignore=["head"]) == []
    with pytest.warns(pkm.PkmWarning, match="not checked for collisions: 'box of head'"):
        shapes(tmp_path, collision('<box size="1"/>'))


MODELS = {
    "robot.sdf": """<sdf version="1.9"><model name="m"><link name="head">
      <inertial><mass>1</mass></inertial>
      <visual name="v"><geometry><sphere><radius>0.4</radius></sphere></geometry></visual>
      <collision name="c"><pose>0.2 0 0 0 1.5707963267948966 0</pose>
        <geometry><capsule><radius>0.05</radius><length>0.2</length></capsule></geometry></collision>
      <collision name="p"><geometry><plane/></geometry></collision></link>
      <joint name="x" type="prismatic"><parent>world</parent><child>head</child>
        <axis><xyz>1 0 0</xyz></axis></joint></model></sdf>""",
    "robot.xml": """<mujoco><worldbody><geom type="plane" size="1 1 1"/><body name="head">
      <joint name="x" type="slide" axis="1 0 0"/><geom size="0.4" contype="0" conaffinity="0"/>
      <geom type="capsule" size="0.05" fromto="0.1 0 0 0.3 0 0" group="3"/>
      </body></worldbody></mujoco>""",
}


@pytest.mark.parametrize("model", MODELS)
def test_sdf_and_mjcf_collide_by_their_collision_shapes_also_once_saved(tmp_path, model):
    (tmp_path / model).write_text(MODELS[model])
    file = write_gantry(
        tmp_path, urdf=model, actuators=["x"], collisions={"obstacles": [WALL], "margin": 0.01}
    )
    for folder in ("first", "second"):
        with pytest.warns(pkm.PkmWarning, match="not checked for collisions: 'plane of"):
            mechanism = load_mechanism(file)
        near(mechanism.limits.collisions.clearance(np.array([[0.1]])).distance, [0.55], 0, 1e-5)
        file, _ = save_robot(mechanism.description, tmp_path / folder, {})


def test_cones_survive_the_mjcf_export(tmp_path):
    cone = {"links": ["base", "left_forearm"], "axes": [[1, 2, 0], [1, 0, 1]], "range": [0, 3]}
    robot = pkm.load(write_shipped("five_bar", tmp_path, cones=[cone], collisions={}))
    with pytest.warns(pkm.PkmWarning, match="lacks 'collisions'"):
        robot.export(tmp_path / "out", format="mjcf")
    both = (mechanism_of(robot), load_mechanism(tmp_path / "out/robot.yaml"))
    near(*(mechanism.limits.positions(mechanism.home)[-1] for mechanism in both))


def test_both_keys_survive_a_fit_and_obstacles_are_drawn(tmp_path):
    write_obj(tmp_path / "cube.obj", cube_corners())
    obstacles = [
        WALL | {"origin": [3, 0, 0]},
        {"sphere": 0.1, "origin": [0, 2, 0]},
        {"cylinder": {"radius": 0.1, "length": 0.5}, "origin": [0, -2, 0, 0.1, 0.2, 0.3]},
        {"mesh": "cube.obj", "scale": [0.1, 0.2, 0.3], "origin": [0, 0, -2]},
    ]
    collisions = {"margin": 0.01, "ignore": ["frame", ["wall", "platform"]], "obstacles": obstacles}
    cones = [CONE, CONE | {"range": [0, 2]}]
    given = read_description(write_shipped("delta", tmp_path, cones=cones, collisions=collisions))
    saved = read_description(save_robot(given, tmp_path / "fitted", {})[0])
    assert (saved.collisions.margin, saved.collisions.ignore) == (0.01, given.collisions.ignore)
    assert [(c.name, c.lower, c.upper) for c in saved.cones] == [
        ("cone limb1_arm/limb1_rod1", 1.1, 2),
        ("cone limb1_arm/limb1_rod1_2", -np.inf, 2),
    ]
    for old, new in zip(given.collisions.obstacles, saved.collisions.obstacles, strict=True):
        assert (old.name, old.kind, old.address) == (new.name, new.kind, new.address)
        near(np.r_[old.origin.ravel(), old.size], np.r_[new.origin.ravel(), new.size])

    shown = drawable(saved.urdf, saved.source, saved.collisions.obstacles)
    drawn = ElementTree.fromstring(shown.xml).findall("link[@name='base']/visual/geometry/*")
    assert [shape.tag for shape in drawn] == ["box", "sphere", "cylinder", "mesh"]
    assert not shown.left_out
