"""Name a wrong factor or zero in a log, with the line of the robot file that puts it right.

A factor that differs between actuators, a wrong sign, and any fault of the positions spoil the fit,
so `scale_search.py` finds them. A factor on all efforts fits as well as the same factor on all
masses. Only its size can tell the two apart, and only the model's masses can tell its value.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pkm_dynamics.description import Joint
from pkm_dynamics.errors import InputError, listed, warn
from pkm_dynamics.fitting.identification.bodies import has_masses
from pkm_dynamics.fitting.identification.equations import EquationBuilder, FilteredEquations
from pkm_dynamics.fitting.identification.log import Log
from pkm_dynamics.fitting.identification.parameters import Parameters
from pkm_dynamics.fitting.identification.scale_search import ScaleSearch
from pkm_dynamics.fitting.identification.signals import Signals, working_joints
from pkm_dynamics.fitting.readings import Correction, Readings
from pkm_dynamics.mechanism.mechanism import Mechanism

# Measured efforts, as multiples of the nominal ones:
_ACCEPTED_RATIOS = (1 / 6, 10.0)  # outside this range, wrong masses are no credible cause
_UNREMARKABLE_RATIOS = (0.28, 3.0)  # outside this one, they are an unlikely cause
_FAR_TOO_LARGE = 200.0  # even for friction and rotors that the model lacks
_CONFIDENCE = 5  # standard errors by which such a multiple must be outside, to be sure of it
_LEAST_RIGID_SHARE = 1e-6  # of the nominal efforts; guards a division where losses explain them all

_UNITS = {
    ("position", "revolute"): {180 / np.pi: "in degrees", 0.5 / np.pi: "in turns"},
    ("position", "prismatic"): {1e3: "in mm", 1e2: "in cm"},
    ("effort", "revolute"): {1e3: "in mN·m or N·mm", 1e2: "in N·cm", 1e-3: "in kN·m"},
    ("effort", "prismatic"): {1e3: "in mN", 1e-3: "in kN"},
}
"""For a level and a kind of joint: the factors by which other units enlarge the numbers."""
# A ratio is put down to a unit or a gear if it is within this factor of theirs.
_FITTED_TOLERANCE = {"position": 1.05, "effort": 1.2}
_MASS_TOLERANCE = 1.7  # wider, where the ratio rests on the nominal masses
_LOSS_TOLERANCE = 3.5  # wider still, where it includes the drives' friction too
_DIGITS = {"position": 4, "effort": 3}  # to which other ratios are found
_TELLS_ZEROS = 0.03
"""Only a fit with a smaller error tells the zeros. In a poorer one, masses make up for them."""

_BY_THE_MASSES = (
    "That rests on the model's masses. If the efforts are currents or percentages, take the "
    "factor from the motor's data sheet instead."
)


class _Cause(NamedTuple):
    """What makes logged values `ratio` times the true ones."""

    ratio: float
    words: str


class _Magnitude(NamedTuple):
    """How many times the nominal efforts the measured ones are."""

    estimate: float
    surely: float  # the nearest to one that the log allows

    def is_within(self, ratios: tuple[float, float]) -> bool:
        return ratios[0] < self.surely < ratios[1]


def check_effort_unit(mechanism: Mechanism, log: Log, equations: FilteredEquations) -> None:
    """Refuse efforts that are all too large for anything that a model may lack."""
    nominal = equations.rms(equations.nominal_effort)
    measured = equations.rms_effort
    if has_masses(mechanism) and np.all((measured > _FAR_TOO_LARGE * nominal) & (nominal > 0)):
        ratio = float(np.median(measured / nominal))
        _judge(mechanism, log, _Magnitude(ratio, ratio), _LOSS_TOLERANCE)


def check_effort_magnitude(parameters: Parameters, log: Log, equations: FilteredEquations) -> None:
    """Refuse efforts of quite another size than the nominal ones, and warn of borderline ones."""
    _judge(parameters.mechanism, log, _magnitude(parameters, equations), _MASS_TOLERANCE)


def check_scale_factors(
    parameters: Parameters, log: Log, builder: EquationBuilder, signals: Signals
) -> None:
    """Refuse a log that fits far better with another sign, unit, gear or zero. This is slow."""
    hypothesis = ScaleSearch(parameters, builder, signals).best()
    if hypothesis is None:
        return
    mechanism = parameters.mechanism
    joints = working_joints(mechanism)
    magnitude = _magnitude(parameters, hypothesis.problem.equations)
    common = 1.0 if magnitude.is_within(_UNREMARKABLE_RATIOS) else magnitude.estimate

    caveats = [] if common == 1 else [f"The efforts' size is a guess. {_BY_THE_MASSES}"]
    knows_zeros = hypothesis.starts_at_home or hypothesis.errors.max() < _TELLS_ZEROS
    if hypothesis.position_offsets.any():
        caveats.append(_basis_of_zeros(hypothesis.starts_at_home, knows_zeros))

    corrections = {}
    faults: dict[tuple[str, str], list[str]] = {}
    for i, joint in enumerate(joints):
        gain = hypothesis.effort_factors[i]
        # Where the actuators' gains differ, one tolerance for all would even them out again.
        is_alike = common != 1 and np.ptp(np.abs(hypothesis.effort_factors)) == 0
        tolerance = _MASS_TOLERANCE if is_alike else _FITTED_TOLERANCE["effort"]
        position = _cause(mechanism, joint, "position", 1 / hypothesis.position_factors[i])
        effort = _cause(mechanism, joint, "effort", common / gain, tolerance)
        offset = float(hypothesis.position_offsets[i])
        if offset:
            distance = f"{abs(offset):.3g} {joint.unit('position')} " if knows_zeros else ""
            zero = f"counted from a zero that is {distance}off"
            position = position._replace(words=" and ".join(filter(None, [position.words, zero])))
        known_offset = offset if knows_zeros else 0.0
        for level, cause, shift in (("position", position, known_offset), ("effort", effort, 0.0)):
            if cause.ratio != 1 or shift:
                corrections[f"{joint.name}.{level}"] = Correction(1 / cause.ratio, shift)
            if cause.words:
                faults.setdefault((level, cause.words), []).append(joint.name)
    findings = ", and ".join(
        f"the {level}s of {listed('actuator', names)} seem to be {words}"
        for (level, words), names in sorted(faults.items(), key=lambda item: item[0][0] == "effort")
    )
    if corrections:
        caveats.append(_advice(mechanism, log, corrections))
    raise InputError(
        f"{log.source}: {findings}. With that undone, the log fits to "
        f"{hypothesis.errors.max():.1%}. {' '.join(caveats)}"
    ) from None


def _basis_of_zeros(starts_at_home: bool, are_known: bool) -> str:
    if starts_at_home:
        return "The zeros are right if the log starts at home."
    if are_known:
        return "The efforts tell the zeros only roughly, so check them on the machine."
    return (
        "The log does not tell which zeros are right. Under 'readings', give 'position' a 'zero': "
        "what each column reads where its joint is at zero."
    )


def _judge(mechanism: Mechanism, log: Log, magnitude: _Magnitude, tolerance: float) -> None:
    if magnitude.is_within(_UNREMARKABLE_RATIOS):
        return
    joints = working_joints(mechanism)
    causes = [_cause(mechanism, joint, "effort", magnitude.estimate, tolerance) for joint in joints]
    corrections = {
        f"{joint.name}.effort": Correction(1 / cause.ratio)
        for joint, cause in zip(joints, causes, strict=True)
    }
    advice = _advice(mechanism, log, corrections)
    rounded = np.format_float_positional(magnitude.estimate, 2, fractional=False, trim="-")
    finding = f"{log.source}: the efforts are about {rounded} times the model's"
    if not magnitude.is_within(_ACCEPTED_RATIOS):
        raise InputError(
            f"{finding}: they seem to be {causes[0].words}. {_BY_THE_MASSES} If it is the masses "
            f"that are so far off, remove them: a fit needs none. {advice}"
        )
    warn(
        f"{finding}. The fit takes that for mass. Check that they are not {causes[0].words}. "
        f"{_BY_THE_MASSES} If they are: {advice}"
    )


def _advice(mechanism: Mechanism, log: Log, corrections: dict[str, Correction]) -> str:
    return Readings(mechanism, ("position", "effort")).advice(corrections, log.units)


def _magnitude(parameters: Parameters, equations: FilteredEquations) -> _Magnitude:
    """Return the measured efforts over the nominal ones, with the drives' own losses left aside.

    Friction and rotors that the model lacks add to the efforts. So they could hide efforts that
    are too small, or make sound ones look too large.
    """
    nominal = equations.rms(equations.nominal_effort)
    if not (nominal.all() and has_masses(parameters.mechanism)):
        return _Magnitude(1.0, 1.0)
    overall = float(np.median(equations.rms_effort / nominal))
    multiples, uncertainties = np.transpose(
        list(_multiples(parameters, equations, with_constant=False))
    )
    is_clear = uncertainties < multiples
    estimate = float(np.median(multiples[is_clear])) if is_clear.any() else overall
    least = float(np.median(multiples - uncertainties))
    if min(overall, least) > 1:
        return _Magnitude(estimate, least)
    # A counterbalance that the model lacks lowers the multiple too, but a constant takes that up.
    balanced = np.sum(list(_multiples(parameters, equations, with_constant=True)), axis=1)
    most = float(max(np.median(multiples + uncertainties), np.median(balanced)))
    return _Magnitude(min(estimate, overall), min(overall, most, 1.0))


def _multiples(
    parameters: Parameters, equations: FilteredEquations, with_constant: bool
) -> Iterator[tuple[float, float]]:
    """Yield for each actuator its measured efforts over its nominal ones, and the uncertainty.

    The one is regressed on the other, once all that the drive's own friction and rotor could
    explain is projected out of both.
    """
    for i, joint in enumerate(working_joints(parameters.mechanism)):
        of_drive = np.array([entry.owner == joint.name for entry in parameters.entries])
        of_drive[: parameters.joint_slice.start] = False  # a link may have the joint's name
        root = np.sqrt(equations.count[:, [i]])
        losses = np.hstack([root * equations.Y[:, i, of_drive], root * with_constant])
        efforts = root * np.column_stack([equations.nominal_effort[:, i], equations.effort[:, i]])
        nominal, measured = (efforts - losses @ (np.linalg.pinv(losses) @ efforts)).T
        least_norm = _LEAST_RIGID_SHARE * float(np.linalg.norm(efforts[:, 0]))
        norm = max(float(np.linalg.norm(nominal)), least_norm)
        multiple = nominal @ measured / norm**2
        yield abs(multiple), _CONFIDENCE * np.std(measured - multiple * nominal) / norm


def _cause(
    mechanism: Mechanism, joint: Joint, level: str, ratio: float, tolerance: float | None = None
) -> _Cause:
    """Return what would make a logged level `ratio` times the true one, or nearly so."""
    known = {1.0: ""}
    known |= _UNITS[level, joint.kind]
    gear = abs(mechanism.description.drives[joint.name].gear_ratio)
    at_motor = gear if level == "position" else 1 / gear
    if gear != 1 and mechanism.description.reading(level, joint.name).at_motor:
        known[1 / at_motor] = "at the joint, and not at the motor"
    elif gear != 1:
        known[at_motor] = f"on the motor's side of the gear ratio of {gear:g}"
    size = float(abs(ratio))
    nearest = min(known, key=lambda factor: abs(np.log(size / factor)))
    tolerance = tolerance or _FITTED_TOLERANCE[level]
    if size == nearest or (nearest != 1 and abs(np.log(size / nearest)) < np.log(tolerance)):
        size = nearest
        words = known[nearest]
    else:
        size = 1 / float(f"{1 / size:.{_DIGITS[level]}g}")
        amount = f"{size:.3g} times too large" if size > 1 else f"{1 / size:.3g} times too small"
        words = f"{amount}, as by a wrong unit or gear ratio"
    causes = ["of the wrong sign" if ratio < 0 else "", words]
    return _Cause(float(np.copysign(size, ratio)), " and ".join(filter(None, causes)))
