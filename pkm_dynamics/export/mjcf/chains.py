"""The joints between two bodies, as MuJoCo has them: hinges, slides and balls at home."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from pkm_dynamics.description import Closure, Joint
from pkm_dynamics.dynamics.joint_efforts import rotor_inertia
from pkm_dynamics.errors import warn
from pkm_dynamics.formats.xml.elements import unused
from pkm_dynamics.mechanism.derived import DerivedCoordinates, closing_coordinate
from pkm_dynamics.mechanism.limits import where_to_state
from pkm_dynamics.mechanism.linkage import Linkage, Pair
from pkm_dynamics.spatial.numeric import Array

X, Y, Z = range(3)
# Closure: its joints, each with the side and the column of the frame that gives its axis.
_CLOSURES: dict[str, list[tuple[str, int, int]]] = {
    "spherical": [("ball", 0, Z)],
    "universal": [("hinge", 0, Z), ("hinge", 1, Z)],
    "revolute": [("hinge", 0, Z)],
    "cylindrical": [("slide", 0, Z), ("hinge", 0, Z)],
    "prismatic": [("slide", 0, Z)],
    "planar": [("slide", 0, X), ("slide", 0, Y), ("hinge", 0, Z)],
    "fixed": [],
}
_LOSSES = {"damping": "damping", "frictionloss": "friction", "armature": "armature"}
_FAR = 1e16  # stands for a missing limit beside one that is given


class Names:
    """Hands out names that nothing else has."""

    def __init__(self, *taken: str) -> None:
        self._taken = set(taken)

    def new(self, wish: str) -> str:
        """Return a name like `wish`, and reserve it."""
        name = unused(wish, self._taken)
        self._taken.add(name)
        return name


@dataclass(frozen=True, eq=False)
class Freedom:
    """One of MuJoCo's joints, placed in the root frame. `traits` are its further attributes."""

    name: str
    kind: str
    point: Array
    axis: Array
    traits: dict[str, Array | float] = field(default_factory=dict)
    rate_limits: dict[str, float] = field(default_factory=dict)  # which only a robot file can hold

    @property
    def screw(self) -> Array:
        """Its twist at the root's origin, angular part first."""
        if self.kind == "slide":
            return np.r_[np.zeros(3), self.axis]
        return np.r_[self.axis, np.cross(self.point, self.axis)]


@dataclass(frozen=True, eq=False)
class Chain:
    """The joints from one body to another, and the massless bodies between them."""

    name: str
    ends: tuple[str, str]
    freedoms: tuple[Freedom, ...]
    closes: bool  # whether the model closes a loop here
    crosses: tuple[str, ...] = ()

    @property
    def is_plain_ball(self) -> bool:
        """Whether a `connect` can stand for it."""
        return [(joint.kind, joint.traits) for joint in self.freedoms] == [("ball", {})]

    def towards(self, body: str) -> Chain:
        """Return the chain as walked to one of its ends. Each joint's value keeps its sign."""
        if self.ends[1] == body:
            return self
        freedoms = tuple(replace(joint, axis=-joint.axis) for joint in self.freedoms[::-1])
        return replace(self, ends=(self.ends[1], self.ends[0]), freedoms=freedoms)


def chains_of(linkage: Linkage, massless: list[str]) -> list[Chain]:
    """Return a chain for each pair, joined into one across each body in `massless` if they can."""
    names = Names(*(pair.name for pair in linkage.pairs if pair.plain))
    chains = [
        Chain(pair.name, linkage.ends(pair), _freedoms(linkage, pair, names), not pair.plain)
        for pair in linkage.pairs
    ]
    for body in massless:
        touching = [chain for chain in chains if body in chain.ends]
        if len(touching) == 2 and (joined := _joined(touching[0], touching[1], body)):
            chains[chains.index(touching[0])] = joined
            chains.remove(touching[1])
    return chains


