"""What the integrator needs of the coordinates that it works in."""

from __future__ import annotations

from abc import ABC, abstractmethod

from casadi import SX

from pkm_dynamics.dynamics.loads import LOAD_SIZE
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.simulation.friction import Friction
from pkm_dynamics.solver.runtime.layout import Block, Layout
from pkm_dynamics.spatial.numeric import Array

LEAST_MARGIN = 1e-3
"""The scaled distance from a singularity below which a chart is not used."""


class Chart(ABC):
    """A choice of independent velocities V, one for each freedom, and the dynamics in them.

    At each node of a step, a chart is asked a `question` and gives an `answer`. At the step's end
    it also gives what is `kept` for the next step, and the `row` of results. Expressions for all
    nodes have a column for each, and a matrix is flattened column by column.
    """

    least_margin = LEAST_MARGIN

    def __init__(
        self, mechanism: Mechanism, units: Array, settings: Block, placement: Block
    ) -> None:
        """`units` scale V. `settings` and `placement` are the chart's own parts of two blocks."""
        self.mechanism = mechanism
        self.units = units
        self.friction = Friction(mechanism)
        tree = mechanism.tree
        n = len(units)
        drives = len(mechanism.driven)
        slips = self.friction.size
        matrix = n * n if self.friction.is_present else 0
        self.question = Block(configuration=tree.zero.size, velocity=n, effort=drives, share=slips)
        self.settings = Block(load=LOAD_SIZE, tolerance=1, accuracy=1, **settings.sizes)
        self.answer = Block(
            margin=1,  # the scaled distance from a singularity
            acceleration=n,  # V̇, if each contact exerts its `share` of its limit
            mass=matrix,
            damping=matrix,
            slip_map=slips * n,  # from V to the slips of the contacts
            limits=slips,
            **placement.sizes,
        )
        self.kept = Block(
            rate=tree.size,
            acceleration=tree.size,
            gain=tree.size * drives,  # from efforts to accelerations, if nothing sticks
            carried=len(tree.carried),
        )
        self.row = Layout(mechanism).row

    @abstractmethod
    def independent(self, rates: SX, settings: dict[str, SX]) -> SX:
        """Return V for the rates of all variables, or V̇ for their accelerations."""

    @abstractmethod
    def first_configurations(self, predicted: SX, start: SX, V: SX, h: SX) -> SX:
        """Return the configurations to ask about first, in a step of length `h` from `start`."""

    @abstractmethod
    def next_configurations(self, found: dict[str, SX], start: SX, V: SX, h: SX) -> SX:
        """Return better configurations, from the answers and the velocities that they led to."""
