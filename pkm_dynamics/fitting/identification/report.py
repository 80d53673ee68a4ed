"""The text that reports an identification. Each public function returns one part of it."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable

import numpy as np

from pkm_dynamics.description import Description
from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.errors import listed
from pkm_dynamics.fitting.identification.bodies import QUANTITIES
from pkm_dynamics.fitting.identification.estimate import ParameterFit
from pkm_dynamics.fitting.identification.parameters import COULOMB, ROTOR, VISCOUS, Parameters
from pkm_dynamics.fitting.identification.signals import working_joints
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.reporting import text_table
from pkm_dynamics.spatial.numeric import Array

_DETERMINED = 0.1
"""A parameter is determined if its standard deviation is at most this share of its scale."""
_MODEL_ERROR = 0.03
"""A larger relative error is taken to show more than noise."""
_NEGLIGIBLE_PRODUCT = 1e-3
"""Products of inertia below this share of the largest moment are not printed."""
_LINE_WIDTH = 100


def validation_errors(fit: ParameterFit, rms_effort: Array, before: Array, after: Array) -> str:
    """Return the table of each actuator's RMS effort and relative errors."""
    joints = working_joints(fit.parameters.mechanism)
    rows = [["actuator", "effort", "error before", "error after"]]
    for joint, size, old, new in zip(joints, rms_effort, before, after, strict=True):
        rows.append([joint.name, f"{size:.4g} {joint.unit('effort')}", f"{old:.1%}", f"{new:.1%}"])
    lines = ["RMS on the fifth of the log that was kept for validation:"]
    lines += text_table(rows, indent="  ")
    return "\n".join(lines)


def paragraph(text: str) -> str:
    """Return text in lines of the report's width."""
    return textwrap.fill(text, _LINE_WIDTH)


def effort_factors(mechanism: Mechanism, uncertainties: Array) -> str:
    """Return the table of the factors for logged efforts, with their relative uncertainties."""
    rows = [["actuator", "factor", "give or take"]]
    for joint, uncertainty in zip(working_joints(mechanism), uncertainties, strict=True):
        reading = mechanism.description.reading("effort", joint.name)
        place = " at the motor" if reading.at_motor else ""
        rows.append([joint.name, f"{reading.factor or 1:.4g}{place}", f"{uncertainty:.1%}"])
    title = "The payload gives these factors for the efforts. They are written under 'readings':"
    return "\n".join([title, *text_table(rows, indent="  ")])


def term_values(description: Description, name: str) -> dict[str, float]:
    """Return what a robot states for each of an actuator's terms, in their order."""
    joint = description.urdf.joints[name]
    return {
        "constant effort": joint.constant_effort,
        "stiffness": joint.stiffness,
        "efficiency": description.drives[name].efficiency,
    }


def drive_terms(fit: ParameterFit, fitted: Description) -> str:
    """Return the table of the constant efforts, springs and gear losses, if the fit took any."""
    if not fit.terms.any():
        return ""
    mechanism = fit.parameters.mechanism
    names = [joint.name for joint in working_joints(mechanism)]
    quantities = np.array(list(term_values(fitted, names[0])))[fit.terms.any(axis=1)].tolist()
    rows = [["at the joint [SI]", *quantities]]
    for name in names:
        old = term_values(mechanism.description, name)
        new = term_values(fitted, name)
        rows.append([name, *(f"{old[key]:.3g} -> {new[key]:.3g}" for key in quantities)])
    lines = ["The log also demands these, and the fitted robot has them:"]
    lines += text_table(rows, indent="  ")
    if "constant effort" in quantities:
        lines.append(
            paragraph(
                "A sensor's offset looks like a constant effort. If the drives do not really need "
                "it, state the efforts' 'zero' under 'readings', and fit again."
            )
        )
    return "\n".join(lines)


