"""A job is a program for one robot, compiled when it is first used, and the vectors it runs on."""

from __future__ import annotations

import hashlib
import threading
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import cache, cached_property
from pathlib import Path

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.codegen.compiler import CompilerError
from pkm_dynamics.codegen.interpreted import VirtualEngine
from pkm_dynamics.codegen.native import NativeEngine
from pkm_dynamics.codegen.program import Program
from pkm_dynamics.codegen.virtual import function
from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.errors import InputError, warn
from pkm_dynamics.kinematics.tree import Tree
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.progress import stage
from pkm_dynamics.solver.runtime.layout import Block, Blocks
from pkm_dynamics.spatial.numeric import Array

Engine = NativeEngine | VirtualEngine
_PACKAGE = Path(__file__).parents[2]
_NO_LOAD = Load()
_NO_LOAD_VECTOR = _NO_LOAD.vector()


class Compiler:
    """Turns one robot's programs into engines. A program is not even built if it is cached."""

    def __init__(self, mechanism: Mechanism) -> None:
        self._mechanism = mechanism

    def engine(
        self, job: str, blocks: Blocks, build: Callable[[], Program], wide: bool = False
    ) -> Engine:
        """Return the compiled program, or else the virtual machine. `wide` favours batches."""
        build = cache(build)
        try:
            with stage(f"compiling {job}, once for this robot"):
                return NativeEngine(job.encode() + self._identity, blocks.sizes, build, wide)
        except CompilerError as cause:
            _say_once(f"Running without compiled code, which is much slower: {cause}.")
            return VirtualEngine(build())

    @cached_property
    def _identity(self) -> bytes:
        m, description = self._mechanism, self._mechanism.description
        geometry = (m.tree, m.limbs, m.platform, m.virtual, m.gimbals, m.home, m.length, m.gap)
        model = (
            description.urdf.links,
            description.urdf.joints,
            description.closures,
            description.cones,
            m.open_tree.constraints,
        )
        physics = (description.gravity, description.drives, description.platform, m.braked)
        return _source_digest() + digest((geometry, model, physics), 13)


class Buffers:
    """A state vector, with views into it. `step` solves its sample and returns the status."""

    def __init__(self, engine: Engine, blocks: Blocks) -> None:
        self.engine, self.blocks = engine, blocks
        self.vector = np.zeros(blocks.state.size)
        self.memory, self.sample, self.settings, self.search, self.row = (
            self.vector[part] for part in blocks.state.values()
        )
        self.given = {name: self.sample[part] for name, part in blocks.sample.items()}
        """The parts of the sample."""
        self.step = engine.bind(self.vector)
        self.load, self.load_vector = _NO_LOAD, self.settings[blocks.settings.get("load", slice(0))]
        self.load_vector[:] = _NO_LOAD_VECTOR[: len(self.load_vector)]

    def set_load(self, load: Load | None) -> None:
        """Use `load` from the next step on."""
        load = _NO_LOAD if load is None else load
        if load is not self.load:
            if not isinstance(load, Load):
                raise InputError(f"load must be a pkm_dynamics.Load, not {type(load).__name__}.")
            self.load, self.load_vector[:] = load, load.vector()

    def map(self, samples: Array) -> Array:
        """Return a row for each sample of a job that has no memory."""
        rows = np.empty((len(samples), self.row.size))
        self.engine.map(self.vector, np.ascontiguousarray(samples, dtype=float), rows)
        return rows


class PerThread(threading.local):
    """Separate `buffers` for each thread that shares a robot."""

    def __init__(self, engine: Engine, blocks: Blocks) -> None:
        self.buffers = Buffers(engine, blocks)


def plain_blocks(sample: Block, row: Block, settings: Block | None = None) -> Blocks:
    """Return the blocks of a job that is a plain function from sample and settings to a row."""
    return Blocks(Block(status=1), sample, settings or Block(), Block(status=1), row)


def plain_program(blocks: Blocks, inputs: SX, row: SX) -> Program:
    """Return that function as a program."""
    begin = function("begin", [inputs], [SX(-1)])
    advance = function("advance", [inputs], [SX(0), ca.vertcat(0, row)])
    return Program(blocks.sizes, begin, advance)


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
def _source_digest(package: Path = _PACKAGE) -> bytes:
    """Return a hash of all code that could take part in turning a mechanism into C."""
    total = hashlib.sha256(ca.__version__.encode())
    for path in sorted(package.rglob("*")):
        if path.suffix in (".py", ".h"):
            total.update(path.read_bytes())
    return total.digest()


@cache
def _say_once(message: str) -> None:
    warn(message)
