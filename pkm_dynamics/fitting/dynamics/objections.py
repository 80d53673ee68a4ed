"""Say what is wrong with a log's efforts or positions, in the words of its likely cause."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pkm_dynamics.errors import InputError, listed, warn
from pkm_dynamics.fitting.dynamics.equations import Equations
from pkm_dynamics.fitting.dynamics.parameters import Parameters
from pkm_dynamics.fitting.dynamics.signals import Signals, working_joints
from pkm_dynamics.fitting.dynamics.suspects import Suspect
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.numeric import Array

_REFUSED = (1 / 6, 10.0)
_DOUBTED = (0.28, 3.0)
"""The logged efforts as multiples of the model's, past which masses are an unlikely cause."""
_FAR_TOO_LARGE = 200.0  # even for friction and rotors that the model lacks
_UNITS = {
    ("position", "revolute"): {180 / np.pi: "in degrees", 0.5 / np.pi: "in turns"},
    ("position", "prismatic"): {1e3: "in mm", 1e2: "in cm"},
    ("effort", "revolute"): {1e3: "in mN·m or N·mm", 1e2: "in N·cm", 1e-3: "in kN·m"},
    ("effort", "prismatic"): {1e3: "in mN", 1e-3: "in kN"},
}


def check_efforts(m: Mechanism, source: str, signals: Signals) -> None:
    """Refuse efforts that do not follow any motion."""
    constant, noise = [], []
    for joint, column in zip(working_joints(m), signals.effort.T, strict=True):
        values = column[np.isfinite(column)]
        if not np.ptp(values):
            constant.append(joint.name)
            continue
        # Means of n values that are mere noise have 1/n of their variance.
        lengths = [n for n in (4, 16, 64) if len(values) >= 25 * n]
        means = [values[: len(values) // n * n].reshape(-1, n).mean(axis=1) for n in lengths]
        if all(
            n * np.var(mean) < 2 * np.var(values) for n, mean in zip(lengths, means, strict=True)
        ):
            noise.append(joint.name)
    for names, fault in ((constant, "zero, or never change"), (noise, "nothing but noise")):
        if names:
            raise InputError(
                f"{source}: the efforts of {listed('actuator', names)} are {fault}, so the log "
                "says too little. Does the driver measure them?"
            )


def check_unit(m: Mechanism, source: str, equations: Equations) -> None:
    """Refuse efforts that are all too large for anything that a model may lack."""
    drawn, logged = equations.rms(equations.drawn), equations.rms(equations.effort)
    if _has_masses(m) and np.all((logged > _FAR_TOO_LARGE * drawn) & (drawn > 0)):
        _judge_size(m, source, float(np.median(logged / drawn)))


def check_size(parameters: Parameters, source: str, equations: Equations) -> None:
    """Refuse efforts of quite another size than the model's, and warn of doubtful ones.

    A factor on all efforts is the same as one on all masses, so only its size can tell them apart.
    """
    m, drawn = parameters.mechanism, equations.rms(equations.drawn)
    if not (drawn.all() and _has_masses(m)):
        return
    ratio = float(np.median(equations.rms(equations.effort) / drawn))
    if ratio > 1:
        ratio = max(float(np.median(list(_least_multiples(parameters, equations)))), 1.0)
    _judge_size(m, source, ratio)


def _has_masses(m: Mechanism) -> bool:
    return any(body.mass for body in m.masses.values())


def _judge_size(m: Mechanism, source: str, ratio: float) -> None:
    cause = _cause(m, 0, "effort", ratio, slack=3.5)
    rounded = np.format_float_positional(ratio, 2, fractional=False, trim="-")
    found = f"{source}: the efforts are about {rounded} times the model's"
    if not _REFUSED[0] < ratio < _REFUSED[1]:
        raise InputError(
            f"{found}: they seem to be {cause}. A log has the efforts at the joints, in N·m or N. "
            "If it is the model's masses that are so far off, remove them: a fit needs none."
        )
    if not _DOUBTED[0] < ratio < _DOUBTED[1]:
        warn(f"{found}. The fit takes that for mass. Check that they are not {cause}.")


def _least_multiples(parameters: Parameters, equations: Equations) -> Iterator[float]:
    """Yield how many times the drawn efforts each actuator's surely are, beside its own losses."""
    for i, joint in enumerate(working_joints(parameters.mechanism)):
        own = np.array([entry.owner == joint.name for entry in parameters.entries])
        own[: parameters.of_joints.start] = False
        root = np.sqrt(equations.count[:, [i]])
        losses = root * equations.matrix[:, i, own]
        pair = root * np.column_stack([equations.drawn[:, i], equations.effort[:, i]])
        drawn, logged = (pair - losses @ np.linalg.pinv(losses) @ pair).T
        size = max(float(np.linalg.norm(drawn)), 1e-6 * float(np.linalg.norm(pair[:, 0])))
        multiple = drawn @ logged / size**2
        yield abs(multiple) - 5 * np.std(logged - multiple * drawn) / size


def accusation(m: Mechanism, source: str, suspect: Suspect) -> InputError:
    """Return the refusal of a log that fits only with the factors of `suspect`."""
    found: dict[tuple[str, str], list[str]] = {}
    for quantity, factors in (("position", suspect.position), ("effort", suspect.effort)):
        for i in np.flatnonzero(factors != 1):
            cause = _cause(
                m, int(i), quantity, 1 / factors[i], slack=1.05 if quantity == "position" else 1.2
            )
            found.setdefault((quantity, cause), []).append(working_joints(m)[i].name)
    faults = ", and ".join(
        f"the {quantity}s of {listed('actuator', names)} seem to be {cause}"
        for (quantity, cause), names in found.items()
    )
    return InputError(
        f"{source}: {faults}. With that undone, the log fits to {suspect.errors.max():.1%}. "
        "A log has the values at the joints, along the model's axes, in SI units."
    )


def _cause(m: Mechanism, actuator: int, quantity: str, ratio: float, slack: float) -> str:
    """Return what makes a logged quantity `ratio` times the true one, give or take `slack`."""
    joint = working_joints(m)[actuator]
    gear = abs(m.description.drives[joint.name].gear_ratio)
    known = dict(_UNITS[quantity, joint.kind])
    if gear != 1:
        motor = gear if quantity == "position" else 1 / gear
        known[motor] = f"on the motor's side of the gear ratio of {gear:g}"
    size = abs(ratio)
    nearest = min(known, key=lambda factor: abs(np.log(size / factor)))
    causes = ["of the wrong sign"] if ratio < 0 else []
    if abs(np.log(size / nearest)) < np.log(slack):
        causes.append(known[nearest])
    elif size != 1:
        amount = f"{size:.3g} times too large" if size > 1 else f"{1 / size:.3g} times too small"
        causes.append(f"{amount}, as by a wrong unit or gear ratio")
    return " and ".join(causes)


def check_fit(m: Mechanism, source: str, errors: Array, noise: Array) -> None:
    """Refuse a fit that leaves most of the held-back efforts unexplained; warn of a poor one."""
    names = np.array([joint.name for joint in working_joints(m)])
    advice = (
        "Check the sign, zero, unit and gear ratio of each position and effort, which column is "
        "whose, the model's geometry and gravity, and that nothing touched the robot."
    )
    if np.median(errors - noise) > 0.33 or errors.max() > 0.8:
        raise InputError(
            f"{source}: no possible robot has these efforts: the best fit is {errors.max():.0%} "
            f"off at {names[np.argmax(errors)]}. {advice}"
        )
    if (poor := errors > 0.1 + 2 * noise).any():
        warn(
            f"{source}: the fit leaves up to {errors[poor].max():.0%} of the efforts of "
            f"{listed('actuator', names[poor])} unexplained. {advice}"
        )
