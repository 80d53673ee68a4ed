"""Read the <pkm_…> tags, by which a model states what must follow from its own dimensions.

A number in a robot file stays as it is when a xacro's arguments change. A xacro can compute its
home, cones and demo instead, and state them in these tags. Each holds YAML, as it would stand in a
robot file. What the robot file itself states counts over them.
"""

from __future__ import annotations

import textwrap
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

from pkm_dynamics.description import Cone, Urdf
from pkm_dynamics.errors import listed, warn
from pkm_dynamics.formats.robot_file.collisions import read_cones
from pkm_dynamics.formats.robot_file.yaml_fields import Field


@dataclass(frozen=True)
class ModelTags:
    """The tags of the model in `path`, in their order."""

    path: Path
    elements: Sequence[Element]

    def tagged(self, tag: str) -> list[Element]:
        """Return all elements of one tag."""
        return [element for element in self.elements if element.tag == tag]

    def fields(self, tag: str) -> list[Field]:
        """Return the YAML value in each element of one tag."""
        where = Path(f"{self.path}, <{tag}>")
        return [Field.parse(yaml_text(element), where) for element in self.tagged(tag)]

    def home(self, moving: Collection[str]) -> dict[str, float]:
        """Return the joint values of all <pkm_home> tags together."""
        entries = (field.mapping(moving) for field in self.fields("pkm_home"))
        return {name: value.number() for entry in entries for name, value in entry.items()}

    def cones(self, urdf: Urdf, stated: Field | None) -> tuple[Cone, ...]:
        """Return the robot file's `stated` cones, and the model's between all other pairs of links.

        An empty list in the robot file removes the model's cones.
        """
        own = () if stated is None else read_cones(stated, urdf)
        entries = self.fields("pkm_cone")
        if not entries or (stated is not None and not own):
            return own
        replaced = {frozenset(cone.links) for cone in own}
        cones = read_cones(Field.list_of(entries), urdf)
        return (*own, *(cone for cone in cones if frozenset(cone.links) not in replaced))

    def notes(self) -> tuple[str, ...]:
        """Return a sentence on the values that are mere estimates, if there are any."""
        estimates = [
            value.get("name", "")
            for value in self.tagged("pkm_value")
            if value.get("source") == "estimated"
        ]
        if not estimates:
            return ()
        names = ", ".join(estimates)
        return (f"Estimated from the sizes: {names}. Give the real values under 'xacro_args'.",)

    def warn_of_masses(self, urdf: Urdf, restated: Mapping[str, Field], robot_file: Path) -> None:
        """If the model doubts its masses, name those that `restated`, the `links`, leaves alone."""
        for doubt in self.tagged("pkm_doubtful_masses"):
            given = {name for name, entry in restated.items() if "mass" in entry.mapping()}
            if kept := [
                name for name, link in urdf.links.items() if link.mass and name not in given
            ]:
                warn(
                    f"{robot_file}: the mass of {listed('link', kept)} does not fit this size. "
                    f"{plain_text(doubt)} State each mass under 'links'."
                )


def yaml_text(element: Element) -> str:
    """Return an element's text without the XML's indentation, which may have tabs."""
    return textwrap.dedent(element.text or "").strip()


def plain_text(element: Element) -> str:
    """Return an element's text on one line."""
    return " ".join((element.text or "").split())
