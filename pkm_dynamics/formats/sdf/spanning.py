"""Choose a tree in SDF's graph of joints, and close the loops that remain."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

from scipy.cluster.hierarchy import DisjointSet

from pkm_dynamics.formats.drawing import WORLD, Axis, Drawing, placed
from pkm_dynamics.formats.sdf.joints import SdfJoint
from pkm_dynamics.spatial.numeric import frame_about

# Type of joint: the closure that can stand for it.
_CLOSURES = {
    "fixed": "fixed",
    "ball": "spherical",
    "revolute": "revolute",
    "continuous": "revolute",
    "universal": "universal",
    "revolute2": "universal",
}


def add_joints(
    drawing: Drawing, joints: list[SdfJoint], bases: list[str], kept: Collection[str]
) -> dict[str, tuple[Axis, ...]]:
    """Join all links, with `bases` fixed to the world. Axes in `kept` keep their variable.

    Return for each link the axes from the world to it.
    """
    roots = [WORLD, *bases]
    depth = dict.fromkeys(roots, 0)
    for _, near, far in _outward(roots, joints):
        depth[far] = depth[near] + 1

    def order(joint: SdfJoint) -> tuple[bool, bool, bool, int]:
        """The last joint of a loop is cut: one that loses nothing, and is far from the base."""
        is_mount = joint.kind == "fixed" and WORLD in (joint.parent, joint.child)
        can_go = _closure(joint, kept) is not None and not is_mount
        distance = depth[joint.parent] + depth[joint.child]
        return joint.closes_loop, can_go, can_go and joint.kind != "fixed", distance

    groups = DisjointSet(depth)
    for base in bases:
        groups.merge(WORLD, base)
        drawing.fix(WORLD, base)
    tree = {joint for joint in sorted(joints, key=order) if groups.merge(joint.parent, joint.child)}
    chains: dict[str, tuple[Axis, ...]] = dict.fromkeys(roots, ())
    for joint, near, far in _outward(roots, [joint for joint in joints if joint in tree]):
        axes = _axes_from(joint, near)
        chains[far] = (*chains[near], *axes)
        if axes:
            drawing.join(near, far, axes)
        else:
            drawing.fix(near, far, joint.name)
    for joint in joints:
        is_idle = not joint.axes and chains[joint.parent] == chains[joint.child]
        if joint not in tree and not is_idle:
            near, far = sorted((joint.parent, joint.child), key=depth.__getitem__)
            _close(drawing, joint, near, far, _closure(joint, kept))
    return chains


def _outward(roots: list[str], joints: Iterable[SdfJoint]) -> Iterator[tuple[SdfJoint, str, str]]:
    """Yield, breadth first, each joint that leads to a new link, with its near and far link."""
    around: dict[str, list[tuple[SdfJoint, str]]] = {}
    for joint in joints:
        around.setdefault(joint.parent, []).append((joint, joint.child))
        around.setdefault(joint.child, []).append((joint, joint.parent))
    queue, seen = list(roots), set(roots)
    for near in queue:
        for joint, far in around.get(near, []):
            if far not in seen:
                seen.add(far)
                queue.append(far)
                yield joint, near, far


def _axes_from(joint: SdfJoint, link: str) -> list[Axis]:
    """Return a joint's axes from one of its links on. Their values keep their sign either way."""
    if link == joint.parent:
        return joint.axes
    return [replace(axis, direction=-axis.direction) for axis in reversed(joint.axes)]


def _closure(joint: SdfJoint, kept: Collection[str]) -> str | None:
    """Return the closure that says all that a joint says, if there is one."""
    if any(axis.traits or axis.name in kept for axis in joint.axes):
        return None
    kind = _CLOSURES.get(joint.kind)
    if kind == "universal" and abs(joint.axes[0].direction @ joint.axes[1].direction) > 1e-12:
        return None
    return kind


def _close(drawing: Drawing, joint: SdfJoint, near: str, far: str, kind: str | None) -> None:
    if kind is None:  # the joint stays, and carries a massless half of its far link
        half = drawing.new_name(f"{joint.name}_half")
        drawing.add_link(half, joint.pose)
        drawing.join(near, half, _axes_from(joint, near))
        weld = drawing.new_name(f"{joint.name}_weld")  # the joint keeps its own name
        drawing.close(weld, "fixed", [(half, joint.pose), (far, joint.pose)])
        return
    on_parent = on_child = joint.pose
    if kind in ("revolute", "universal"):
        first, last = joint.axes[0], joint.axes[-1]
        on_parent, on_child = (placed(a.point, frame_about(a.direction)) for a in (first, last))
    drawing.close(joint.name, kind, [(joint.parent, on_parent), (joint.child, on_child)])
