"""`pkm check`: explain a model without compiling it."""

from __future__ import annotations

import textwrap
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress

import numpy as np

from pkm_dynamics.description import Closure, Cone
from pkm_dynamics.embedding.tracking import SINGULAR
from pkm_dynamics.errors import listed, warn
from pkm_dynamics.mechanism.collision.collisions import Collisions
from pkm_dynamics.mechanism.limits import JointLimits, where_to_state
from pkm_dynamics.mechanism.mechanism import Limb, Mechanism
from pkm_dynamics.mechanism.model_warnings import model_warnings
from pkm_dynamics.solver.compiled_robot import load_mechanism
from pkm_dynamics.solver.conditioning import ConditionMeasure
from pkm_dynamics.solver.results import Conditioning
from pkm_dynamics.spatial.numeric import Array

SUMMARY = "Explain a model, and warn of what is doubtful in it."


def declare(parser: ArgumentParser) -> None:
    """The robot is all that this command takes."""


def run(arguments: Namespace) -> None:
    """Print what was found, and warn of what is doubtful."""
    mechanism = load_mechanism(arguments.robot)
    conditioning = ConditionMeasure(mechanism)(mechanism.home)
    for line in _report(mechanism, conditioning):
        indent = " " * (len(line) - len(line.lstrip()) + 4)
        print(textwrap.fill(line, 100, subsequent_indent=indent, break_long_words=False))
    for warning in _warnings(mechanism, conditioning):
        warn(warning)


def _values(pairs: Iterable[tuple[str, float]]) -> str:
    return ", ".join(f"{name} = {round(value, 9) + 0.0:.9g}" for name, value in pairs)


def _report(m: Mechanism, conditioning: Conditioning) -> Iterator[str]:
    description, platform, freedoms = m.description, m.platform, len(m.task_variables)
    sizes = {
        "moving joint": len(m.home),
        "closure": len(description.closures),
        "limb": len(m.limbs),
    }
    counts = (f"{size} {noun}{'' if size == 1 else 's'}" for noun, size in sizes.items())
    yield f"Robot {description.urdf.name}: {', '.join(counts)}"
    yield from m.notes
    spins = m.mobility.total - freedoms
    idle = f" ({spins} of them idle spins)" if spins else ""
    yield f"Mobility: {m.mobility.total}{idle}"
    yield f"Platform: {description.platform}, with {freedoms} degrees of freedom"
    chosen = "" if description.task else " (chosen automatically)"
    yield f"Task coordinates: {', '.join(platform.task)}{chosen}"
    spare = " (redundant: least-norm efforts)" if len(m.working) > freedoms else ""
    yield f"Actuators: {', '.join(description.drives)}{spare}"
    lists = {
        "Dependent coordinates": [name for name in platform.varying if name not in platform.task],
        "Balls, whose hinges have no limits or direction": [
            p.name for p in m.linkage.pairs if p.hinges
        ],
        "Rods kept from spinning": [rod.links[1] for rod in m.linkage.rods],
        "Actuators that stand, with the effort that holds them": m.braked,
        "Held against idle spin": m.mobility.idle,
        "Held at home, outside the mechanism": m.outside,
    }
    yield from (f"{label}: {', '.join(names)}" for label, names in lists.items() if names)
    yield from _missing_limits(m)
    for limb in m.limbs:
        yield from _limb(m, limb)
    yield f"Home pose (m, rad): {_values(platform.home.items())}"
    joints = zip(m.open_tree.names, m.home, strict=True)
    nonzero = [(name, value) for name, value in joints if abs(value) > 1e-9]
    yield f"Home joints: {_values(nonzero)}; others zero" if nonzero else "Home joints: all zero"
    if derived := m.limits.derived:
        values = list(zip(derived.owners, derived(m.home), strict=True))
        for label, kind in (("Closing joints", Closure), ("Cones", Cone)):
            if pairs := [(owner.name, value) for owner, value in values if isinstance(owner, kind)]:
                yield f"{label} at home: {_values(pairs)}"
    if m.limits.collisions:
        yield from _collisions(m.limits.collisions, m.home)
    limbs = zip(m.limbs, conditioning.input, strict=True)
    inputs = ", ".join(f"{limb.name} {condition:.3g}" for limb, condition in limbs)
    yield f"Conditioning at home (1 is best): input {inputs}; output {conditioning.output:.3g}"


