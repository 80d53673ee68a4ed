"""Find a floating base that a model writes as a stack of slides and hinges."""

from __future__ import annotations

from collections.abc import Collection

from pkm_dynamics.description import Model

# Joints in the stack: how many of them slide, in space and in a plane.
_SLIDES = {6: 3, 3: 2}


def floating_stack(model: Model, named: Collection[str]) -> list[str]:
    """Return the joints of a stack that carries the whole robot, and that nothing constrains."""
    urdf, used = model.urdf, set(named)
    for closure in model.closures:
        first, second = (urdf.paths[frame] for frame in closure.frames)
        used |= first ^ second
    for coupling in model.couplings:
        used |= set(coupling.polynomials)
    for joint in urdf.moving:
        used |= {joint.name, joint.mimic[0]} if joint.mimic else set()
    for count, slides in _SLIDES.items():
        stack = [joint for joint in urdf.moving if len(urdf.paths[joint.child]) <= count]
        names = [joint.name for joint in stack]
        unbranched = len(stack) == count and frozenset(names) in urdf.paths.values()
        sliding = sum(joint.kind == "prismatic" for joint in stack)
        if unbranched and sliding == slides and used.isdisjoint(names):
            return names
    return []
