"""What an identification has found.

The paragraphs of an identification's report.

The picture of an identification: the efforts over time, and their errors where held back.
"""

from __future__ import annotations

import os
import textwrap
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.errors import listed, warn
from pkm_dynamics.fitting.identification import fitted
from pkm_dynamics.fitting.identification.bodies import QUANTITIES, as_inertia
from pkm_dynamics.fitting.identification.equations import Equations
from pkm_dynamics.fitting.identification.estimate import Estimate
from pkm_dynamics.fitting.identification.parameters import COULOMB, ROTOR, VISCOUS
from pkm_dynamics.fitting.identification.signals import working_joints
from pkm_dynamics.fitting.saving import save_robot
from pkm_dynamics.mechanism.model_warnings import model_warnings
from pkm_dynamics.reporting import literal, new_figure, png_bytes, text_table
from pkm_dynamics.solver.compiled_robot import load_mechanism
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
    lines = ["RMS on the fifth of the log that was held back:", *text_table(rows, indent="  ")]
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
    return "\n\n".join("\n".join(text_table(rows, indent="  ")) for rows in tables)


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


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, 100)


_LOGGED, _BEFORE, _AFTER = "0.65", "tab:orange", "tab:blue"


def picture(estimate: Estimate, equations: Equations, held: Array) -> bytes:
    """Return a PNG file with a row for each actuator."""
    joints = working_joints(estimate.parameters.mechanism)
    figure = new_figure(12, min(1.2 + 1.7 * len(joints), 60), dpi=100)
    axes = figure.subplots(
        len(joints), 2, sharex="col", squeeze=False, gridspec_kw={"width_ratios": [5, 3]}
    )
    # Time runs on without the log's long gaps, and a line breaks wherever there is no window.
    spacing = np.diff(equations.t).min()
    steps = np.diff(equations.t, prepend=equations.t[0])
    t = equations.t[0] + np.cumsum(np.minimum(steps, max(5.0, 2 * spacing)))
    starts = held & ~np.r_[False, held[:-1]]
    shown = np.where((equations.count > 0) & (steps < 1.5 * spacing)[:, None], 1, np.nan)
    logged, before, after = (
        values * shown
        for values in (equations.effort, equations.drawn, estimate.efforts(equations))
    )
    end_to_end = spacing * np.arange(held.sum())
    for i, (joint, (whole, tested)) in enumerate(zip(joints, axes, strict=True)):
        whole.plot(t, logged[:, i], color=_LOGGED, linewidth=3, label="logged, averaged")
        for values, colour, label in ((before, _BEFORE, "before"), (after, _AFTER, "after")):
            whole.plot(t, values[:, i], color=colour, linewidth=1, label=label)
            error = np.where(starts, np.nan, values[:, i] - logged[:, i])
            tested.plot(end_to_end, error[held], color=colour, linewidth=1)
        band = {"color": "0.92", "transform": whole.get_xaxis_transform(), "zorder": 0}
        whole.fill_between(t, 0, 1, where=held, label="held back", **band)
        whole.set_ylabel(f"{literal(joint.name)}\n[{joint.unit('effort')}]")
        whole.margins(x=0)
        tested.margins(x=0)
        tested.grid(alpha=0.3)
    axes[0, 0].legend(ncol=4, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    axes[0, 1].set_title("error where held back", fontsize="medium")
    axes[-1, 0].set_xlabel("t [s]" if steps.max() <= 5 else "t [s], with long gaps shortened")
    axes[-1, 1].set_xlabel("the held-back stretches, end to end [s]")
    return png_bytes(figure)


class Identification:
    """A robot fitted to a log. `str()` gives the report, and `save` writes the robot.

    `error_before` and `error_after` are each actuator's RMS error on the held-back part of the
    log, as a share of its efforts. `offsets` are constants in the logged efforts, which the robot
    does not have. `parameters` maps names to fitted values; those in `unseen` have no effect in
    this log. `load` is the payload, if only that was fitted.
    """

    def __init__(self, estimate: Estimate, equations: Equations, held: Array) -> None:
        self._estimate, self._equations, self._held = estimate, equations, held
        parameters, tested = estimate.parameters, equations.windows(held)
        self.actuator_names = tuple(joint.name for joint in working_joints(parameters.mechanism))
        self.error_before = tested.rms(tested.effort - tested.drawn) / tested.rms(tested.effort)
        self.error_after = estimate.errors(tested)
        self.offsets = estimate.offsets
        self.parameters = dict(zip(parameters.names, estimate.values.tolist(), strict=True))
        self.unseen = tuple(np.array(parameters.names)[estimate.unseen].tolist())
        self.load: Load | None = None
        if parameters.payload_only:
            payload = as_inertia(estimate.values[parameters.of_bodies[0]])
            self.load = Load(payload.mass, payload.centre, payload.tensor)
            self._description = fitted.with_payload(parameters.mechanism.description, payload)
        else:
            self._description = fitted.with_parameters(parameters, estimate.values)

    def __str__(self) -> str:
        tested = self._equations.windows(self._held)
        parts = [errors(self._estimate, tested, self.error_before, self.error_after)]
        if self.load:
            parts.append(payload(self._estimate, self.load))
        else:
            parts += [values(self._estimate), undetermined(self._estimate)]
        return "\n\n".join(parts)

    def save(self, folder: str | os.PathLike[str]) -> tuple[Path, ...]:
        """Write robot.yaml, robot.urdf and the picture fit.png into `folder`, and return them."""
        drawing = picture(self._estimate, self._equations, self._held)
        files = save_robot(self._description, Path(folder), {"fit.png": drawing})
        known = model_warnings(self._estimate.parameters.mechanism)
        for doubt in model_warnings(load_mechanism(files[0])):
            if doubt not in known:
                warn(f"{files[0]}: {doubt}")
        return files
