"""Gaps at single poses, against closed forms and MuJoCo, and the pairs that are checked."""

import pickle
import subprocess
import sys

import mujoco
import numpy as np
import pytest
from obstructed import (
    RADIUS,
    SHEET,
    at,
    collision,
    cube_corners,
    gantry,
    write_gantry,
    write_obj,
    write_shipped,
)
from scipy.spatial.transform import Rotation

import pkm_dynamics as pkm
from checks import mechanism_of, near
from pkm_dynamics.cli.main import main
from pkm_dynamics.solver.compiled_robot import load_mechanism

ACCURACY = 1.1e-5


def collisions_of(folder, *obstacles, head=None, base="", **keys):
    keys = {"obstacles": list(obstacles), **keys}
    return load_mechanism(write_gantry(folder, head, base, collisions=keys)).limits.collisions


def box_distance(points, half):
    """Return the distance from points outside a box to it."""
    return np.linalg.norm(np.maximum(np.abs(points) - half, 0), axis=1)


@pytest.mark.parametrize("as_mesh", [False, True])
def test_boxes_with_parallel_faces(tmp_path, as_mesh):
    """FCL alone is wrong by centimetres for some of these."""
    write_obj(tmp_path / "cube.obj", cube_corners(0.5))
    ours, theirs = np.array([[0.7, 0.02, 0.1], [0.05, 0.3, 0.9]])
    shape = {"mesh": "cube.obj", "scale": theirs.tolist()} if as_mesh else {"box": theirs.tolist()}
    head = collision('<box size="0.7 0.02 0.1"/>')
    collisions = collisions_of(tmp_path, {**shape, "origin": [2, 0, 0]}, head=head)
    random = np.random.default_rng(0)
    offsets = random.normal(size=(400, 3)) * 0.5 * (random.random((400, 3)) > 0.3)
    expected = box_distance(offsets, (ours + theirs) / 2)
    position = offsets + np.array([2, 0, 0])
    found = collisions.clearance(position).distance
    near(np.maximum(found, 0), expected, 0, ACCURACY)
    assert np.array_equal(found < 0, expected == 0)
    assert np.array_equal(collisions.clears(position), expected > 0)


@pytest.mark.parametrize(
    ("shape", "geom"),
    [
        ({"box": [0.2, 0.4, 0.02]}, 'type="box" size=".1 .2 .01"'),
        ({"sphere": 0.1}, 'type="sphere" size=".1"'),
        ({"cylinder": [0.1, 0.3]}, 'type="cylinder" size=".1 .15"'),
        ({"mesh": "cube.obj", "scale": [0.1, -0.2, 0.01]}, 'type="box" size=".1 .2 .01"'),
    ],
)
def test_turned_shapes_against_mujoco(tmp_path, shape, geom):
    write_obj(tmp_path / "cube.obj", cube_corners())
    head = collision('<cylinder radius="0.02" length="0.5"/>', 'xyz="0 0.1 0" rpy="0.3 0.7 0"')
    head += collision('<capsule radius="0.03" length="0.1"/>', 'xyz="0 -0.2 0"')
    collisions = collisions_of(tmp_path, {**shape, "origin": [1, 0, 0, 0.5, -0.2, 1]}, head=head)
    model = mujoco.MjModel.from_xml_string(
        '<mujoco><compiler angle="radian" eulerseq="XYZ"/><option ccd_tolerance="1e-9" '
        f'ccd_iterations="500"/><worldbody><geom {geom} pos="1 0 0" euler=".5 -.2 1"/>'
        '<body mocap="true"><geom type="cylinder" size=".02 .25" pos="0 .1 0" euler=".3 .7 0"/>'
        '<geom type="capsule" size=".03 .05" pos="0 -.2 0"/></body></worldbody></mujoco>'
    )
    data = mujoco.MjData(model)
    position = np.random.default_rng(1).normal([1, 0, 0], 0.25, (60, 3))
    expected = []
    for data.mocap_pos[0] in position:
        mujoco.mj_kinematics(model, data)
        expected.append(min(mujoco.mj_geomDistance(model, data, 0, g, 9, None) for g in (1, 2)))
    assert min(expected) < 0 < np.median(expected)
    found = collisions.clearance(position).distance
    near(np.maximum(found, 0), np.maximum(expected, 0), 0, 2 * ACCURACY)
    needed = np.full(len(collisions.names), 0.05)
    assert np.array_equal(collisions.clears(position, needed), np.array(expected) > 0.05)