def fitted_values(fit: ParameterFit) -> str:
    """Return the tables of the bodies' masses, and of the drives' own parameters."""
    parameters = fit.parameters
    cells = {}
    for entry, value, is_determined in zip(
        parameters.entries, fit.values, _determined(fit), strict=True
    ):
        mark = " " if is_determined else "*"
        cells[entry.owner, entry.quantity] = f"{entry.nominal:.3g} -> {value:.3g}{mark}"

    masses = [["body", "mass [kg]"]]
    masses += [[body.links[0], cells[body.links[0], "mass"]] for body in parameters.bodies]
    quantities = [ROTOR, VISCOUS, COULOMB]
    drives = [["at the joint [SI]", *quantities]]
    for joint in working_joints(parameters.mechanism):
        drives.append([joint.name, *(cells[joint.name, quantity] for quantity in quantities)])
    return "\n\n".join("\n".join(text_table(rows, indent="  ")) for rows in (masses, drives))


def identifiability(fit: ParameterFit) -> str:
    """Return how many base parameters the log determines, and which parameters have no effect."""
    parameters = fit.parameters
    combinations = int(np.sum(np.linalg.eigvalsh(fit.covariance) < _DETERMINED**2))
    lines = textwrap.wrap(
        f"The log determines {combinations} combinations of the {len(parameters)} parameters. "
        "All else stays as near the nominal values as physical consistency allows. A value with * "
        "is not determined on its own: it serves the efforts, but is no measurement of that part.",
        _LINE_WIDTH,
    )
    changed = fit.values != parameters.nominal
    for title, among in (
        ("Lost in the noise or without effect, and left at the nominal value:", ~changed),
        ("The same, but changed to keep the body physically consistent:", changed),
    ):
        chosen = fit.unidentifiable & among
        if chosen.any():
            lines += [title, *_grouped_by_quantities(parameters, chosen)]
    return "\n".join(lines)


def payload(fit: ParameterFit, load: Load) -> str:
    """Return the payload as a command-line option, and as Python."""
    centre = np.asarray(load.centre)
    tensor = np.asarray(load.inertia)
    moments = np.diag(tensor)
    if np.abs(tensor - np.diag(moments)).max() <= _NEGLIGIBLE_PRODUCT * tensor.max():
        inertia = _decimals(moments, ", ")
    else:
        inertia = ", ".join(f"[{_decimals(row, ', ')}]" for row in tensor)
    mass_std = np.sqrt(fit.covariance[0, 0]) * fit.parameters.scales[0]
    lines = [
        f"The payload weighs {load.mass:.4g} kg, give or take {mass_std:.1g}. The fitted robot "
        "carries it. For the robot as it was:",
        f"  --payload {_decimals([load.mass, *centre, *moments], ' ')}",
        f"  Load({load.mass:.5g}, [{_decimals(centre, ', ')}], [{inertia}])",
    ]
    if fit.relative_errors(fit.equations).max() > _MODEL_ERROR:
        lines.append("Masses that the model lacks count as load. Fit the empty robot first.")
    determined = _determined(fit)[fit.parameters.body_slices[0]]
    if not determined.all():
        names = " ".join(np.array(QUANTITIES)[~determined])
        lines.append(f"Not determined by this log, and kept small: {names}.")
    return "\n".join(lines)


def _decimals(numbers: Iterable[float], separator: str) -> str:
    """Return numbers without exponents, since argparse takes -1e-05 for an option."""
    rounded = (round(number, 12) + 0.0 for number in numbers)  # adding zero turns -0 into 0
    return separator.join(
        np.format_float_positional(number, 6, unique=False, fractional=False, trim="-")
        for number in rounded
    )


def _determined(fit: ParameterFit) -> Array:
    return np.asarray(np.diag(fit.covariance) < _DETERMINED**2)


def _grouped_by_quantities(parameters: Parameters, chosen: Array) -> list[str]:
    """List the parameters in a mask. Links or joints that have the same ones share a line."""
    quantities: dict[tuple[str, str], list[str]] = {}
    for i in np.flatnonzero(chosen):
        entry = parameters.entries[i]
        noun = "link" if i < parameters.joint_slice.start else "joint"
        quantities.setdefault((noun, entry.owner), []).append(entry.quantity)
    owners: dict[tuple[str, str], list[str]] = {}
    for (noun, owner), names in quantities.items():
        owners.setdefault((noun, ", ".join(names)), []).append(owner)
    return [f"  {listed(noun, names)}: {text}" for (noun, text), names in owners.items()]
