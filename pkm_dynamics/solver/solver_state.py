"""One run of the solver: its options, and the state that it carries from sample to sample."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pkm_dynamics.arguments import positive
from pkm_dynamics.dynamics.loads import Load, effort_weights
from pkm_dynamics.errors import InputError, suggest
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.runtime.job import Buffers
from pkm_dynamics.spatial.numeric import Array

ALGORITHMS = ("compound", "nested")
TOLERANCE = 1e-10
_BUDGET = 5000
"""Evaluations for one sample. A way to the very edge of the workspace takes about a thousand."""


@dataclass(frozen=True, eq=False)
class Options:
    """The choices for one run. `Robot.solve` explains all but `driven`.

    A run that is not `driven` finds no efforts, and so may cross output singularities.
    """

    load: Load | None = None
    weights: ArrayLike | None = None
    algorithm: str = "compound"
    tolerance: float = TOLERANCE
    driven: bool = True

    def __post_init__(self) -> None:
        if self.algorithm not in ALGORITHMS:
            hint = suggest(str(self.algorithm), ALGORITHMS)
            raise InputError(f"No algorithm '{self.algorithm}'. {hint}")
        if not 1e-13 <= positive("tolerance", self.tolerance) <= 1e-4:
            raise InputError(f"tolerance must lie between 1e-13 and 1e-4, not {self.tolerance}.")


_DEFAULTS = Options()


class SolverState(Buffers):
    """The buffers of the program that solves a platform's motion. A new one stands at home.

    Write a sample into `sample`, or `aim` at a pose, and call `step`. That returns a `Status`,
    which is zero on success; `row` then holds the results. Each step starts from the last that
    succeeded, which keeps the robot in its assembly mode.
    """

    def __init__(self, compiled: CompiledRobot, options: Options = _DEFAULTS) -> None:
        super().__init__(compiled.engine, compiled.layout)
        self.compiled = compiled
        self.tolerance = options.tolerance
        settings: dict[str, float | Array] = {
            "tolerance": options.tolerance,
            "nested": options.algorithm == "nested",
            "budget": _BUDGET,
            "driven": options.driven,
            "weights": effort_weights(compiled.mechanism, options.weights),
        }
        for name, value in settings.items():
            self.settings[compiled.layout.settings[name]] = value
        self.set_load(options.load)
        self.place(compiled.mechanism.tree.zero, compiled.home_task)

    @property
    def configuration(self) -> Array:
        """The last accepted configuration."""
        return self.memory[self.compiled.layout.memory["configuration"]]

    @property
    def margin(self) -> float:
        """The scaled distance of that configuration from a singularity."""
        return float(self.memory[self.compiled.layout.memory["margin"].start])

    @property
    def goal(self) -> Array:
        """The task coordinates of the sample."""
        return self.given["position"]

    @property
    def joints(self) -> Array:
        """The joint values of the last sample that was solved."""
        return self.row[self.compiled.layout.row["position"]]

    def place(self, configuration: Array, task: Array) -> None:
        """Forget the past, stand at `configuration`, and aim to rest at `task`."""
        memory = self.compiled.layout.memory
        self.memory[:] = 0.0
        self.memory[memory["configuration"]] = configuration
        self.memory[memory["margin"]] = 1.0
        self.aim(task)

    def aim(self, task: Array) -> None:
        """Set the sample to rest at `task`, with no prediction from earlier ones."""
        self.memory[self.compiled.layout.memory["time"]] = np.nan
        self.sample[:] = 0.0
        self.goal[:] = task
