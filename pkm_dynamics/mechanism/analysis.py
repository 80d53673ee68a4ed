"""From a robot's description to its mechanism: assemble, find the freedoms, separate the limbs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from pkm_dynamics.description import Coupling, Description
from pkm_dynamics.errors import ModelError
from pkm_dynamics.kinematics.open_tree import OpenTree
from pkm_dynamics.mechanism.assembly import mimics
from pkm_dynamics.mechanism.assembly.assembly import assemble
from pkm_dynamics.mechanism.assembly.closed_tree import ClosedTree
from pkm_dynamics.mechanism.assembly.closing import EXACT
from pkm_dynamics.mechanism.assembly.roles import find_roles
from pkm_dynamics.mechanism.linkage import Linkage
from pkm_dynamics.mechanism.mechanism import Limb, Mechanism, Separation
from pkm_dynamics.mechanism.task import find_platform_chain
from pkm_dynamics.mechanism.topology.balls import ball_notes, with_balls
from pkm_dynamics.mechanism.topology.building import TreeBuilder
from pkm_dynamics.mechanism.topology.graph import find_limbs
from pkm_dynamics.mechanism.topology.loops import LoopFinder, clusters
from pkm_dynamics.mechanism.topology.mobility import find_mobility


def analyse(description: Description) -> Mechanism:
    """Return the mechanism of a robot, or say why the method cannot treat it."""
    try:
        mechanism = _analyse(description)
        if description.cones or description.collisions:
            _check_home(mechanism)
        return mechanism
    except ModelError as cause:
        raise cause.with_context(f"{description.source}: ") from None


def _analyse(description: Description) -> Mechanism:
    stated = mimics.mimic_couplings(description)
    suspects = [mimic for mimic in stated if mimics.may_repeat_a_loop(description, mimic)]
    couplings = [*description.couplings, *(mimic for mimic in stated if mimic not in suspects)]
    system, notes = _assembled(description, couplings, suspects)
    verdicts = [(mimic, *mimics.judge(mimic, system)) for mimic in suspects]
    if gears := [mimic for mimic, real, _ in verdicts if real]:
        system, notes = _assembled(description, couplings + gears, suspects)

    mobility = find_mobility(system)
    separation = _separate(system.linkage.holding(mobility.idle), mobility.noise)
    platform = find_platform_chain(separation.linkage, mobility)
    errors = [loop.error for limb in separation.limbs for loop in limb.loops]
    gap = max(mobility.gap, platform.drift, *errors)
    if gap > EXACT:
        size = gap * system.linkage.open_tree.length * 1e6
        notes.append(f"Rounded numbers let the loops close only to about {size:.2g} µm.")
    if platform.from_home:
        notes.append("Roll, pitch and yaw are near gimbal lock, so task angles count from home.")
    notes += ball_notes(separation.linkage)
    warnings = (*system.linkage.roles.warnings, *(warning for *_, warning in verdicts if warning))
    return Mechanism(separation, platform, mobility, gap, (*description.notes, *notes), warnings)


def _check_home(mechanism: Mechanism) -> None:
    """Refuse a robot whose home lies outside a cone, or inside an obstacle."""
    limits = mechanism.limits
    angles = limits.positions(mechanism.home)
    is_broken = limits.broken("position", angles)
    for i, cone in limits.cones.items():
        if is_broken[i]:
            raise ModelError(
                f"home lies outside {cone.name}: the angle there is {angles[i]:.4g} rad, and the "
                f"range is {max(cone.lower, 0):.4g} to {min(cone.upper, math.pi):.4g}. Check its "
                "'axes', each in its own link, or move 'home'."
            )
    if limits.collisions:
        limits.collisions.check_home()


def _assembled(
    description: Description, couplings: Sequence[Coupling], hints: Sequence[Coupling]
) -> tuple[ClosedTree, list[str]]:
    """Return the closed robot, and notes on its assembly. `hints` only help to guess its home."""
    roles = find_roles(description, couplings)
    open_tree = OpenTree(description, couplings)
    home, notes = assemble(open_tree, hints)
    return ClosedTree(with_balls(Linkage.of(open_tree, home, roles))), notes


def _separate(linkage: Linkage, noise: float) -> Separation:
    linkage, graphs = find_limbs(linkage)
    description, builder = linkage.description, TreeBuilder(linkage)
    branches = [builder.add(graph) for graph in graphs]
    tree, platform = builder.tree(), linkage.body[description.platform]
    finder = LoopFinder(tree, linkage.open_tree.length, noise)

    def variables(*pairs: str) -> set[int]:
        return {v for name in pairs for k in builder.made.get(name, []) for v in tree.variables[k]}

    limbs, braked = [], variables(*linkage.roles.braked)
    for graph, branch in zip(graphs, branches, strict=True):
        # As in the paper, actuators and the joint at the platform are independent if they can be.
        last = next(edge.pair.name for edge in graph.tree if edge.child == platform)
        independent = variables(*description.drives, last) - braked
        loops = tuple(
            finder.loop(group, independent, not braked.isdisjoint(group.variables(tree)))
            for group in clusters(tree, branch.constraints)
        )
        own = [v for k in branch.joints for v in tree.variables[k]]
        limbs.append(Limb(graph.name, own, loops, branch.body[platform]))
    bodies = {name: k for branch in branches for name, k in branch.body.items()}
    found = (tuple(limbs), tuple(builder.virtual), tuple(builder.gimbals), bodies)
    return Separation(linkage, tree, *found)


def in_natural_angles(mechanism: Mechanism) -> Mechanism | None:
    """Return the robot with task angles that suit its own motion, if its given ones may not.

    Euler angles depend on how the robot is mounted: they can lock or stand still while it turns.
    """
    if not mechanism.platform.has_free_euler_angles:
        return None
    linkage, task = mechanism.separation.linkage, mechanism.platform.task
    natural = find_platform_chain(linkage, mechanism.mobility, like=task)
    return None if natural.same_as(mechanism.platform) else replace(mechanism, platform=natural)
