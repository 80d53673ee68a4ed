"""The text of a new robot's file, with a comment on each value."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator

import yaml

from pkm_dynamics.formats.robot_file.model_tags import plain_text, yaml_text
from pkm_dynamics.formats.robot_file.reader import FORMAT
from pkm_dynamics.templates.template import Template, Value

_WIDTH = 100

_ON_VALUES = (
    "In m, rad and kg. `auto` follows the other values whenever the robot is loaded, and so do its "
    "home, travel, cones and demo. A number stays as it is, even a mass whose length you change."
)
_ON_DRIVES = (
    "The drives have no speed or effort limit until you state yours. Without one, `pkm plan` needs "
    "--cycle-time or --max-acceleration. `lower` and `upper` would replace a joint's travel."
)
_ON_COLLISIONS = (
    "To check for collisions, run `pip install 'pkm_dynamics[collisions]'`, and take the # from "
    "the next two lines. The shapes are those of the drawing."
)


def robot_file(template: Template, model: str, drawing: str) -> str:
    """Return the robot file that goes with the files called `model` and `drawing`."""
    return "\n".join(_lines(template, model, drawing)) + "\n"


def _lines(template: Template, model: str, drawing: str) -> Iterator[str]:
    yield from _comment(f"{template.about} {drawing} shows what each dimension means.")
    yield f"format: {FORMAT}"
    yield f"model: {model}"
    yield ""
    yield from _comment(_ON_VALUES)
    yield "xacro_args:"
    for value in template.values.values():
        yield from _value(value)
    yield ""
    keys = "\n".join(map(yaml_text, template.tags.tagged("pkm_file")))
    yield keys
    yield "loops:"
    yield from (f"  - {plain_text(loop)}" for loop in template.tags.tagged("pkm_loop"))
    yield ""
    yield from _comment(_ON_DRIVES)
    yield "# joints:"
    for actuator in yaml.safe_load(keys)["actuators"]:
        yield f"#   {actuator}: {{velocity: .inf, effort: .inf}}"
    yield ""
    yield from _comment(_ON_COLLISIONS)
    yield "# collisions:"
    yield "#   margin: 0.0"


def _value(value: Value) -> Iterator[str]:
    yield from _comment(f"{value.means[0].upper()}{value.means[1:]}.", indent="  ")
    if value.follows:
        yield f"  {value.name}: auto  # {value.source}: {value} at the size of the drawing"
    else:
        # PyYAML takes 1e-05 for text, so let it spell the number.
        number = yaml.safe_dump(value.number).splitlines()[0]
        yield f"  {value.name}: {number}  # {value.unit}"


def _comment(text: str, indent: str = "") -> list[str]:
    opening = f"{indent}# "
    return textwrap.wrap(
        text, _WIDTH, initial_indent=opening, subsequent_indent=opening, break_on_hyphens=False
    )
