"""Find out whether the slow and the fast parts of a log disagree.

They do if friction is not Coulomb's plus a viscous one, or if the machine has changed between them.
The fit is then a compromise, and its overall error hides how far off it is in one part.
"""

from __future__ import annotations

import numpy as np

from pkm_dynamics.fitting.identification.estimate import TINY
from pkm_dynamics.fitting.identification.selection import FittedModel
from pkm_dynamics.fitting.identification.signals import working_joints
from pkm_dynamics.spatial.numeric import Array

_PARTS = (0.25, 0.75)  # the quantiles of an actuator's speed below and above which the parts lie
_FEWEST_WINDOWS = 10
_NOTABLE = 0.04  # a bias, as a share of the part's RMS effort
_BEYOND_CHANCE = 30.0
"""The squares that a bias explains, over the variance of the rest. Chance gives about 3."""


def speed_disagreement(model: FittedModel) -> str:
    """Return a sentence on the actuator whose slow and fast parts disagree most, if any do."""
    equations = model.equations
    predicted = model.fit.predicted_efforts(equations)
    residuals = equations.effort - predicted
    findings = []
    for i, joint in enumerate(working_joints(model.fit.parameters.mechanism)):
        used = equations.count[:, i] > equations.count[:, i].max() / 2
        velocity = equations.velocity[used, i]
        effort = predicted[used, i]
        residual = residuals[used, i]
        slow, fast = np.quantile(np.abs(velocity), _PARTS)
        parts = (np.abs(velocity) <= slow, np.abs(velocity) >= fast)
        bias = max(_bias(residual[part], velocity[part], effort[part]) for part in parts)
        if bias > _NOTABLE:
            if_slow, if_fast = (_share(residual[part], effort[part]) for part in parts)
            unit = joint.unit("velocity")
            finding = (
                f"the efforts of {joint.name} are {if_slow:.0%} off below {slow:.2g} {unit}, and "
                f"{if_fast:.0%} off above {fast:.2g} {unit}"
            )
            findings.append((bias, finding))
    if not findings:
        return ""
    return (
        f"The slow and the fast parts of the log disagree: {max(findings)[1]}. Friction may not be "
        "linear in speed. Log at the speeds that the robot will work at."
    )


def _bias(residual: Array, velocity: Array, effort: Array) -> float:
    """Return the relative error that a constant, friction and a gain explain, if beyond chance."""
    if len(residual) < _FEWEST_WINDOWS:
        return 0.0
    columns = np.column_stack([np.ones(len(effort)), np.sign(velocity), effort])
    explained = columns @ np.linalg.lstsq(columns, residual, rcond=None)[0]
    is_real = explained @ explained > _BEYOND_CHANCE * np.var(residual - explained)
    return _share(explained, effort) if is_real else 0.0


def _share(errors: Array, efforts: Array) -> float:
    return float(np.linalg.norm(errors) / max(float(np.linalg.norm(efforts)), TINY))
