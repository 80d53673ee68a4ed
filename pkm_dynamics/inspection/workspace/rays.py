"""Straight lines from one pose, such as home, in the task's coordinates."""

from __future__ import annotations

from itertools import compress

import numpy as np

from pkm_dynamics.description import ANGLES
from pkm_dynamics.inspection.workspace.walker import Hits, Walker
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.numeric import Array

_FIRST_STEP = 0.02
_GROWTH = 1.05
"""In robot sizes or rad. Far from home, each step is a twentieth of the way that has been made."""
_PRECISION = 1e-8
_ROUGH = 2e-5
"""Shares of a way that is ten or more robot sizes long."""
_RAYS = {1: 2, 2: 12, 3: 42}
"""For each number of dimensions, the lines that give a first idea of the space's shape."""
_NO_STOP = 1000.0
"""In robot sizes. A limit that is farther away only stands for "none", as 1e9 often does."""
_LEAST_FAR = 5.0
"""In robot sizes. No search for the end of a slide stops nearer to home than this."""


def rays(walker: Walker, start: Array, ways: Array, precision: float = _PRECISION) -> Hits:
    """Return where lines end that go from the pose `start` by `ways`, of shape (lines, freedoms).

    `precision` is a share of the way.
    """
    longest = np.abs(ways / walker.units).max()
    distances = [0.0]
    while distances[-1] < longest:
        distances.append(max(distances[-1] + _FIRST_STEP, distances[-1] * _GROWTH))
    shares = np.minimum(np.array(distances[1:]) / longest, 1.0)
    starts = np.repeat(start, len(ways), axis=0)
    return walker.cast(starts, walker.coordinates(starts) + ways, shares, precision)


def rays_within(walker: Walker, start: Array, axes: list[int]) -> Array:
    """Return the last usable poses of lines from `start`, in all directions of some coordinates."""
    along_axes = np.eye(len(axes))
    spread = spread_directions(len(axes), _RAYS[len(axes)])
    directions = np.vstack([along_axes, -along_axes, spread])
    ways = np.zeros((len(directions), len(walker.units)))
    ways[:, axes] = 2 * directions * farthest(walker.mechanism)[axes]
    return rays(walker, start, ways, _ROUGH).poses


def farthest(mechanism: Mechanism) -> Array:
    """Return for each coordinate how far from home a search goes: a whole turn, or a distance.

    The distance is more than any chain of links can span, unless it has a slide without limits.
    """
    urdf = mechanism.description.urdf
    spans = {urdf.root: 0.0}
    for joint in urdf.outward:
        stops = (abs(stop) for stop in (joint.lower, joint.upper) if joint.kind == "prismatic")
        travel = max((stop for stop in stops if stop < _NO_STOP * mechanism.length), default=0.0)
        own = np.linalg.norm(joint.origin[:3, 3]) + travel
        spans[joint.child] = spans[joint.parent] + float(own)
    distance = 2 * max(spans.values()) + _LEAST_FAR * mechanism.length
    return np.array([2 * np.pi if name in ANGLES else distance for name in mechanism.platform.task])


def endless_slides(mechanism: Mechanism) -> list[str]:
    """Return the names of the moving slides that lack a stop on either side."""
    joints = compress(mechanism.description.urdf.moving, mechanism.own_variable)
    slides = (joint for joint in joints if joint.kind == "prismatic")
    far = _NO_STOP * mechanism.length
    return [slide.name for slide in slides if max(-slide.lower, slide.upper) >= far]


def spread_directions(dimensions: int, count: int) -> Array:
    """Return unit vectors that are spread evenly over a line, a circle or a Fibonacci sphere."""
    if dimensions == 1:
        return np.array([[-1.0], [1.0]])
    places = np.arange(count) + 0.5
    if dimensions == 2:
        angles = 2 * np.pi * places / count
        return np.column_stack([np.cos(angles), np.sin(angles)])
    heights = 1 - 2 * places / count
    radii = np.sqrt(1 - heights**2)
    angles = np.pi * (1 + np.sqrt(5)) * places
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])
