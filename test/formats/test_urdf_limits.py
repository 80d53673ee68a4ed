"""Limits in <safety_controller> and <ros2_control>: the strictest holds, and is written again."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

import pkm_dynamics as pkm
from checks import ROOT
from pkm_dynamics.cli.main import main
from pkm_dynamics.formats.models import read_model
from pkm_dynamics.formats.urdf.limits import write_limits
from pkm_dynamics.formats.xml.text import write_xml

CASES = ROOT / "test/data/cases"
LIMIT = '<limit lower="-3" upper="3" effort="40" velocity="8"/>'
SOFT = '<safety_controller soft_lower_limit="-1" soft_upper_limit="2" k_velocity="1"/>'
OFF = '<limits enable="false"/>'
FIELDS = ("lower", "upper", "max_velocity", "max_acceleration", "max_effort")


def arm(tags, commands="", kind="revolute"):
    return f"""<robot name="arm"><link name="a"/><link name="b"/>
        <joint name="j" type="{kind}"><parent link="a"/><child link="b"/>{tags}</joint>
        <ros2_control><joint name="j">{commands}</joint></ros2_control></robot>"""


def command(name, more="", **ends):
    params = "".join(f'<param name="{end}">{value}</param>' for end, value in ends.items())
    return f'<command_interface name="{name}">{params}{more}</command_interface>'


def limits(joint):
    return [getattr(joint, field) for field in FIELDS]


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        (arm(LIMIT + SOFT), [-1, 2, 8, np.inf, 40]),
        (arm(LIMIT + SOFT, command("position", min=-2, max=1)), [-1, 1, 8, np.inf, 40]),
        (arm(LIMIT + '<safety_controller k_velocity="1"/>'), [-3, 3, 8, np.inf, 40]),
        (arm(LIMIT + SOFT, kind="continuous"), [-np.inf, np.inf, 8, np.inf, 40]),
        (arm("", command("position", max=1), "continuous"), [-np.inf, 1, *3 * [np.inf]]),
        (arm(LIMIT, command("velocity", min=-2, max=3)), [-3, 3, 2, np.inf, 40]),
        (
            arm(LIMIT, command("effort", max=50) + command("acceleration", min=-6)),
            [-3, 3, 8, 6, 40],
        ),
        (arm(LIMIT, command("effort", OFF, max=5)), [-3, 3, 8, np.inf, 40]),
        (arm(LIMIT, OFF + command("effort", max=5)), [-3, 3, 8, np.inf, 40]),
        (arm('<limit acceleration="5" deceleration="-4"/>'), [-np.inf, np.inf, np.inf, 4, np.inf]),
    ],
    ids=range(10),
)
def test_the_strictest_limit_holds_also_when_published(read, text, wanted):
    urdf = read(text).urdf
    assert limits(urdf.joints["j"]) == limits(read(urdf.xml).urdf.joints["j"]) == wanted


def test_limits_that_leave_no_position_are_refused(read):
    with pytest.raises(pkm.ModelError, match="'j': no position lies within all its limits"):
        read(arm(LIMIT, command("position", min=4)))


@pytest.mark.parametrize(
    ("change", "hard"),
    [
        ({"lower": -1.5, "upper": 0.5}, [-3.5, 2.5]),  # a new zero
        ({"lower": -2.5, "upper": np.inf, "max_velocity": 5.0}, [-2.5, 1e16]),
        ({"max_velocity": np.inf, "max_effort": 1.0, "max_acceleration": 2.0}, [-3, 3]),
    ],
)
def test_rewritten_limits_are_read_back(read, change, hard):
    commands = command("position", min=-2, max=1) + command("velocity", min=-2, max=2)
    urdf = read(arm(LIMIT + SOFT, commands)).urdf
    wanted, robot = replace(urdf.joints["j"], **change), ElementTree.fromstring(urdf.xml)
    write_limits(robot, urdf.joints, {"j": wanted})
    assert limits(read(write_xml(robot)).urdf.joints["j"]) == limits(wanted)
    assert [float(robot.find("joint/limit").get(end)) for end in ("lower", "upper")] == hard


def test_a_plan_keeps_soft_limits(tmp_path, capsys):
    robot, path = (str(CASES / "soft_limits" / name) for name in ("robot.yaml", "path.csv"))
    assert main(["plan", robot, path, "-o", str(tmp_path / "move.csv")]) != 0
    assert "position limit" in capsys.readouterr().err


def test_a_plan_and_the_export_keep_the_limits_of_commands(tmp_path):
    file, path = (str(CASES / "control_limits" / name) for name in ("robot.yaml", "path.csv"))
    assert main(["plan", file, path, "-o", str(tmp_path / "move.csv")]) == 0
    robot = pkm.load(file)
    motion = robot.solve(pkm.Trajectory.from_csv(tmp_path / "move.csv"))
    assert 1.9 < np.abs(motion.velocity[:, robot.joint_names.index("arm0")]).max() <= 2
    robot.export(tmp_path / "cell", format="ros2_control")
    exported = tmp_path / "cell/robot.urdf"
    assert limits(read_model(exported).urdf.joints["arm0"]) == [-7, 7, 2, np.inf, 40]
    top = ElementTree.parse(exported)
    params = top.findall("ros2_control/joint[@name='arm0']/command_interface[@name='velocity']/*")
    assert {param.get("name"): float(param.text) for param in params} == {"min": -2, "max": 2}
    assert float(top.find("joint[@name='arm0']/limit").get("velocity")) == 2