def test_a_body_wholly_inside_a_mesh_collides_but_not_in_a_cage_or_a_bin(tmp_path):
    cube = cube_corners(0.5)
    write_obj(tmp_path / "solid.obj", cube)
    write_obj(tmp_path / "cage.obj", np.r_[cube, 0.8 * cube[:, ::-1]])
    write_obj(tmp_path / "bin.obj", cube[cube[:, :, 2].min(axis=1) < 0])
    obstacles = [
        {"name": name, "mesh": f"{name}.obj", "origin": [2, y, 0]}
        for y, name in ((-2, "solid"), (0, "cage"), (2, "bin"))
    ]
    collisions = collisions_of(tmp_path, *obstacles)
    centres = np.array([[2, y, 0] for y in (-2, 0, 2)])
    for offset in np.random.default_rng(0).uniform(-0.35, 0.35, (20, 3)):
        assert collisions.clears(centres + offset).tolist() == [False, True, True]
    found = collisions.clearance(centres)
    assert found.pair == (("head", "solid"), ("head", "cage"), ("head", "bin"))
    assert found.distance[0] < -0.5
    near(found.distance[1:], [0.4 - RADIUS, 0.5 - RADIUS], 0, ACCURACY)


@pytest.mark.parametrize("outer", [{"box": [1, 1, 1]}, {"cylinder": [0.5, 1]}, {"sphere": 0.5}])
def test_a_mesh_wholly_inside_a_primitive_collides(tmp_path, outer):
    write_obj(tmp_path / "cube.obj", cube_corners(0.01))
    head = collision('<mesh filename="cube.obj"/>')
    collisions = collisions_of(tmp_path, {**outer, "origin": [2, 0, 0]}, head=head)
    inside, outside = collisions.clearance(np.array([[2.1, 0.1, 0], [3, 0, 0]])).distance
    assert inside < 0
    near(outside, 0.49, 0, ACCURACY)


def test_collada_in_millimetres_from_a_package(tmp_path):
    trimesh = pytest.importorskip("trimesh")
    (tmp_path / "cell").mkdir()
    (tmp_path / "cell/package.xml").write_text("<package><name>cell</name></package>")
    text = trimesh.creation.box([200, 200, 200]).export(file_type="dae").decode()
    text = text.replace("<up_axis>", '<unit name="millimeter" meter="0.001"/><up_axis>')
    (tmp_path / "cell/block.dae").write_text(text)
    block = {"mesh": "package://cell/block.dae", "scale": 2, "origin": [1, 0, 0]}
    found = collisions_of(tmp_path, block).clearance(np.zeros((1, 3)))
    near(found.distance, [0.8 - RADIUS], 0, ACCURACY)


def test_a_deltas_rods_close_up_as_the_platform_moves_sideways(tmp_path):
    """A parallelogram of width w that leans by an angle has its rods w cos(angle) apart."""
    robot = pkm.load(write_shipped("delta", tmp_path, collisions={}))
    x = np.linspace(0.3, 0.7, 30)
    motion = at(robot, np.column_stack([x, 0 * x, 0 * x - 1.0]))
    found = robot.clearance(motion)
    lean = motion.position[:, robot.joint_names.index("limb1_elbow1_2")]
    near(np.abs(np.sin(lean)), x / 1.244)
    rod, ball = 0.011, 0.0154
    expected = np.minimum(0.131 * np.cos(lean) - rod - ball, 0.131 - 2 * ball)
    near(found.distance, expected, 0, ACCURACY)
    assert found.pair[-1] == ("limb1_rod1", "limb1_rod2")


