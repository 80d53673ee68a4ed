"""What one job makes of a robot from `pkm new`, the next must take."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml

import pkm_dynamics as pkm
from checks import near
from new_robots import SIZES, write_robot
from pkm_dynamics.cli.main import main
from pkm_dynamics.export.controller.tuning import default_tuning
from pkm_dynamics.fitting.saving import save_robot
from pkm_dynamics.formats.robot_file.reader import read_description
from pkm_dynamics.mechanism.model_warnings import model_warnings
from pkm_dynamics.solver.compiled_robot import load_mechanism

SHOULDERS = ("left_shoulder", "right_shoulder")
DRIVE = {"gear_ratio": -10, "torque_curve": [[0, 0.01], [50, 0.03], [200, 0.005]]}
"""At the joint: 0.1 N·m at rest, 0.3 N·m at most, and 20 rad/s."""


def new(folder, kind="five_bar", **keys):
    file = write_robot(folder, kind, **SIZES[kind])
    fields = yaml.safe_load(file.read_text()) | keys
    file.write_text(yaml.safe_dump({key: v for key, v in fields.items() if v is not None}))
    return file


@pytest.fixture(scope="module")
def geared(tmp_path_factory):
    drives = {name: dict(DRIVE) for name in SHOULDERS}
    joints = {"left_shoulder": {"velocity": 15}, "right_shoulder": {"effort": 0.2}}
    return new(tmp_path_factory.mktemp("geared"), drives=drives, joints=joints)


def test_ros2_control_gets_the_stricter_of_joint_and_curve(geared, tmp_path):
    pkm.load(geared).export(tmp_path, format="ros2_control")
    urdf = ElementTree.parse(tmp_path / "robot.urdf")
    for name, limits in zip(SHOULDERS, [(15, 0.3), (20, 0.2)], strict=True):
        for quantity, limit in zip(("velocity", "effort"), limits, strict=True):
            near(float(urdf.find(f"joint[@name='{name}']/limit").get(quantity)), limit)
            command = f"ros2_control/joint[@name='{name}']/command_interface[@name='{quantity}']"
            near([float(end.text) for end in urdf.findall(f"{command}/param")], [-limit, limit])


def test_mujoco_gets_the_peak_of_a_curve(geared, tmp_path):
    mujoco = pytest.importorskip("mujoco")
    pkm.load(geared).export(tmp_path, format="mjcf")
    model = mujoco.MjModel.from_xml_path(str(tmp_path / "robot.xml"))
    near(model.actuator_ctrlrange, [[-0.3, 0.3], [-0.2, 0.2]])


def test_smoothing_counts_on_the_effort_at_rest(tmp_path):
    def acceleration(drive, joint):
        keys = {
            "drives": dict.fromkeys(SHOULDERS, drive),
            "joints": dict.fromkeys(SHOULDERS, joint),
        }
        file = new(tmp_path, links={"tip": {"mass": 0.05}}, **keys)
        return default_tuning(load_mechanism(file)).smoothing_acceleration

    with_curve = acceleration(DRIVE, {"velocity": 99})
    near(with_curve, acceleration({"gear_ratio": 10}, {"effort": 0.1}))
    assert (with_curve < acceleration({"gear_ratio": 10}, {"effort": 0.3})).all()


def test_a_fitted_folder_keeps_what_the_xacro_stated(tmp_path):
    nominal = read_description(new(tmp_path, "delta"))
    save_robot(nominal, tmp_path / "fit", {})
    moved = (tmp_path / "fit").rename(tmp_path / "moved")
    save_robot(read_description(moved / "robot.yaml"), tmp_path / "again", {})
    fitted = read_description(tmp_path / "again/robot.yaml")
    assert nominal.suggested_demo.stroke
    assert fitted.suggested_demo == nominal.suggested_demo
    assert len(fitted.cones) == 3
    for cone, stated in zip(fitted.cones, nominal.cones, strict=True):
        near(cone.axes, stated.axes)
        assert vars(replace(cone, axes=None)) == vars(replace(stated, axes=None))


@pytest.mark.parametrize(
    "arguments", [{"forearm": -1}, {"forearm": 0.001, "upper_arm": 0.001}, {"forarm": 0.2}]
)
def test_a_bad_value_is_reported_where_it_was_written(tmp_path, arguments):
    with pytest.raises(pkm.ModelError, match=r"robot\.yaml, with other values of 'fore?arm'.*: "):
        pkm.load(new(tmp_path), xacro_args=arguments)
    with pytest.raises(pkm.ModelError, match=r"robot\.yaml, 'xacro_args': .*fore?arm"):
        pkm.load(new(tmp_path, xacro_args=SIZES["five_bar"] | arguments))


def test_a_closing_hinge_without_its_axis_is_named(tmp_path):
    (loop,) = yaml.safe_load(new(tmp_path).read_text())["loops"]
    assert not model_warnings(load_mechanism(tmp_path / "robot.yaml"))
    hinge = {"name": "wrist", "type": "revolute", "frames": loop["frames"]}
    mechanism = load_mechanism(new(tmp_path, task=None, loops=[hinge]))
    assert mechanism.mobility.freedoms == 1
    (warning,) = model_warnings(mechanism)
    assert "loop wrist cannot turn" in warning
    assert "'axis' is the default [0, 0, 1]" in warning
    assert "turn about [0, 1, 0]" in warning
    assert not model_warnings(load_mechanism(new(tmp_path, "planar_3rrr")))


def test_efforts_from_bare_positions_are_called_estimates(geared, tmp_path, capsys):
    robot = pkm.load(geared)
    x, _, z = robot.home.platform_pose[:3]
    move = robot.plan({"x": [x, x + 0.03], "z": [z, z + 0.02]})

    def warnings_of(t, columns):
        pkm.Trajectory(t, **columns).to_csv(tmp_path / "move.csv")
        main(["solve", str(geared), str(tmp_path / "move.csv"), "-o", str(tmp_path / "out.csv")])
        return capsys.readouterr().err

    assert not warnings_of(move.t, move.columns)
    positions = {name: move.columns[name] for name in "xz"}
    assert "rests on an estimate" in warnings_of(move.t / 2, positions)

    t = np.arange(12) * 0.02
    assert "too far apart" not in warnings_of(t, {"x": x + 0.01 * np.sin(50 * t), "z": z + 0 * t})
    # This accelerates at 1 m/s², and brakes at 1 m/s² from between the second and third rows.
    abrupt = t**2 / 2 - np.maximum(t - 0.035, 0) ** 2
    assert "themselves show only 1." in warnings_of(t, {"x": x + abrupt, "z": z + 0 * t})
