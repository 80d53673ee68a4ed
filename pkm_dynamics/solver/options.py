"""The choices that go with every run of the solver."""

from __future__ import annotations

from dataclasses import dataclass

from numpy.typing import ArrayLike

from pkm_dynamics.arguments import positive
from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.errors import InputError, suggest

ALGORITHMS = ("compound", "nested")
TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False)
class Options:
    """`Robot.solve` explains these. An undriven run finds no efforts, and so may cross output
    singularities."""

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
