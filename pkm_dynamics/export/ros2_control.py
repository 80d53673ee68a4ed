"""Write what ros2_control needs to run a robot on mock hardware, beside our nodes."""

from __future__ import annotations

from pathlib import Path
from string import Template
from xml.etree.ElementTree import Element, SubElement

import numpy as np
import yaml

from pkm_dynamics.description import Joint
from pkm_dynamics.errors import InputError
from pkm_dynamics.export.controller.package import FOLDER, package_files, package_name
from pkm_dynamics.export.controller.tuning import default_tuning
from pkm_dynamics.export.folder import script_file, write_files, xml_file
from pkm_dynamics.formats.urdf.limits import write_limits
from pkm_dynamics.formats.urdf.tree import urdf_from
from pkm_dynamics.formats.xml.elements import spelt
from pkm_dynamics.formats.xml.text import parse_xml
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.resources import find_robot, shipped_robots
from pkm_dynamics.solver.solver_state import SolverState
from pkm_dynamics.spatial.numeric import Array

_TEMPLATES = ("controllers.yaml", "robot.launch.py", "realtime_controllers.yaml")


def export_ros2_control(
    solver: SolverState, folder: Path, label: str, precision: str
) -> tuple[Path, ...]:
    """Write the URDF with its hardware, the controllers' configuration and a launch file.

    The package of the real-time controller goes beside them. `solver` stands at home.
    """
    mechanism = solver.compiled.mechanism
    source = mechanism.description.source
    if varied := mechanism.description.varied:
        raise InputError(
            f"The launch file would load {source}, which is another robot than this one. Write "
            f"{', '.join(varied)} under 'xacro_args' in a robot file, and export that."
        )
    joints = list(mechanism.description.drives)
    tuning = default_tuning(mechanism)
    values = {
        "robot": ascii(_address(source)),
        "package": package_name(label),
        "folder": FOLDER,
        "joints": _names(joints),
        "references": _names([f"dynamics_controller/{joint}" for joint in joints]),
        "stiffness": _numbers(tuning.stiffness),
    }
    files = {
        "robot.urdf": xml_file(_urdf(mechanism)),
        **{name: _filled(name, values) for name in _TEMPLATES},
        **package_files(solver, tuning, label, precision),
    }
    return write_files(folder, files, mechanism.description)


def _names(names: list[str]) -> str:
    """Return a YAML list, all quoted: ROS reads more words as numbers or flags than PyYAML."""
    text: str = yaml.safe_dump(
        names, default_style='"', default_flow_style=True, allow_unicode=True, width=np.inf
    )
    return text.strip()


def _numbers(values: Array) -> str:
    """Return a YAML list of floats, with the few digits that a gain needs."""
    rounded = [float(f"{value:.4g}") for value in values]
    text: str = yaml.safe_dump(rounded, default_flow_style=True, width=np.inf)
    return text.strip()


def _filled(name: str, values: dict[str, str]) -> bytes:
    template = Template(Path(__file__).with_name(f"{name}.in").read_text(encoding="utf-8"))
    return script_file(template.substitute(values))


def _address(source: Path) -> str:
    """Return what finds the robot from any folder: a shipped robot's name, or else a whole path."""
    is_shipped = source.stem in shipped_robots() and find_robot(source.stem).samefile(source)
    return source.stem if is_shipped else str(source.resolve())


def _urdf(mechanism: Mechanism) -> Element:
    """Return the URDF with mock hardware.

    The model's own hardware is left out: it may be real, and would claim the same joints. The
    limits that it stated move into <limit>, and so do the top speed and peak of a torque curve.
    """
    description = mechanism.description
    robot = parse_xml(description.urdf.xml, description.source)
    robot[:] = [part for part in robot if part.tag != "ros2_control"]
    actuators = mechanism.limits.limited_actuators
    wanted = description.urdf.joints | {joint.name: joint for joint in actuators}
    write_limits(robot, urdf_from(robot, description.source).joints, wanted)
    system = SubElement(robot, "ros2_control", name="actuators", type="system")
    # Without `calculate_dynamics`, which refuses efforts and mistakes joint10 for joint1.
    SubElement(SubElement(system, "hardware"), "plugin").text = "mock_components/GenericSystem"
    for joint, home in zip(actuators, mechanism.home[mechanism.driven], strict=True):
        _add_actuator(system, joint, home)
    return robot


def _add_actuator(system: Element, joint: Joint, home: float) -> None:
    element = SubElement(system, "joint", name=joint.name)
    if joint.mimic:
        element.set("mimic", "false")  # or it may have no commands
    ranges = {
        "position": (joint.lower, joint.upper),
        "velocity": (-joint.max_velocity, joint.max_velocity),
        "effort": (-joint.max_effort, joint.max_effort),
    }
    if joint.max_acceleration < np.inf:
        ranges["acceleration"] = (-joint.max_acceleration, joint.max_acceleration)
    for quantity, ends in ranges.items():
        command = SubElement(element, "command_interface", name=quantity)
        for name, end in zip(("min", "max"), ends, strict=True):
            if np.isfinite(end):
                SubElement(command, "param", name=name).text = spelt(end)
        if np.isinf(ends).all():  # the URDF has a zero there, which would be enforced
            SubElement(command, "limits", enable="false")
    for quantity in ranges:
        state = SubElement(element, "state_interface", name=quantity)
        start = home if quantity == "position" else 0.0
        SubElement(state, "param", name="initial_value").text = spelt(start)
