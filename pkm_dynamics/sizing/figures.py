"""The figures of a motion by which drives are chosen."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.mechanism.motors import time_weights
from pkm_dynamics.solver.results import Motion
from pkm_dynamics.spatial.numeric import Array


class DriveFigures(NamedTuple):
    """A motion, summed up at the joints. Each array has the shape (actuators,), in SI units.

    At a motor, efforts are smaller by the gear ratio, and speeds greater. The efforts include the
    rotor and the gear's losses, so power and energy are those at the motor's shaft already.
    """

    peak_effort: Array
    rms_effort: Array
    peak_speed: Array
    peak_power: Array
    regenerated: Array
    """The energy that each motor takes in while it brakes."""
    regenerated_together: float
    """What is left of that if the drives share a supply, and so feed each other."""

    @classmethod
    def of(cls, mechanism: Mechanism, motion: Motion) -> DriveFigures:
        """Return the figures of a motion. Its samples need not be evenly spaced."""
        velocity = motion.velocity[:, mechanism.driven]
        power = motion.effort * velocity
        weights = time_weights(motion.t)
        return cls(
            peak_effort=np.abs(motion.effort).max(axis=0),
            rms_effort=rms(motion.effort, weights),
            peak_speed=np.abs(velocity).max(axis=0),
            peak_power=np.abs(power).max(axis=0),
            regenerated=weights @ np.maximum(-power, 0.0),
            regenerated_together=float(weights @ np.maximum(-power.sum(axis=1), 0.0)),
        )


def rms(values: Array, weights: Array) -> Array:
    """Return each column's root mean square, with the `time_weights` of its rows."""
    if len(values) == 1:
        return np.abs(values[0])
    return np.sqrt(weights @ values**2 / weights.sum())
