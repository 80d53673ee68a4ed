"""One robot's runnable program, and the other functions that its jobs share."""

from __future__ import annotations

import hashlib
from dataclasses import fields, is_dataclass
from functools import cache, cached_property
from pathlib import Path

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.codegen.cache import CompilerError
from pkm_dynamics.codegen.native import NativeEngine
from pkm_dynamics.codegen.program import Program
from pkm_dynamics.codegen.virtual import Evaluator, VirtualEngine
from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.embedding import coordinates
from pkm_dynamics.embedding.forward import WholeRobot
from pkm_dynamics.embedding.joints import (
    configuration_of,
)
from pkm_dynamics.errors import warn
from pkm_dynamics.kinematics.tree import Tree
from pkm_dynamics.mechanism.analysis import in_natural_angles
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.solver.conditioning import ConditionMeasure
from pkm_dynamics.solver.kernel import build_program
from pkm_dynamics.solver.layout import Layout
from pkm_dynamics.solver.results import Motion
from pkm_dynamics.spatial.numeric import Array

_EQUATIONS = ("spatial", "codegen", "kinematics", "mechanism", "embedding", "dynamics", "solver")
"""The folders whose code decides what is compiled."""


class Core:
    """What all jobs on one robot share. Everything is built when it is first needed."""

    def __init__(self, mechanism: Mechanism) -> None:
        self.mechanism = mechanism
        self.layout = Layout(mechanism)

    @cached_property
    def program(self) -> Program:
        """The CasADi functions that solve a sample."""
        return build_program(self.mechanism, self.layout)

    @cached_property
    def engine(self) -> NativeEngine | VirtualEngine:
        """The compiled program, or else the virtual machine."""
        m, description = self.mechanism, self.mechanism.description
        joints = [
            (joint.name, joint.damping, joint.friction, joint.armature, joint.stiffness, joint.rest)
            for joint in description.urdf.moving
        ]
        geometry = (m.tree, m.limbs, m.platform, m.virtual, m.gimbals, m.home, m.length)
        physics = (m.masses, joints, description.gravity, description.drives, m.braked)
        facts = (geometry, physics, m.closure_tolerance)
        try:
            identity = _source_digest() + digest(facts, 13)
            return NativeEngine(identity, self.layout.sizes, lambda: self.program)
        except CompilerError as cause:
            _say_once(f"Running without compiled code, which is much slower: {cause}.")
            return VirtualEngine(self.program)

    @cached_property
    def natural(self) -> Core:
        """The core for motions that give whole orientations: it is the same however mounted."""
        mechanism = in_natural_angles(self.mechanism)
        return self if mechanism is None else Core(mechanism)

    @cached_property
    def whole_robot(self) -> WholeRobot:
        """All limbs in one system, for forward kinematics and to explain refusals."""
        return WholeRobot(self.mechanism)

    @cached_property
    def conditioning(self) -> ConditionMeasure:
        """From closed joint values, which it does not check, to their condition numbers."""
        return ConditionMeasure(self.mechanism)

    def motion(self, t: Array, rows: Array, load: Load) -> Motion:
        """Return result rows as a motion."""
        m = self.mechanism
        limbs = tuple(limb.name for limb in m.limbs)
        names = (tuple(m.open_tree.names), tuple(m.description.drives), limbs)
        return Motion(t, rows, self.layout.row, load, names, lambda q: self.conditioning(q))

    def configuration_of(self, joints: Array) -> Array:
        """Return the configuration at which the model's joints have these values."""
        return self._configuration_of_joints.vector(joints)

    def task_at(self, configuration: Array) -> Array:
        """Return the task coordinates of a configuration."""
        return self._task_of_configuration.vector(configuration)

    @cached_property
    def _configuration_of_joints(self) -> Evaluator:
        position = SX.sym("position", len(self.mechanism.home))
        return Evaluator.of([position], [configuration_of(self.mechanism, position)])

    @cached_property
    def _task_of_configuration(self) -> Evaluator:
        configuration = SX.sym("configuration", self.mechanism.tree.zero.size)
        return Evaluator.of(
            [configuration], [coordinates.task_position(self.mechanism, configuration)]
        )

    @cached_property
    def task_of_pose(self) -> Evaluator:
        """From a platform pose to the task coordinates."""
        pose = SX.sym("pose", 7)
        return Evaluator.of([pose], [coordinates.task_of_pose(self.mechanism, pose)])

    @cached_property
    def home_task(self) -> Array:
        """The task coordinates at home."""
        return self.task_at(self.mechanism.tree.zero)


def digest(facts: object, decimals: int) -> bytes:
    """Return a hash of nested model data, with numbers rounded so that their last bits are out."""

    def plain(value: object) -> object:
        if isinstance(value, Tree):
            return plain(value.joints)
        if is_dataclass(value):
            return [plain(getattr(value, field.name)) for field in fields(value)]
        if isinstance(value, dict):
            return plain(list(value.items()))
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        if isinstance(value, np.ndarray | float):
            return (np.round(value, decimals) + 0.0).tolist()
        return value

    return hashlib.sha256(repr(plain(facts)).encode()).digest()


@cache
def _source_digest() -> bytes:
    """Return a hash of all that turns a mechanism into C."""
    package, total = Path(__file__).parents[1], hashlib.sha256(ca.__version__.encode())
    for folder in _EQUATIONS:
        for path in sorted((package / folder).iterdir()):
            if path.suffix in (".py", ".h"):
                total.update(path.read_bytes())
    return total.digest()


@cache
def _say_once(message: str) -> None:
    warn(message)
