"""What is known of a table from elsewhere than its own header."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class ColumnLayout:
    """Where a table departs from the usual names and units. The keys are wanted columns."""

    headings: Mapping[str, str] = field(default_factory=dict)
    """A column's own heading. If the table lacks it, the wanted name is looked for."""
    raw: Collection[str] = ()
    """Columns whose heading may have any unit, such as counts. An unknown one is not applied."""
    converted_later: Collection[str] = ()
    """Columns whose unit the caller knows, so that a heading with none is no oversight."""
    tick: float | None = None
    """The seconds in one unit of a time column that states no known unit."""
    period: float | None = None
    """The seconds between the rows of a recording that has no time column."""


USUAL = ColumnLayout()
