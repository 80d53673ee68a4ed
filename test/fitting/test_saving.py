import io
import warnings
from dataclasses import asdict, replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

import linkages
import models
import pkm_dynamics as pkm
from checks import ROOT
from pkm_dynamics.description import Coupling, Drive, Inertia
from pkm_dynamics.fitting.saving import save_robot
from pkm_dynamics.formats.robot_file.reader import read_description
from pkm_dynamics.mechanism.analysis import analyse
from pkm_dynamics.resources import find_robot, shipped_robots
from pkm_dynamics.spatial.numeric import transform

ZOO = models.ZOO | linkages.ZOO
PUBLIC = sorted((ROOT.parent / "shared/public-models").glob("*/pkm.yaml"))


def assert_equal(a, b, where=""):
    if isinstance(a, dict):
        assert list(a) == list(b), where
        for key in a:
            assert_equal(a[key], b[key], f"{where}/{key}")
    elif isinstance(a, list | tuple):
        assert_equal(dict(enumerate(a)), dict(enumerate(b)), where)
    elif isinstance(a, float | np.ndarray):
        np.testing.assert_allclose(a, b, rtol=1e-14, atol=1e-14, err_msg=where)
    else:
        assert a == b, where


def content(description):
    """All that decides the robot, apart from its home."""
    fields = asdict(description)
    for key in ("source", "files", "notes", "home", "start", "starts_within_limits"):
        del fields[key]
    del fields["limited_by_file"]  # a saved joint's limits are in its URDF
    del fields["urdf"]["xml"]
    return fields


def saved(description, folder):
    return read_description(save_robot(description, folder, {})[0])


def assert_round_trip(path, folder):
    original = read_description(path)
    first = saved(original, folder / "first")
    second = saved(first, folder / "second")
    for copy in (first, second):
        assert_equal(content(original), content(copy))
    np.testing.assert_allclose(analyse(second).home, analyse(original).home, rtol=0, atol=1e-12)
    assert second.urdf.xml.split() == first.urdf.xml.split()


@pytest.mark.parametrize("name", [*shipped_robots(), *ZOO])
def test_a_saved_robot_is_the_same(name, tmp_path):
    assert_round_trip(ZOO[name]().write(tmp_path) if name in ZOO else find_robot(name), tmp_path)


@pytest.mark.parametrize("path", PUBLIC, ids=lambda path: path.parent.name)
def test_a_saved_public_model_is_the_same(path, tmp_path):
    if "mjcf" in path.parent.name:
        pytest.importorskip("mujoco")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pkm.PkmWarning)
        assert_round_trip(path, tmp_path)


def test_the_efforts_are_the_same(files, expected, tmp_path):
    motion, efforts = expected
    path, _ = save_robot(read_description(files[0]), tmp_path / "fit", {})
    np.testing.assert_allclose(pkm.load(path).solve(motion).effort, efforts, rtol=0, atol=1e-12)


def test_every_number_can_change(tmp_path):
    model = models.five_bar().set(tool=[0.01, 0, 0.02, 0, 0.3, 0])
    old = read_description(model.write(tmp_path))
    third = 1 / 3
    joints, links = dict(old.urdf.joints), dict(old.urdf.links)
    joints["left_shoulder"] = replace(
        joints["left_shoulder"],
        origin=transform([third, 0, 0], [0.1, third, 0.2]),
        axis=np.array([0.6, 0.8, 0]),
        upper=third,
        max_effort=third,
        max_acceleration=7.0,
        damping=third,
        friction=0.2,
        armature=third,
        stiffness=2.0,
        rest=-third,
        mimic=("right_shoulder", third, 0.1),
    )
    joints["left_elbow"] = replace(
        joints["left_elbow"], lower=-np.inf, upper=np.inf, max_velocity=np.inf
    )
    joints["tool_tool_mount"] = replace(
        joints["tool_tool_mount"], origin=transform([third] * 3, [0, 0, 0])
    )
    for name in ("left_arm", "tool_tool"):
        links[name] = Inertia(third, np.full(3, third), np.eye(3) + third / 10)
    new = replace(
        old,
        urdf=replace(old.urdf, joints=joints, links=links),
        drives={"right_shoulder": Drive(third, -30.0, 2.0), "left_shoulder": Drive(1e-5)},
        closures=(replace(old.closures[0], name="null", axes=(models.Y, -models.Y)),),
        couplings=(Coupling("no: #", {"left_elbow": (third, 1.0, 1e-20), "right_elbow": (0, 2)}),),
        home={"left_elbow": np.float64(third)},
        hold={"right_elbow": third},
    )
    copy = saved(new, tmp_path / "fit")
    assert_equal(content(new), content(copy))
    assert copy.home == new.home


