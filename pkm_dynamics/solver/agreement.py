"""Check that the columns beyond a robot's task agree with the motion that it makes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pkm_dynamics.errors import PoseError
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.solver.refusal import place
from pkm_dynamics.solver.results import Motion, platform_columns
from pkm_dynamics.spatial import numeric
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.columns import orientation
from pkm_dynamics.trajectory.trajectory import ANGLES, POSITION, RATES, Trajectory

# Wide enough for numbers rounded to four decimals.
_METRES, _RADIANS, _SHARE_OF_RATES = 6e-5, 3e-4, 2e-3


def check_agreement(mechanism: Mechanism, trajectory: Trajectory, motion: Motion) -> None:
    """Raise at the first sample at which a given coordinate is not the robot's."""
    faults = [
        (int(np.argmax(error > allowed)), name, error)
        for name, error, allowed in _errors(mechanism, trajectory, motion)
        if error.max() > allowed
    ]
    if faults:
        index, name, error = min(faults, key=lambda fault: fault[0])
        raise PoseError(
            f"{place(trajectory.source, trajectory.t[index])}{name} is outside the robot's task "
            f"space: it is {error[index]:.3g} from what {', '.join(motion.limb_names)} allow. "
            f"Only {', '.join(mechanism.platform.task)} can be chosen; leave the rest out.",
            "outside task space",
            float(trajectory.t[index]),
        )


def _errors(
    mechanism: Mechanism, trajectory: Trajectory, motion: Motion
) -> Iterator[tuple[str, Array, float]]:
    given, actual, task = trajectory.columns, platform_columns(motion), mechanism.platform.task
    slack = mechanism.closure_tolerance
    for name in POSITION:
        if name in given and name not in task:
            yield name, np.abs(given[name] - actual[name]), _METRES + slack * mechanism.length
    twists = (motion.platform_velocity, motion.platform_acceleration)
    for name, rates in RATES.items():
        if name in task and (name in POSITION or mechanism.platform.rotates_freely):
            continue
        for rate, twist in zip(rates, twists, strict=True):
            if rate in given:
                allowed = 1e-4 + _SHARE_OF_RATES * np.abs(twist).max()
                yield rate, np.abs(given[rate] - actual[rate]), allowed
    found = motion.platform_pose[:, 3:]
    if not mechanism.platform.rotates_freely and (wanted := orientation(given)) is not None:
        between = numeric.quaternion_product(wanted, numeric.conjugate(found))
        angle = 2 * np.arctan2(np.linalg.norm(between[:, :3], axis=1), np.abs(between[:, 3]))
        yield "the orientation", angle, _RADIANS + slack
    names = [name for name in ANGLES if name in given]
    if names and ("qw" in given or (len(names) < 3 and set(names) - set(task))):
        rpy = numeric.rpy_from_matrix(numeric.matrix_from_quaternion(found))
        mirrored = rpy * [1, -1, 1] + np.pi  # the other angles of the same rotation
        at, values = [ANGLES.index(n) for n in names], np.column_stack([given[n] for n in names])
        errors = [
            np.abs(numeric.wrap(angles[:, at] - values)).max(axis=1) for angles in (rpy, mirrored)
        ]
        defined = np.abs(np.cos(rpy[:, 1])) > 1e-6
        yield " or ".join(names), np.minimum(*errors) * defined, _RADIANS + slack
