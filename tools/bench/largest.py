"""The last step of the growth in `loading`: a robot at the limit on joints."""

from __future__ import annotations

from collections.abc import Iterator

from pkm_dynamics import bounds
from tools.bench.library import Row
from tools.bench.loading import growth_rows


def rows() -> Iterator[Row]:
    """Yield the rows of the table."""
    return growth_rows((bounds.MOVING_JOINTS - 1) // 2)