def _joined(first: Chain, second: Chain, body: str) -> Chain | None:
    start, end = (chain.towards(body).ends[0] for chain in (first, second))
    freedoms = first.towards(body).freedoms + second.towards(end).freedoms
    kinds = [joint.kind for joint in freedoms]
    # MuJoCo allows a body six freedoms, and no turn after a ball.
    turns_after_ball = "ball" in kinds and len(kinds) - kinds.count("slide") > 1
    if start == end or turns_after_ball or len(kinds) + 2 * kinds.count("ball") > 6:
        return None
    # Nor may two of its joints do the same, as on one axis: its mass matrix would be singular.
    screws = [joint.screw for joint in freedoms]
    if len(screws) > 1 and np.linalg.matrix_rank(screws, tol=1e-6) < len(screws):
        return None
    name = second.name if second.closes else first.name
    crosses = (*first.crosses, body, *second.crosses)
    return Chain(name, (start, end), freedoms, first.closes or second.closes, crosses)


def _freedoms(linkage: Linkage, pair: Pair, names: Names) -> tuple[Freedom, ...]:
    description = linkage.description
    if pair.plain:
        joint = description.urdf.joints[pair.name]
        kind = "slide" if pair.kind == "prismatic" else "hinge"
        axis = pair.frames[0][:3, Z]
        traits = _joint_traits(linkage, joint)
        return (Freedom(pair.name, kind, pair.point, axis, traits, _rate_limits(joint)),)
    if pair.hinges:
        wish = f"{pair.name}_ball"  # after its first hinge, whose value it does not have
        traits = _ball_traits(linkage, pair)
        rate_limits = {}
    else:
        closure = next(closure for closure in description.closures if closure.name == pair.name)
        wish = pair.name
        traits = _closure_traits(linkage, closure)
        rate_limits = _rate_limits(closure)
    axes = [(kind, pair.frames[side][:3, column]) for kind, side, column in _CLOSURES[pair.kind]]
    return tuple(
        Freedom(names.new(wish), kind, pair.point, axis, traits, rate_limits) for kind, axis in axes
    )


def _rate_limits(joint: Joint | Closure) -> dict[str, float]:
    limits = {"velocity": joint.max_velocity, "acceleration": joint.max_acceleration}
    return {key: float(limit) for key, limit in limits.items() if np.isfinite(limit)}


def _joint_traits(linkage: Linkage, joint: Joint) -> dict[str, Array | float]:
    home = linkage.home[linkage.open_tree.names.index(joint.name)]
    numbers = {
        "armature": rotor_inertia(linkage.description, joint.name),
        "stiffness": joint.stiffness,
        "springref": joint.rest,
    }
    return _traits(linkage, joint, home) | {key: value for key, value in numbers.items() if value}


def _closure_traits(linkage: Linkage, closure: Closure) -> dict[str, Array | float]:
    if not closure.stated:
        return {}
    home = 0.0
    if closure.has_coordinate:
        tree = linkage.open_tree
        coordinate = closing_coordinate(tree, closure, linkage.home)
        home = DerivedCoordinates(tree, [coordinate])(linkage.home).item()
    return _traits(linkage, closure, home)


def _traits(linkage: Linkage, joint: Joint | Closure, home: float) -> dict[str, Array | float]:
    """With `ref` at home, the model is drawn assembled and `qpos` is still our joint value."""
    numbers = {"ref": home, "damping": joint.damping, "frictionloss": joint.friction}
    traits: dict[str, Array | float] = {key: value for key, value in numbers.items() if value}
    if not joint.lower - 1e-9 <= home <= joint.upper + 1e-9 or joint.lower >= joint.upper:
        warn(
            f"{linkage.description.source}: the range of {joint.name} is left out: it has no room "
            f"at home. State the real one {where_to_state([joint.name], 'position')}."
        )
    elif np.isfinite([joint.lower, joint.upper]).any():
        traits["range"] = np.clip([joint.lower, joint.upper], -_FAR, _FAR)
    return traits


def _ball_traits(linkage: Linkage, pair: Pair) -> dict[str, Array | float]:
    """A ball has the mean of its hinges' losses, as in our own equations."""
    if pair.hinges is None:
        return {}
    hinges = [linkage.description.urdf.joints[name] for name in pair.hinges.joints if name]
    means = {key: np.mean([getattr(h, own) for h in hinges]) for key, own in _LOSSES.items()}
    return {key: float(mean) for key, mean in means.items() if mean}
