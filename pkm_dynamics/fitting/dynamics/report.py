"""The paragraphs of an identification's report."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence

import numpy as np

from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.errors import listed
from pkm_dynamics.fitting.dynamics.bodies import QUANTITIES
from pkm_dynamics.fitting.dynamics.equations import Equations
from pkm_dynamics.fitting.dynamics.estimate import Estimate
from pkm_dynamics.fitting.dynamics.parameters import COULOMB, ROTOR, VISCOUS
from pkm_dynamics.fitting.dynamics.signals import working_joints
from pkm_dynamics.spatial.numeric import Array

_SOUND = 0.03  # a larger error shows more than noise
_KNOWN = 0.1
"""A parameter is determined if its standard deviation is at most this share of its scale."""


def errors(estimate: Estimate, tested: Equations, before: Array, after: Array) -> str:
    """Return the table of the errors on the held-back windows."""
    joints, sizes = working_joints(estimate.parameters.mechanism), tested.rms(tested.effort)
    rows = [["actuator", "effort", "error before", "error after"]]
    for joint, size, old, new in zip(joints, sizes, before, after, strict=True):
        rows.append([joint.name, f"{size:.4g} {joint.unit('effort')}", f"{old:.1%}", f"{new:.1%}"])
    lines = ["RMS on the fifth of the log that was held back:", *_table(rows)]
    if estimate.offsets.any():
        offsets = (
            f"{joint.name} {offset:+.3g} {joint.unit('effort')}"
            for joint, offset in zip(joints, estimate.offsets, strict=True)
        )
        lines += _wrapped(
            f"The logged efforts have offsets: {', '.join(offsets)}. 'error after' allows for "
            "them, but the fitted robot does not have them."
        )
    return "\n".join(lines)


def values(estimate: Estimate) -> str:
    """Return the tables of the bodies' masses, and of the actuators' own parameters."""
    parameters, known, found = estimate.parameters, _known(estimate), estimate.values
    cells = {
        (entry.owner, entry.quantity): f"{entry.drawn:.3g} -> {value:.3g}{' ' if sure else '*'}"
        for entry, value, sure in zip(parameters.entries, found, known, strict=True)
    }
    masses = [[body.links[0], cells[body.links[0], "mass"]] for body in parameters.bodies]
    quantities = [ROTOR, VISCOUS, COULOMB]
    drives = [
        [joint.name, *(cells[joint.name, quantity] for quantity in quantities)]
        for joint in working_joints(parameters.mechanism)
    ]
    tables = ([["body", "mass [kg]"], *masses], [["at the joint [SI]", *quantities], *drives])
    return "\n\n".join("\n".join(_table(rows)) for rows in tables)


def undetermined(estimate: Estimate) -> str:
    """Return what the log has left open."""
    parameters, moved = estimate.parameters, estimate.values != estimate.parameters.drawn
    combinations = int(np.sum(np.linalg.eigvalsh(estimate.covariance) < _KNOWN**2))
    lines = _wrapped(
        f"The log determines {combinations} combinations of the {len(parameters)} parameters. "
        "All else stays as near the drawn values as possible bodies allow. A value with * is not "
        "determined on its own: it serves the efforts, but is no measurement of that part."
    )
    for title, chosen in (
        ("Lost in the noise or without effect, and left as drawn:", estimate.unseen & ~moved),
        ("The same, but changed to keep the body possible:", estimate.unseen & moved),
    ):
        if chosen.any():
            lines += [title, *_grouped(estimate, chosen)]
    return "\n".join(lines)


def payload(estimate: Estimate, load: Load) -> str:
    """Return the payload as an option, and as Python."""
    centre, tensor = np.asarray(load.centre), np.asarray(load.inertia)
    numbers = _spelt([load.mass, *centre, *np.diag(tensor)], " ")
    rows = ", ".join(f"[{_spelt(row, ', ')}]" for row in tensor)
    is_diagonal = np.abs(tensor - np.diag(np.diag(tensor))).max() <= 1e-3 * tensor.max()
    inertia = _spelt(np.diag(tensor), ", ") if is_diagonal else rows
    spread = np.sqrt(estimate.covariance[0, 0]) * estimate.parameters.scales[0]
    lines = [
        f"The payload weighs {load.mass:.4g} kg, give or take {spread:.1g}. The fitted robot "
        "carries it. For the robot as it was:",
        f"  --payload {numbers}",
        f"  Load({load.mass:.5g}, [{_spelt(centre, ', ')}], [{inertia}])",
    ]
    if estimate.errors(estimate.equations).max() > _SOUND:
        lines.append("Masses that the model lacks count as load. Fit the empty robot first.")
    known = _known(estimate)[estimate.parameters.of_bodies[0]]
    if open_ones := [name for name, sure in zip(QUANTITIES, known, strict=True) if not sure]:
        lines.append(f"Not determined by this log, and kept small: {' '.join(open_ones)}.")
    return "\n".join(lines)


def _spelt(numbers: Iterable[float], separator: str) -> str:
    """Return numbers without exponents, since argparse takes -1e-05 for an option."""
    spelt = (np.format_float_positional(round(n, 12) + 0.0, 6, False, False, "-") for n in numbers)
    return separator.join(spelt)


def _known(estimate: Estimate) -> Array:
    return np.asarray(np.diag(estimate.covariance) < _KNOWN**2)


def _grouped(estimate: Estimate, chosen: Array) -> list[str]:
    """Return a line for each set of quantities, with the bodies or joints that share it."""
    quantities: dict[tuple[str, str], list[str]] = {}
    for i in np.flatnonzero(chosen):
        entry = estimate.parameters.entries[i]
        noun = "link" if i < estimate.parameters.of_joints.start else "joint"
        quantities.setdefault((noun, entry.owner), []).append(entry.quantity)
    owners: dict[tuple[str, str], list[str]] = {}
    for (noun, owner), names in quantities.items():
        owners.setdefault((noun, ", ".join(names)), []).append(owner)
    return [f"  {listed(noun, names)}: {what}" for (noun, what), names in owners.items()]


def _table(rows: Sequence[Sequence[str]]) -> list[str]:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return [
        "  ".join(["", name.ljust(first), *map(str.rjust, cells, widths)]).rstrip()
        for name, *cells in rows
    ]


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, 100)
