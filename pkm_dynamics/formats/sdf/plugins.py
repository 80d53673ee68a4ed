"""Read Gazebo's plugins, which stand in an SDF model or in a URDF's <gazebo>.

A controller names the joints that it drives, and a DetachableJoint welds two links. A plugin that
only observes is inert. Any other plugin is not taken, so the model's warning names it.
"""

from __future__ import annotations

import re
from xml.etree.ElementTree import Element

from pkm_dynamics.formats.accounting import take, take_all
from pkm_dynamics.formats.sdf.values import text_of
from pkm_dynamics.formats.xml.elements import take_text

# These are sought in a plugin's name and file name, in lower case and with no punctuation.
_OBSERVERS = re.compile(
    "publisher|broadcaster|sensor|camera|laser|lidar|kinect|rosimu|rosp3d|rosf3d|rosbumper"
    "|rosstate|logrecord|systems(physics|usercommands|contact|imu|forcetorque|label)"
)
_CONTROLLERS = re.compile("control|applyjointforce|jointposetrajectory")
_WELDS = re.compile("detachablejoint")
# The settings of those plugins that tune a controller, or that say how to talk to it.
_SETTINGS = re.compile(
    r"\w*(topic|_gain|[pid]_(min|max)|cmd_(min|max|offset))|(initial|use)_\w+|actuator_number"
    r"|joint_index|ros|parameters|robot_?(param|param_node|namespace|simtype)|legacymodens"
    r"|control_?period|controller_manager_\w+|hold_joints|update_?rate|alwayson"
    r"|suppress_child_warning|physics",
    re.IGNORECASE,
)


def driven_joints(plugin: Element) -> list[str]:
    """Return the joints that a plugin drives. One that only observes is accounted for here too."""
    if _is(_OBSERVERS, plugin):
        take_all(plugin)
        return []
    if not _is(_CONTROLLERS, plugin):
        return []
    _take_settings(plugin)
    return [take_text(name) for name in plugin.findall("joint_name")]


def welded_model(plugin: Element) -> str | None:
    """Return the model that a DetachableJoint attaches, or None for any other plugin."""
    return plugin.findtext("child_model", "").strip() if _is(_WELDS, plugin) else None


def welded_links(plugin: Element) -> tuple[str, str]:
    """Return the parent and the child of a DetachableJoint, whose `welded_model` has been found."""
    _take_settings(plugin)
    text_of(plugin, "child_model")  # it is used
    return text_of(plugin, "parent_link"), text_of(plugin, "child_link")


def _is(kind: re.Pattern[str], plugin: Element) -> bool:
    names = (plugin.get(key, "").lower() for key in ("name", "filename"))
    return any(kind.search(re.sub(r"[^a-z\d]", "", name)) for name in names)


def _take_settings(plugin: Element) -> None:
    take(plugin, "name", "filename")
    take_all(*(setting for setting in plugin if _SETTINGS.fullmatch(setting.tag)))
