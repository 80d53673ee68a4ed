"""One robot's runnable program, and the state that it carries from sample to sample."""

from __future__ import annotations

import hashlib
from dataclasses import fields, is_dataclass
from functools import cache, cached_property
from pathlib import Path

import casadi as ca
import numpy as np
from casadi import SX
from numpy.typing import ArrayLike

from pkm_dynamics.arguments import positive
from pkm_dynamics.codegen.cache import CompilerError
from pkm_dynamics.codegen.native import NativeEngine
from pkm_dynamics.codegen.program import Program
from pkm_dynamics.codegen.virtual import Evaluator, VirtualEngine
from pkm_dynamics.dynamics.loads import Load, effort_weights
from pkm_dynamics.errors import InputError, suggest, warn
from pkm_dynamics.kinematics import coordinates
from pkm_dynamics.kinematics.forward import WholeRobot
from pkm_dynamics.kinematics.mechanism import Mechanism
from pkm_dynamics.kinematics.tree import Tree
from pkm_dynamics.solver.kernel import build_program
from pkm_dynamics.solver.layout import Layout
from pkm_dynamics.spatial.numeric import Array

ALGORITHMS = ("compound", "nested")
TOLERANCE = 1e-10
BUDGET = 5000
"""Evaluations for one sample. A way to the very edge of the workspace takes about a thousand."""
_NO_LOAD = Load()
_NO_LOAD_VECTOR = _NO_LOAD.vector()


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
        joints = [(joint.name, joint.damping, joint.friction) for joint in description.urdf.moving]
        facts = (m.tree, m.limbs, m.platform, m.virtual, m.masses, m.home, m.length, joints,
                 m.closure_tolerance, description.gravity, description.drives)  # fmt: skip
        try:
            identity = _source_digest() + digest(facts, 13)
            return NativeEngine(identity, self.layout.sizes, lambda: self.program)
        except CompilerError as cause:
            _say_once(f"Running without compiled code, which is much slower: {cause}.")
            return VirtualEngine(self.program)

    @cached_property
    def whole_robot(self) -> WholeRobot:
        """All limbs in one system, for forward kinematics and to explain refusals."""
        return WholeRobot(self.mechanism)

    @cached_property
    def configuration_of(self) -> Evaluator:
        """From URDF joint values to the configuration, and to the task coordinates."""
        position = SX.sym("position", len(self.mechanism.home))
        configuration = coordinates.configuration_of(self.mechanism, position)
        task = coordinates.task_position(self.mechanism, configuration)
        return Evaluator.of([position], [configuration, task])

    def task_at(self, configuration: Array) -> Array:
        """Return the task coordinates of a configuration."""
        return self._task_of_configuration(configuration)[0][:, 0]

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


class Cursor:
    """A state vector, with named views into it. `step` solves its sample and returns the status."""

    def __init__(
        self, core: Core, *, load: Load | None = None, weights: ArrayLike | None = None,
        algorithm: str = "compound", tolerance: float = TOLERANCE, driven: bool = True,
    ) -> None:  # fmt: skip
        if algorithm not in ALGORITHMS:
            raise InputError(f"No algorithm '{algorithm}'. {suggest(str(algorithm), ALGORITHMS)}")
        if not 1e-13 <= positive("tolerance", tolerance) <= 1e-4:
            raise InputError(f"tolerance must lie between 1e-13 and 1e-4, not {tolerance}.")
        self.core, layout = core, core.layout
        self.vector = np.zeros(layout.state.size)
        self.memory, self.sample, self.settings, self.search, self.row = (
            self.vector[part] for part in layout.state.values()
        )
        self.step = core.engine.bind(self.vector)
        self.tolerance = tolerance
        options = {
            "tolerance": tolerance,
            "nested": algorithm == "nested",
            "budget": BUDGET,
            "driven": driven,
        }
        for name, value in options.items():
            self.settings[layout.settings[name]] = value
        self.settings[layout.settings["weights"]] = effort_weights(core.mechanism, weights)
        self.load, self.load_vector = _NO_LOAD, self.settings[layout.settings["load"]]
        self.load_vector[:] = _NO_LOAD_VECTOR
        self.set_load(load)
        self.place(core.mechanism.tree.zero, core.home_task)

    @property
    def configuration(self) -> Array:
        """The last accepted configuration."""
        return self.memory[self.core.layout.memory["configuration"]]

    def set_load(self, load: Load | None) -> None:
        """Use `load` from the next step on."""
        if not isinstance(load, Load | None):
            raise InputError(f"load must be a pkm_dynamics.Load, not {type(load).__name__}.")
        if (load or _NO_LOAD) is not self.load:
            self.load = load or _NO_LOAD
            self.load_vector[:] = self.load.vector()

    def place(self, configuration: Array, task: Array) -> None:
        """Forget the past, stand at `configuration`, and aim to rest at `task`."""
        memory = self.core.layout.memory
        self.memory[:] = 0.0
        self.memory[memory["configuration"]] = configuration
        self.memory[memory["margin"]] = 1.0
        self.aim(task)

    def aim(self, task: Array) -> None:
        """Set the sample to rest at `task`, with no prediction from earlier ones."""
        self.memory[self.core.layout.memory["time"]] = np.nan
        self.sample[:] = 0.0
        self.sample[self.core.layout.sample["position"]] = task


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
    for folder in ("spatial", "kinematics", "dynamics", "codegen", "solver"):
        for path in sorted((package / folder).iterdir()):
            if path.suffix in (".py", ".h"):
                total.update(path.read_bytes())
    return total.digest()


@cache
def _say_once(message: str) -> None:
    warn(message)
