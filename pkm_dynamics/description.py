"""What the URDF and the robot file say, checked but not yet interpreted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar
from xml.etree.ElementTree import Element

import numpy as np

from pkm_dynamics.spatial.numeric import Array, axis_rotation, skew

COORDINATES = ("x", "y", "z", "roll", "pitch", "yaw")
ANGLES = COORDINATES[3:]
CLOSURE_TYPES = (
    "spherical",
    "universal",
    "revolute",
    "cylindrical",
    "prismatic",
    "planar",
    "fixed",
)
JOINT_KEYS = {
    "lower": "lower",
    "upper": "upper",
    "velocity": "max_velocity",
    "acceleration": "max_acceleration",
    "effort": "max_effort",
    "damping": "damping",
    "friction": "friction",
    "armature": "armature",
    "stiffness": "stiffness",
    "rest": "rest",
    "constant_effort": "constant_effort",
}
"""The keys under a robot file's `joints`, each with its field of a `Joint` or a `Closure`."""
LIMIT_KEYS = ("lower", "upper", "velocity", "acceleration", "effort")
FRICTION_KEYS = ("damping", "friction")
READING_LEVELS = ("position", "velocity", "effort")


@dataclass(frozen=True, eq=False)
class Inertia:
    """Mass in kg, its centre in m, and the tensor about that centre in kg·m², in one frame."""

    mass: float
    centre: Array
    tensor: Array

    def moved(self, pose: Array) -> Inertia:
        """Return the same body as seen from the frame in which its own has `pose`."""
        R = pose[:3, :3]
        return Inertia(self.mass, R @ self.centre + pose[:3, 3], R @ self.tensor @ R.T)

    def fault(self) -> str | None:
        """Return why no real body has this inertia, if none has."""
        low, middle, high = np.linalg.eigvalsh(self.tensor)
        if self.mass < 0:
            return "a negative mass"
        if low < -1e-6 * abs(high) - 1e-15:
            return "a negative principal moment"
        if low + middle < high * (1 - 1e-4) - 1e-15:
            return "principal moments that break the triangle inequality"
        if self.mass == 0 and high > 0:
            return "moments of inertia but no mass"
        return None


def combined(parts: Sequence[Inertia]) -> Inertia:
    """Return the inertia of bodies that are rigidly joined, all given in one frame."""
    mass = sum(part.mass for part in parts)
    centre = sum(part.mass * part.centre for part in parts) / mass if mass else np.zeros(3)
    shifts = [skew(part.centre - centre) for part in parts]
    tensor = sum(part.tensor - part.mass * s @ s for part, s in zip(parts, shifts, strict=True))
    return Inertia(mass, np.asarray(centre), np.asarray(tensor))


@dataclass(frozen=True, eq=False)
class Joint:
    """A URDF joint. `kind` is revolute, prismatic or fixed; an absent limit is infinite."""

    name: str
    kind: str
    parent: str
    child: str
    origin: Array
    axis: Array
    lower: float = -np.inf
    upper: float = np.inf
    max_velocity: float = np.inf
    max_effort: float = np.inf
    damping: float = 0.0
    friction: float = 0.0
    mimic: tuple[str, float, float] | None = None  # leader, multiplier, offset
    max_acceleration: float = np.inf
    armature: float = 0.0  # inertia of a rotor, as the joint feels it
    stiffness: float = 0.0  # of a spring that is slack at `rest`
    rest: float = 0.0
    constant_effort: float = 0.0  # what it needs at all times, as against a constant-force spring

    def unit(self, quantity: str) -> str:
        """Return the unit of "position", "velocity", "acceleration" or "effort"."""
        return _unit(self.kind, quantity)


@dataclass(frozen=True, eq=False)
class Closure:
    """A joint that the URDF leaves out. It joins two links, with one axis fixed in each.

    A revolute or prismatic closure has a coordinate, as a `Joint` has whose parent is the first
    frame and whose child is the second: the turn of the second frame about the axis, or its travel
    along the axis. It is zero where the two frames coincide. The limits bound that coordinate, and
    an absent limit is infinite. Damping and friction act on it, or on a spherical closure's turning
    about any axis. Other kinds of closure have none of these.
    """

    name: str
    kind: str
    frames: tuple[str, str]
    axes: tuple[Array, Array]
    lower: float = -np.inf
    upper: float = np.inf
    max_velocity: float = np.inf
    max_acceleration: float = np.inf
    damping: float = 0.0
    friction: float = 0.0

    @property
    def has_coordinate(self) -> bool:
        """Whether one number tells its position."""
        return self.kind in ("revolute", "prismatic")

    @property
    def keys(self) -> tuple[str, ...]:
        """Those of the `JOINT_KEYS` that have a meaning for its kind."""
        if self.has_coordinate:
            return ("lower", "upper", "velocity", "acceleration", *FRICTION_KEYS)
        return FRICTION_KEYS if self.kind == "spherical" else ()

    @property
    def stated(self) -> dict[str, float]:
        """The limits and the friction that it has, by their keys."""
        values = {key: getattr(self, JOINT_KEYS[key]) for key in self.keys}
        return {
            key: value
            for key, value in values.items()
            if (value != 0 if key in FRICTION_KEYS else np.isfinite(value))
        }

    def unit(self, quantity: str) -> str:
        """Return the unit of its coordinate's "position", "velocity" or "acceleration"."""
        return _unit(self.kind, quantity)


