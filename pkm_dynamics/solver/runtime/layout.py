"""Where each quantity lies in the flat vectors that the compiled code works on."""

from __future__ import annotations

from dataclasses import asdict

import casadi as ca
from casadi import SX

from pkm_dynamics.codegen.program import Sizes
from pkm_dynamics.dynamics.loads import LOAD_SIZE
from pkm_dynamics.embedding.prediction import ORDER
from pkm_dynamics.mechanism.mechanism import Mechanism


class Block(dict[str, slice]):
    """Named slices that follow each other."""

    def __init__(self, **sizes: int) -> None:
        super().__init__()
        self.sizes = sizes
        self.size = 0
        for name, size in sizes.items():
            self[name] = slice(self.size, self.size + size)
            self.size += size

    def split(self, vector: SX) -> dict[str, SX]:
        """Return the named parts of a vector, or the named rows of a matrix."""
        return {name: vector[part, :] for name, part in self.items()}

    def join(self, **parts: SX | float) -> SX:
        """Return the vector with these parts."""
        return ca.vertcat(*(parts[name] for name in self))


class Blocks:
    """The blocks of a job's state vector. `codegen/program.py` tells what each is for."""

    def __init__(
        self, memory: Block, sample: Block, settings: Block, search: Block, row: Block
    ) -> None:
        self.memory, self.sample, self.settings = memory, sample, settings
        self.search, self.row = search, row
        self.sizes = Sizes(memory.size, sample.size, settings.size, search.size, row.size)
        self.state = Block(**asdict(self.sizes))

    def symbols(self) -> tuple[SX, dict[str, SX], dict[str, SX], dict[str, SX], dict[str, SX]]:
        """Return a program's input, and the parts of its memory, sample, settings and search."""
        inputs = SX.sym("in", self.state["row"].start)
        memory, sample, settings, search = (
            getattr(self, name).split(inputs[self.state[name]])
            for name in ("memory", "sample", "settings", "search")
        )
        return inputs, memory, sample, settings, search


class Layout(Blocks):
    """The blocks of the job that solves a platform's motion."""

    def __init__(self, mechanism: Mechanism) -> None:
        q, v = mechanism.tree.zero.size, mechanism.tree.size
        joints, drives = len(mechanism.home), len(mechanism.description.drives)
        task, freedoms = len(mechanism.task_coordinates), len(mechanism.task_variables)
        memory = Block(
            status=1,
            configuration=q,
            margin=1,
            side=1,
            time=1,
            rate=v,
            differences=ORDER * v,
            step=1,
            even=1,
        )
        sample = Block(time=1, position=task, velocity=freedoms, acceleration=freedoms)
        settings = Block(tolerance=1, nested=1, budget=1, driven=1, load=LOAD_SIZE, weights=drives)
        search = Block(
            status=1, anchor=q, margin=1, trial=q, stride=1, steps=1, iterations=1, evaluations=1
        )
        row = Block(
            position=joints,
            velocity=joints,
            acceleration=joints,
            effort=drives,
            platform_pose=7,
            platform_velocity=6,
            platform_acceleration=6,
            iterations=1,
        )
        super().__init__(memory, sample, settings, search, row)
