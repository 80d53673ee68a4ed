"""Where each quantity lies in the flat vectors that the compiled code works on."""

from __future__ import annotations

import casadi as ca
from casadi import SX

from pkm_dynamics.codegen.program import Sizes
from pkm_dynamics.dynamics.loads import LOAD_SIZE
from pkm_dynamics.mechanism.mechanism import Mechanism


class Block(dict[str, slice]):
    """Named slices that follow each other."""

    def __init__(self, **sizes: int) -> None:
        super().__init__()
        self.size = 0
        for name, size in sizes.items():
            self[name] = slice(self.size, self.size + size)
            self.size += size

    def split(self, vector: SX) -> dict[str, SX]:
        """Return the named parts of a vector."""
        return {name: vector[part] for name, part in self.items()}

    def join(self, **parts: SX | float) -> SX:
        """Return the vector with these parts."""
        return ca.vertcat(*(parts[name] for name in self))


class Layout:
    """The blocks of one robot's state vector."""

    def __init__(self, mechanism: Mechanism) -> None:
        q, v = mechanism.tree.zero.size, mechanism.tree.size
        joints, drives = len(mechanism.home), len(mechanism.description.drives)
        task, freedoms = len(mechanism.task_coordinates), len(mechanism.task_variables)
        self.memory = Block(
            status=1, configuration=q, margin=1, side=1, time=1, rate=v, acceleration=v, jerk=v
        )
        self.sample = Block(time=1, position=task, velocity=freedoms, acceleration=freedoms)
        self.settings = Block(
            tolerance=1, nested=1, budget=1, driven=1, load=LOAD_SIZE, weights=drives
        )
        self.search = Block(
            status=1, anchor=q, margin=1, trial=q, stride=1, steps=1, iterations=1, evaluations=1
        )
        self.row = Block(
            position=joints,
            velocity=joints,
            acceleration=joints,
            effort=drives,
            platform_pose=7,
            platform_velocity=6,
            platform_acceleration=6,
            iterations=1,
        )
        names = ("memory", "sample", "settings", "search", "row")
        self.sizes = Sizes(*(getattr(self, name).size for name in names))
        self.state = Block(**{name: getattr(self, name).size for name in names})