JointOrClosure = TypeVar("JointOrClosure", Joint, Closure)


def with_values(part: JointOrClosure, values: dict[str, float]) -> JointOrClosure:
    """Return a joint or a closure with other values, which are given by their `JOINT_KEYS`."""
    changes: dict[str, Any] = {JOINT_KEYS[key]: value for key, value in values.items()}
    return replace(part, **changes)


def _unit(kind: str, quantity: str) -> str:
    position, effort = ("m", "N") if kind == "prismatic" else ("rad", "N·m")
    rates = {"velocity": f"{position}/s", "acceleration": f"{position}/s²"}
    return {"position": position, **rates, "effort": effort}[quantity]


@dataclass(frozen=True, eq=False)
class Coupling:
    """A gear, belt or cam between joints: Σ p(value of the joint) = 0.

    Each joint has a polynomial p, given by its coefficients from the constant one up.
    """

    name: str
    polynomials: dict[str, tuple[float, ...]]


@dataclass(frozen=True)
class Drive:
    """The motor behind an actuated joint, and its weight in a redundant robot's effort norm."""

    rotor_inertia: float = 0.0
    gear_ratio: float = 1.0
    weight: float = 1.0
    efficiency: float = 1.0  # of the gear, whether the motor pushes the load or brakes it
    rated_torque: float = np.inf  # N·m at the motor: the highest RMS
    torque_curve: tuple[tuple[float, float], ...] = ()  # (rad/s, most N·m) at the motor

    @property
    def stated(self) -> dict[str, Any]:
        """The entry of a robot file's `drives`: the values that are not the defaults."""
        defaults = asdict(Drive())
        return {key: value for key, value in asdict(self).items() if value != defaults[key]}

    @property
    def is_lossy(self) -> bool:
        """Whether its gear loses a share of the load's effort."""
        return self.efficiency < 1


@dataclass(frozen=True)
class Reading:
    """How one column of the drives' data is recorded: value = factor · unit · (number − zero)."""

    level: str  # one of `READING_LEVELS`, or "time"
    actuator: str = ""  # none for the time
    file: str = ""  # the table that has it, if a log is a folder of tables
    column: str = ""  # its heading, in which {name} and {number} stand for the actuator's
    unit: str = ""
    counts_per_turn: float | None = None  # in place of a unit
    factor: float | None = None
    zero: float = 0.0
    at_motor: bool = False  # whether the gear lies between this value and the joint's
    period: float | None = None  # s between rows, in place of a time column

    @property
    def converts(self) -> bool:
        """Whether it says that the numbers are anything but the joint's SI values."""
        return any((self.unit, self.counts_per_turn, self.factor, self.zero, self.at_motor))


@dataclass(frozen=True)
class Demo:
    """A motion home + stroke s + lift 4 s (1 - s), with s = sin²(π t / period)."""

    stroke: dict[str, float]
    lift: dict[str, float]
    period: float = 1.0
    cycles: int = 1


@dataclass(frozen=True, eq=False)
class Cone:
    """A limit on the angle between two axes, each fixed in a link, such as a ball joint's travel.

    `lower` and `upper` are in rad. A range from 0, or up to π, has no limit on that side, and the
    bound there is infinite. The other fields let it stand among the joints in `JointLimits`.
    """

    name: str
    links: tuple[str, str]
    axes: tuple[Array, Array]
    lower: float
    upper: float
    max_velocity: float = np.inf
    max_acceleration: float = np.inf
    friction: float = 0.0

    def unit(self, quantity: str) -> str:
        """Return the unit of its angle's "position", "velocity" or "acceleration"."""
        return _unit("revolute", quantity)


@dataclass(frozen=True, eq=False)
class Shape:
    """A solid that can collide: a part of a link, or an obstacle, which the root link carries.

    `size` has shape (3,). For a "box", a "sphere" or a "cylinder" along z, it is the whole extent
    along each axis of `origin`, in m. For a "mesh" it is the scale.
    """

    name: str  # of its link, or of the obstacle
    link: str
    kind: str
    origin: Array  # its (4, 4) pose in `link`
    size: Array
    address: str = ""  # of a mesh's file
    triangles: Array | None = None  # a mesh's corners in m, already scaled: (triangles, 3, 3)


@dataclass(frozen=True, eq=False)
class CollisionModel:
    """What a robot file's `collisions` asks to keep apart, with the shapes of the model."""

    margin: float  # the least gap that is allowed, in m
    ignore: tuple[tuple[str, ...], ...]  # two names that may touch, or one that may touch anything
    obstacles: tuple[Shape, ...]
    shapes: tuple[Shape, ...]  # of the links


