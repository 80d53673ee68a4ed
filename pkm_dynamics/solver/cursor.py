"""The state that the solver carries from sample to sample."""

from __future__ import annotations

import numpy as np

from pkm_dynamics.dynamics.loads import effort_weights
from pkm_dynamics.solver.core import Core
from pkm_dynamics.solver.job import Workspace
from pkm_dynamics.solver.options import Options
from pkm_dynamics.spatial.numeric import Array

BUDGET = 5000
"""Evaluations for one sample. A way to the very edge of the workspace takes about a thousand."""
_DEFAULTS = Options()


class Cursor(Workspace):
    """The workspace of the job that solves a platform's motion."""

    def __init__(self, core: Core, options: Options = _DEFAULTS) -> None:
        super().__init__(core.engine, core.layout)
        self.core, layout = core, core.layout
        self.tolerance = options.tolerance
        settings: dict[str, float | Array] = {
            "tolerance": options.tolerance,
            "nested": options.algorithm == "nested",
            "budget": BUDGET,
            "driven": options.driven,
            "weights": effort_weights(core.mechanism, options.weights),
        }
        for name, value in settings.items():
            self.settings[layout.settings[name]] = value
        self.set_load(options.load)
        self.place(core.mechanism.tree.zero, core.home_task)

    @property
    def configuration(self) -> Array:
        """The last accepted configuration."""
        return self.memory[self.core.layout.memory["configuration"]]

    @property
    def margin(self) -> float:
        """The scaled distance of that configuration from a singularity."""
        return float(self.memory[self.core.layout.memory["margin"].start])

    @property
    def goal(self) -> Array:
        """The task coordinates of the sample."""
        return self.given["position"]

    @property
    def joints(self) -> Array:
        """The joint values of the last sample that was solved."""
        return self.row[self.core.layout.row["position"]]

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
        self.goal[:] = task