@pytest.mark.filterwarnings("ignore:.*<mine> in <robot>:pkm_dynamics.PkmWarning")
def test_the_rest_of_the_urdf_stays_and_meshes_are_found(files, tmp_path):
    path, urdf = files
    (tmp_path / "my meshes").mkdir()
    (mesh := tmp_path / "my meshes/base.stl").touch()
    visual = '<visual><geometry><mesh filename="my meshes/base.stl"/></geometry></visual>'
    models.edit(urdf, '<link name="base"/>', f'<link name="base">{visual}</link><mine a="1.50"/>')
    copy = saved(read_description(path), tmp_path / "far/away")
    for text in (copy.urdf.xml, copy.source.with_name("robot.urdf").read_text()):
        assert mesh.as_uri() in text
        assert '<mine a="1.50" />' in text


def test_loop_tags_stay_until_a_joint_moves(tmp_path):
    model = models.five_bar()
    del model.file["loops"]
    ends = '<predecessor link="wrist_0"/><successor link="wrist_1"/><axis xyz="0 1 0"/>'
    model.xml.append(f'<loop name="wrist" type="revolute">{ends}</loop>')
    old = read_description(model.write(tmp_path))
    assert "<loop " in saved(old, tmp_path / "same").urdf.xml
    joint = old.urdf.joints["wrist_a_mount"]
    joints = {
        **old.urdf.joints,
        joint.name: replace(joint, origin=transform([1e-3, 0, 0], [0, 0, 0])),
    }
    new = replace(old, urdf=replace(old.urdf, joints=joints))
    copy = saved(new, tmp_path / "moved")
    assert "<loop " not in copy.urdf.xml
    assert_equal(content(new), content(copy))


def picture():
    Figure(figsize=(1, 1)).savefig(file := io.BytesIO(), format="png", dpi=10)
    return {"fit.png": file.getvalue()}


def test_a_fit_replaces_an_earlier_one(files, tmp_path):
    for _ in range(2):
        paths = save_robot(read_description(files[0]), tmp_path / "fit", picture())
    assert [path.name for path in paths] == ["robot.yaml", "robot.urdf", "fit.png"]
    assert imread(paths[-1]).shape == (10, 10, 4)


@pytest.mark.parametrize("case", ["beside", "linked folder", "linked file", "picture", "source"])
def test_no_file_of_the_user_is_replaced(case, files, tmp_path):
    description, folder = read_description(files[0]), tmp_path / "fit"
    if case == "beside":
        folder = tmp_path
    elif case == "linked folder":
        folder.symlink_to(tmp_path)
    elif case == "source":  # a robot file of the user's own, with a fitted model
        save_robot(description, folder, {})
        models.edit(files[0], "robot.urdf", "fit/robot.urdf")
        description = read_description(files[0])
    else:
        folder.mkdir()
        if case == "picture":
            (folder / "fit.png").write_bytes(picture()["fit.png"])
        else:
            (folder / "robot.urdf").symlink_to(files[1])
    before = {path: path.read_bytes() for path in tmp_path.glob("**/*.*")}
    with pytest.raises(pkm.InputError, match="would replace this"):
        save_robot(description, folder, picture())
    assert {path: path.read_bytes() for path in tmp_path.glob("**/*.*")} == before
