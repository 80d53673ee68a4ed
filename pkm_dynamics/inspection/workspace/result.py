"""What `Robot.workspace` returns. All is in m and rad, in the order of `Workspace.coordinates`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pkm_dynamics.reprs import short_repr
from pkm_dynamics.spatial.numeric import Array


@dataclass(frozen=True, eq=False)
class Cylinder:
    """The upright cylinder of the most volume that fits. In a plane it is the largest disc.

    `axis` is the coordinate along which it stands: the one that is most nearly along gravity.
    A disc has no `axis`, and a `height` of zero. `bounded_by` names what the cylinder touches.
    """

    centre: Array
    radius: float
    height: float
    axis: str | None
    bounded_by: tuple[str, ...]

    @property
    def volume(self) -> float:
        """Its volume, or a disc's area."""
        return float(np.pi * self.radius**2 * (self.height if self.axis else 1.0))

    def __repr__(self) -> str:
        return short_repr(self, centre=self.centre, radius=self.radius, height=self.height)


@dataclass(frozen=True, eq=False)
class Box:
    """The box of the most volume that fits, with its edges along the coordinates.

    `size` holds the whole length of each edge. `bounded_by` names what the box touches.
    """

    centre: Array
    size: Array
    bounded_by: tuple[str, ...]

    @property
    def volume(self) -> float:
        """Its volume, area or length."""
        return float(np.prod(self.size))

    def __repr__(self) -> str:
        return short_repr(self, centre=self.centre, size=self.size)


@dataclass(frozen=True)
class Travel:
    """How far the platform can go from home, back and forth, and what stops it at either end.

    `lower` is negative or zero. An end that nothing stops is infinite.
    """

    lower: float
    upper: float
    bounded_by: tuple[str, str]

    def __repr__(self) -> str:
        return short_repr(self, lower=self.lower, upper=self.upper)


@dataclass(frozen=True, eq=False)
class Workspace:
    """The space that a robot can use: all that it reaches from home, within its limits.

    The space spans the task's positions, with the task's angles as at home. If the task has no
    position, the space spans its angles.

    Attributes:
        coordinates: The names of the coordinates that it spans.
        volume: Its volume, area or length, in `unit`. It is infinite if the space has no end.
        cylinder, box: The largest that fit. They are None if the space is empty or has no end,
            and a range has no cylinder.
        bounded_by: What bounds the space, each with its share of the surface, the largest first.
        travel: For each coordinate of the task, how far it alone can change from home.
        tilt: The tilt that home allows in every direction, as the `upper` of a `Travel`. It is None
            if the task has no angle.
        vertices, faces: The surface. `vertices` has the shape (vertices, coordinates). Each row of
            `faces` holds the indices of a triangle, anticlockwise from outside, or of a line
            segment around an area, or of an end of a range.
        points: Usable points that are spread evenly through the space, (points, coordinates).
        maps: "resolution", "speed", "acceleration" and "payload" at the `points`, in the worst
            direction. A map that the robot file cannot tell is left out.
        at_home: The value of each map at home.
        missing: For each map that is left out, a sentence that names the key to state.
    """

    coordinates: tuple[str, ...]
    volume: float
    unit: str
    cylinder: Cylinder | None
    box: Box | None
    bounded_by: dict[str, float]
    travel: dict[str, Travel]
    tilt: Travel | None
    vertices: Array
    faces: Array
    points: Array
    maps: dict[str, Array]
    at_home: dict[str, float]
    missing: dict[str, str]

    def __repr__(self) -> str:
        return short_repr(self, coordinates=self.coordinates, volume=self.volume, unit=self.unit)
