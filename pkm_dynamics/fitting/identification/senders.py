"""Find the rows of a log that a second publisher has put among those of the drives.

`joint_state_publisher`, for one, sends zeros on the drives' topic. Its rows differ in form: they
have no efforts, or other joints, or always the same positions. The rows of each form are compared
with those of the drives, and only rows that contradict them are taken for another sender's.
"""

from __future__ import annotations

import numpy as np

from pkm_dynamics.errors import InputError, warn
from pkm_dynamics.spatial.numeric import Array

_MOST_FORMS = 8
_FEWEST_ROWS = 10
_LEAST_SHARE = 0.1
"""A form contradicts the drives if so many rows do, and this share of those among theirs."""
_WIDEST_GAP = 3.0  # median steps; across a wider one, the drives' values are not known
# A row contradicts the drives if it is further from their values than both of these together:
_ROUGHNESS = 5.0  # times what their own rows differ from the mean of their neighbours
_SHARE_OF_RANGE = 0.005


def foreign_readings(
    source: str, t: Array, position: Array, effort: Array, senders: Array | None
) -> Array:
    """Return a mask of the readings that are not the drives', and warn if there are any.

    `t` and `senders` are (rows,), and the others (rows, actuators). A second sender with efforts
    of its own is refused, since nothing tells which of the two has measured them.
    """
    is_constant = _has_commonest_positions(position)
    foreign = np.zeros(position.shape, dtype=bool)
    order = np.argsort(t, kind="stable")
    for positions, efforts, is_foreign in zip(position.T, effort.T, foreign.T, strict=True):
        form = 4 * (0 if senders is None else senders) + 2 * np.isfinite(efforts) + is_constant
        rows = order[np.isfinite(positions[order])]
        forms, counts = np.unique(form[rows], return_counts=True)
        groups = [rows[form[rows] == one] for one in forms[np.argsort(-counts)[:_MOST_FORMS]]]
        are_measured = [not is_constant[g[0]] and np.ptp(efforts[g]) > 0 for g in groups]
        if not any(are_measured):
            continue
        drives = groups[are_measured.index(True)]
        for group, is_measured in zip(groups, are_measured, strict=True):
            if group is drives:
                continue
            compared = [positions] if is_constant[group[0]] else [positions, efforts]
            if not any(_contradicts(t, values, drives, group) for values in compared):
                continue
            if is_measured:
                raise InputError(
                    f"{source}: a second publisher sends other positions or efforts for the same "
                    "joints, and either may be the measured ones. Give each its own topic."
                )
            is_foreign[group] = True
    if foreign.any():
        warn(
            f"{source}: {np.count_nonzero(foreign.any(axis=1))} rows seem to come from a second "
            "publisher, and are left out. They contradict the rows that have measured efforts."
        )
    return foreign


def _has_commonest_positions(position: Array) -> Array:
    """Return a mask of the rows that have exactly the positions which most rows share."""
    weights = np.exp(np.linspace(0, 1, position.shape[1]))  # so that other rows get another sum
    sums = (np.nan_to_num(position) * weights).sum(axis=1)
    has_position = np.isfinite(position).any(axis=1)
    values, counts = np.unique(sums[has_position], return_counts=True)
    return np.asarray((sums == values[np.argmax(counts)]) & (counts.max() >= _FEWEST_ROWS))


def _contradicts(t: Array, values: Array, drives: Array, others: Array) -> bool:
    """Return whether the rows `others` lie among the rows `drives`, and far from their values."""
    if len(drives) < _FEWEST_ROWS:
        return False
    steps = np.diff(t[drives])
    gaps = np.r_[np.inf, steps, np.inf][np.searchsorted(t[drives], t[others])]
    among = others[gaps <= _WIDEST_GAP * np.median(steps)]
    own = values[drives]
    roughness = np.quantile(np.abs(np.diff(own, 2)) / 2, 1 - _LEAST_SHARE)
    span = np.ptp(np.quantile(own, [0.01, 0.99]))
    distances = np.abs(values[among] - np.interp(t[among], t[drives], own))
    count = np.count_nonzero(distances > _ROUGHNESS * roughness + _SHARE_OF_RANGE * span)
    return bool(count >= max(_FEWEST_ROWS, _LEAST_SHARE * len(among)))
