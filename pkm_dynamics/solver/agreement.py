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
from pkm_dynamics.trajectory.names import ANGLES, POSITION, RATES
from pkm_dynamics.trajectory.orientation import given_orientation
from pkm_dynamics.trajectory.trajectory import Trajectory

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
            f"{name} is outside the robot's task "
            f"space: it is {error[index]:.3g} from what {', '.join(motion.limb_names)} allow. "
            f"Only {', '.join(mechanism.platform.task)} can be chosen; leave the rest out.",
            "outside task space",
            float(trajectory.t[index]),
        ).with_context(place(trajectory.source, trajectory.t[index]), index=index)


def _errors(
    mechanism: Mechanism, trajectory: Trajectory, motion: Motion
) -> Iterator[tuple[str, Array, float]]:
    given, actual, task = trajectory.columns, platform_columns(motion), mechanism.platform.task
    slack = mechanism.closure_tolerance
    for name in POSITION:
        if name in given and name not in task:
            yield name, np.abs(given[name] - actual[name]), _METRES + slack * mechanism.length
    free = mechanism.platform.rotates_freely
    dependent = [name for name in RATES if name not in task or (name in ANGLES and not free)]
    for order, twist in enumerate((motion.platform_velocity, motion.platform_acceleration)):
        if rates := [RATES[name][order] for name in dependent if RATES[name][order] in given]:
            allowed = 1e-4 + _SHARE_OF_RATES * np.abs(twist).max()
            yield from ((rate, np.abs(given[rate] - actual[rate]), allowed) for rate in rates)
    found = motion.platform_pose[:, 3:]
    if not free and (wanted := given_orientation(given)) is not None:
        yield "the orientation", numeric.angle_between(wanted, found), _RADIANS + slack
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
