"""The number types of the exported C, and the tolerances that suit each."""

from __future__ import annotations

from dataclasses import dataclass

from pkm_dynamics.embedding.tracking import SINGULAR
from pkm_dynamics.errors import InputError
from pkm_dynamics.solver.solver_state import TOLERANCE


@dataclass(frozen=True)
class Precision:
    """A C type, and the thresholds of the search in it. σ is the distance from a singularity."""

    c_type: str
    accuracy: str
    """A sentence for the header."""
    tolerance: float
    """A Newton step that is no longer than this ends the search."""
    singular: float
    """The σ of what is solved, below which a pose is refused. A loop's own is `SINGULAR` always."""
    noise: float = 0.0
    """Rounding alone may leave a scaled Newton step of this, divided by σ."""
    settling_step: float = 0.0
    """After a scaled Newton step no longer than this, the next step is rounding alone."""
    refining: float = 0.0
    """The σ below which a last Newton step is taken, from a residual in pairs of floats.

    Without that step, the IRSBot-2's efforts are off by 2e-4 of their peak at a σ of 0.02. The
    error falls with σ² or faster, so it is within half of the promised 1e-4 from 0.04 on.
    """
    refining_forward: float = 0.0
    """The same with the actuators prescribed, where σ is that of an output singularity.

    Without that step, the Delta's efforts are off by 6e-4 of their peak at a σ of 0.05, and by
    1e-4 just above 0.08. No shipped robot's demo comes below 0.14.
    """

    @property
    def is_single(self) -> bool:
        """Whether the type is `float`."""
        return self.c_type == "float"


PRECISIONS = {
    "double": Precision("double", "Joint values are solved to 1e-10.", TOLERANCE, SINGULAR),
    "single": Precision(
        "float",
        "Joint values are good to about 1e-5, less near a singularity. Keep angles within 50 rad.",
        tolerance=4e-6,
        singular=4e-3,
        noise=1e-6,
        settling_step=3e-4,
        refining=0.04,
        refining_forward=0.12,
    ),
}


def precision_named(name: str) -> Precision:
    """Return one of `PRECISIONS`."""
    if not isinstance(name, str) or name not in PRECISIONS:
        raise InputError(f"There is no precision {name!r}. Choose from {', '.join(PRECISIONS)}.")
    return PRECISIONS[name]
