"""The state that the solver carries from sample to sample."""

from __future__ import annotations

import numpy as np

from pkm_dynamics.dynamics.loads import Load, effort_weights
from pkm_dynamics.errors import InputError
from pkm_dynamics.solver.core import Core
from pkm_dynamics.solver.options import Options
from pkm_dynamics.spatial.numeric import Array

BUDGET = 5000
"""Evaluations for one sample. A way to the very edge of the workspace takes about a thousand."""
_NO_LOAD = Load()
_NO_LOAD_VECTOR = _NO_LOAD.vector()
_DEFAULTS = Options()


class Cursor:
    """A state vector, with named views into it. `step` solves its sample and returns the status."""

    def __init__(self, core: Core, options: Options = _DEFAULTS) -> None:
        self.core, layout = core, core.layout
        self.vector = np.zeros(layout.state.size)
        self.memory, self.sample, self.settings, self.search, self.row = (
            self.vector[part] for part in layout.state.values()
        )
        self.step = core.engine.bind(self.vector)
        self.tolerance = options.tolerance
        settings: dict[str, float | Array] = {
            "tolerance": options.tolerance,
            "nested": options.algorithm == "nested",
            "budget": BUDGET,
            "driven": options.driven,
            "weights": effort_weights(core.mechanism, options.weights),
            "load": _NO_LOAD_VECTOR,
        }
        for name, value in settings.items():
            self.settings[layout.settings[name]] = value
        self.load, self.load_vector = _NO_LOAD, self.settings[layout.settings["load"]]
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
        return self.sample[self.core.layout.sample["position"]]

    @property
    def joints(self) -> Array:
        """The joint values of the last sample that was solved."""
        return self.row[self.core.layout.row["position"]]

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
        self.goal[:] = task