def test_check_lists_what_is_left_out(tmp_path, capsys):
    ignore = [["limb1_rod1", "limb1_rod2"], "limb3_motor"]
    main(["check", str(write_shipped("delta", tmp_path, collisions={"ignore": ignore}))])
    text = " ".join(capsys.readouterr().out.split())
    neighbours, rest = text.split("as neighbours:")[1].split("touch at home:")
    touching, ignored = rest.split("by 'ignore':")
    assert "limb1_arm/limb1_rod1" in neighbours  # across a universal joint
    assert "platform/limb2_rod2" in neighbours  # across a loop
    assert "limb1_rod2/limb2_rod1" in touching
    assert "limb1_rod1/limb1_rod2" in ignored
    assert "limb3_motor" in ignored

    main(["check", str(write_gantry(tmp_path, collisions={"obstacles": [SHEET]}))])
    assert "no shape, which are not checked: bridge, ram" in capsys.readouterr().out


def test_links_within_the_margin_at_home_only_must_not_touch(tmp_path):
    file = write_shipped("delta", tmp_path, collisions={"margin": 0.11})
    mechanism = load_mechanism(file)
    collisions = mechanism.limits.collisions
    rods = ("limb1_rod1", "limb1_rod2")
    assert rods in collisions.close_at_home
    assert collisions.margins[collisions.names.index(rods)] == 0
    assert collisions.margins.max() == 0.11
    assert collisions.clears(mechanism.home[None]).all()
    assert mechanism.limits.lifted().collisions is None


def test_a_cone_is_a_limited_coordinate(tmp_path):
    cone = {"links": ["frame", "platform"], "axes": [[0, 0, 2], [0, 0, 1]], "range": [0, 0.1]}
    robot = pkm.load(write_shipped("stewart", tmp_path, cones=[cone]))
    limits = mechanism_of(robot).limits
    assert limits.owners("position")[-1].name == "cone frame/platform"
    assert [bound[-1] for bound in limits.bounds("position")] == [-np.inf, 0.1]
    t = np.linspace(0, 1, 11)
    x, y, z = robot.home.platform_pose[:3, None] + 0 * t
    move = pkm.Trajectory(t, x=x, y=y, z=z, roll=0.1 * t**2, pitch=0.08 * t**2, yaw=0 * t)
    motion = robot.solve(move)
    tilt = np.arccos(Rotation.from_quat(np.array(motion.platform_pose[:, 3:])).as_matrix()[:, 2, 2])
    near(limits.positions(motion.position)[:, -1], tilt, 0, 1e-7)
    assert np.isfinite(limits.values("acceleration", motion)).all()
    (violation,) = robot.violations(motion)
    near([violation.value, violation.limit, violation.time], [tilt[-1], 0.1, 1])
    near(violation.first_time, np.sqrt(0.1 / np.hypot(0.1, 0.08)), 0, 1e-3)


def test_a_pickled_robot_needs_no_mesh_file(tmp_path):
    write_obj(tmp_path / "cube.obj", cube_corners(0.1))
    pickled = pickle.dumps(gantry(tmp_path, {"mesh": "cube.obj", "origin": [1, 0, 0]}))
    (tmp_path / "cube.obj").unlink()
    robot = pickle.loads(pickled)
    near(robot.clearance(at(robot, [[0.5, 0, 0]])).distance, [0.4 - RADIUS], 0, ACCURACY)


def test_fcl_is_needed_only_with_the_key(tmp_path, monkeypatch, irsbot2):
    with pytest.raises(pkm.InputError, match=r"collisions: \{\}"):
        irsbot2.clearance(irsbot2.solve(irsbot2.demo(rate=10)))
    program = (
        "import sys; from pkm_dynamics.solver.compiled_robot import load_mechanism;"
        "load_mechanism('five_bar').limits; assert not {'fcl', 'trimesh'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
    monkeypatch.setitem(sys.modules, "fcl", None)
    with pytest.raises(pkm.ModelError, match=r"pip install 'pkm_dynamics\[collisions\]'$"):
        gantry(tmp_path, SHEET)
