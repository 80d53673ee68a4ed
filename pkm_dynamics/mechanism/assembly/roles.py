"""Which joints take part in the platform's motion, and which just stand."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from pkm_dynamics.description import Closure, Coupling, Description
from pkm_dynamics.errors import ModelError
from pkm_dynamics.mechanism.topology.groups import Groups


@dataclass(frozen=True)
class Roles:
    """The joints that are not part of the motion. All of them stay at their home values."""

    held: frozenset[str]  # treated as rigid
    resting: frozenset[str]  # beside the platform's chains, but with an actuator that bears them
    braked: tuple[str, ...]  # actuators that stand; their efforts are those that hold them
    warnings: tuple[str, ...]


def _bound_joints(description: Description, couplings: Sequence[Coupling]) -> list[list[str]]:
    """Return the joints in groups: those that loops and couplings bind to each other.

    A passive joint under `hold` is rigid, and belongs to none.
    """
    rigid = set(description.hold) - set(description.drives)
    parts: list[Closure | Coupling] = [*description.closures, *couplings]
    groups = Groups[str](description.bound_by(part) - rigid for part in parts)
    return groups.split(j.name for j in description.urdf.moving if j.name not in rigid)


def find_roles(description: Description, couplings: Sequence[Coupling]) -> Roles:
    """Return the roles. A group moves if it carries the platform and has a loop or an actuator."""
    urdf, drives = description.urdf, set(description.drives)
    for closure in description.closures:
        if not description.bound_by(closure):
            links = " and ".join(closure.frames)
            raise ModelError(f"loop {closure.name} joins {links}, which are one body.")
    carrying = urdf.paths[description.platform]
    moving, resting = set[str](), set[str]()
    for group in map(set, _bound_joints(description, couplings)):
        if group & carrying and group & (description.looped | drives):
            moving |= group
        elif group & drives:
            resting |= group
    held = {joint.name for joint in urdf.moving} - moving - resting
    unasked = held - set(description.hold)
    bound = description.looped.union(*(coupling.polynomials for coupling in couplings))
    if not moving or (carrying & unasked and not moving & bound):
        raise ModelError(
            f"no closed loop lies between {urdf.root} and the platform {description.platform}. "
            "Check 'platform', and name each closure under 'loops'."
        )
    braked = tuple(name for name in description.drives if name in resting | set(description.hold))
    warnings = _loose_ends(description, resting, unasked)
    return Roles(frozenset(held), frozenset(resting), braked, warnings)


def _loose_ends(description: Description, resting: set[str], unasked: set[str]) -> tuple[str, ...]:
    """A passive joint that dangles from a standing actuator is how a forgotten loop looks."""
    urdf = description.urdf
    dangling = [j.name for j in urdf.moving if j.name in unasked and urdf.paths[j.parent] & resting]
    if not dangling:
        return ()
    idle = [name for name in description.drives if name in resting]
    return (
        f"the actuators {', '.join(idle)} do not move the platform, and {', '.join(dangling)} "
        "hang loose on them. Is a loop missing? If not, put these joints under 'hold'.",
    )