def _collisions(collisions: Collisions, home: Array) -> Iterator[str]:
    """Say what is checked for collisions, and name all that is not."""
    count = len(set(collisions.names))
    yield f"Collisions: {count} pairs are checked, with a margin of {1e3 * collisions.margin:g} mm"
    if collisions.obstacles:
        yield f"  obstacles: {', '.join(obstacle.name for obstacle in collisions.obstacles)}"
    if count:
        clearance = collisions.clearance(home[None])
        pair = " and ".join(clearance.pair[0])
        yield f"  least gap at home: {1e3 * clearance.distance[0]:.4g} mm, between {pair}"
    lists: dict[str, Sequence[tuple[str, ...]]] = {
        "left out, as neighbours": collisions.neighbours,
        "left out, as they touch at home": collisions.touching_at_home,
        "left out by 'ignore'": collisions.ignored,
        "checked with no margin, as they are within it at home": collisions.close_at_home,
    }
    for label, pairs in lists.items():
        if pairs:
            yield f"  {label}: {', '.join(map('/'.join, pairs))}"
    if collisions.shapeless:
        yield f"  links with no shape, which are not checked: {', '.join(collisions.shapeless)}"


def _missing_limits(m: Mechanism) -> Iterator[str]:
    """Name the actuators that lack a limit which every real drive has."""
    limits = m.limits
    for quantity, values in (("velocity", limits.velocity[m.driven]), ("effort", limits.effort)):
        if names := [joint.name for joint in compress(limits.actuators, np.isinf(values))]:
            where = where_to_state(names, quantity)
            yield f"No {quantity} limit for {listed('actuator', names)}: state it {where}"


def _limb(m: Mechanism, limb: Limb) -> Iterator[str]:
    def names(variables: list[int]) -> str:
        owners = zip(m.tree.joints, m.tree.variables, strict=True)
        return ", ".join(joint.name for joint, own in owners if own[0] in variables)

    mobile = "equimobile" if limb.freedoms == len(m.task_variables) else "not equimobile"
    kind = "hybrid" if any(loop.is_cycle for loop in limb.loops) else "simple"
    yield f"Limb {limb.name}: {kind}, {limb.freedoms} degrees of freedom, {mobile}"
    yield f"  tree joints: {names(limb.variables)}"
    for loop in limb.loops:
        ranked = f"{len(loop.constraints.row_names())} constraints of rank {loop.rank}"
        solved = "in closed form" if loop.constant else "by iteration"
        kinds = ", ".join(dict.fromkeys(part.kind for _, part in loop.constraints.parts))
        yield f"  loop {loop.name} ({kinds}): {ranked}, solved {solved}"
        yield f"    with {names(loop.variables)}"


def _warnings(m: Mechanism, conditioning: Conditioning) -> Iterator[str]:
    yield from model_warnings(m)
    if m.actuator_shortage:
        yield m.actuator_shortage
    elif conditioning.output > 1 / SINGULAR:
        yield "home is an output singularity: the actuators cannot hold the platform there."
    # Unlike `m.limits`, this covers held joints: their values can be put right in the robot file.
    stated = JointLimits.stated_in(m.description).only_for(np.logical_not(m.in_ball))
    if m.limits.derived:
        stated = stated.including(m.limits.derived)
    home = stated.positions(m.home)
    owners = stated.owners("position")
    if beyond := [(owners[i], home[i]) for i in np.flatnonzero(stated.broken("position", home))]:
        (joint, value), *others = beyond
        limits = f"{joint.lower:g} to {joint.upper:g}"
        likewise = f" Likewise {listed('joint', (j.name for j, _ in others))}." if others else ""
        yield (
            f"{joint.name} is {value:.6g} at home, outside its limits {limits}.{likewise} "
            f"Move 'home', or state the real limits {where_to_state([joint.name], 'position')}."
        )