@dataclass(frozen=True, eq=False)
class Urdf:
    """A URDF tree, with links and joints in the order of the file."""

    name: str
    xml: str
    root: str
    links: dict[str, Inertia]
    joints: dict[str, Joint]

    @cached_property
    def moving(self) -> tuple[Joint, ...]:
        """The joints that have a variable."""
        return tuple(joint for joint in self.joints.values() if joint.kind != "fixed")

    @cached_property
    def outward(self) -> tuple[Joint, ...]:
        """The joints that the root reaches, each after its parent's."""
        children: dict[str, list[Joint]] = {}
        for joint in self.joints.values():
            children.setdefault(joint.parent, []).append(joint)
        order = list(children.get(self.root, []))
        for joint in order:
            order.extend(children.get(joint.child, []))
        return tuple(order)

    @cached_property
    def paths(self) -> dict[str, frozenset[str]]:
        """For each link, the moving joints between it and the root."""
        paths = {self.root: frozenset[str]()}
        for joint in self.outward:
            above = paths[joint.parent]
            paths[joint.child] = above if joint.kind == "fixed" else above | {joint.name}
        return paths

    @cached_property
    def poses_at_zero(self) -> dict[str, Array]:
        """Each link's homogeneous pose in the root frame, with all joints at zero."""
        return self.poses(np.zeros(len(self.moving)))

    def poses(self, position: Array) -> dict[str, Array]:
        """Return each link's homogeneous pose in the root frame, for values of `moving`."""
        values = {joint.name: value for joint, value in zip(self.moving, position, strict=True)}
        poses = {self.root: np.eye(4)}
        for joint in self.outward:
            motion = np.eye(4)
            if joint.kind == "revolute":
                motion[:3, :3] = axis_rotation(joint.axis, values[joint.name])
            elif joint.kind == "prismatic":
                motion[:3, 3] = joint.axis * values[joint.name]
            poses[joint.child] = poses[joint.parent] @ joint.origin @ motion
        return poses


@dataclass(frozen=True, eq=False)
class Model:
    """All that a model file states, whatever its format. A robot file adds to it or overrides."""

    urdf: Urdf
    closures: tuple[Closure, ...] = ()
    couplings: tuple[Coupling, ...] = ()
    actuators: tuple[str, ...] = ()  # the joints that it says are driven
    home: dict[str, float] = field(default_factory=dict)  # where joints start, if not at zero
    gravity: Array | None = None
    notes: tuple[str, ...] = ()
    tags: tuple[Element, ...] = ()  # its <pkm_…> tags, which the robot file's reader interprets


@dataclass(frozen=True, eq=False)
class Description:
    """A URDF with all that its robot file adds. `notes` say what was inferred on the way."""

    source: Path
    urdf: Urdf
    platform: str
    task: tuple[str, ...] | None
    drives: dict[str, Drive]  # one for each actuator, in their order
    closures: tuple[Closure, ...]
    home: dict[str, float]
    gravity: Array
    demo: Demo | None
    notes: tuple[str, ...]
    couplings: tuple[Coupling, ...] = ()  # besides those that `Joint.mimic` states
    start: dict[str, float] = field(default_factory=dict)  # the model's own, where `home` is silent
    hold: dict[str, float] = field(default_factory=dict)  # joints that are locked at these values
    platform_link: str | None = None  # the link that carries `platform`, if that is a tool frame
    starts_within_limits: bool = False  # whether joints that nobody has placed may be moved there
    calibrated: bool = False  # whether its geometry was measured, and so need not be regular
    files: tuple[Path, ...] = ()  # all that it was read from, and the meshes that it names
    limited_by_file: tuple[str, ...] = ()  # the joints and loops that have limits under `joints`
    varied: tuple[str, ...] = ()  # the xacro arguments that the caller gave, and not `source`
    readings: tuple[Reading, ...] = ()  # those that the robot file speaks of
    suggested_demo: Demo | None = None  # the model's, which is shrunk and slowed until it fits
    cones: tuple[Cone, ...] = ()
    collisions: CollisionModel | None = None  # None if nothing is to be checked

    @property
    def name(self) -> str:
        """The robot is called after its file."""
        return self.source.stem

    @cached_property
    def looped(self) -> frozenset[str]:
        """The moving joints that lie in a loop."""
        return frozenset[str]().union(*map(self.bound_by, self.closures))

    def reading(self, level: str, actuator: str = "") -> Reading:
        """Return how the "time" is recorded, or one of an actuator's `READING_LEVELS`."""
        stated = (one for one in self.readings if (one.level, one.actuator) == (level, actuator))
        return next(stated, Reading(level, actuator))

    def bound_by(self, part: Closure | Coupling) -> frozenset[str]:
        """Return the moving joints of a closure's cycle, or of a coupling."""
        if isinstance(part, Coupling):
            return frozenset(part.polynomials)
        return self.urdf.paths[part.frames[0]] ^ self.urdf.paths[part.frames[1]]
