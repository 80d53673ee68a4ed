"""Rotations, against SciPy's and NumPy's."""

import numpy as np
from scipy.spatial.transform import Rotation

from checks import near
from pkm_dynamics.spatial import numeric


def test_the_angle_between_quaternions_of_any_sign_and_length():
    a, b = np.random.default_rng(0).normal(size=(2, 20, 4))
    expected = (Rotation.from_quat(a) * Rotation.from_quat(b).inv()).magnitude()
    near(numeric.angle_between(a, b), expected, 0, 1e-7)


def test_angular_rates_are_the_derivatives_of_the_rotation():
    rpy, rates, accelerations = np.random.default_rng(0).normal(size=(3, 20, 3))
    h = 1e-4

    def rotation(t):
        return Rotation.from_euler("xyz", rpy + rates * t + accelerations * t * t / 2)

    before = (rotation(0) * rotation(-h).inv()).as_rotvec() / h
    after = (rotation(h) * rotation(0).inv()).as_rotvec() / h
    w, dw = numeric.angular_rates_from_rpy(rpy, rates, accelerations)
    near(w, (before + after) / 2, 0, 1e-6)
    near(dw, (after - before) / h, 0, 1e-6)


def test_unwrapping():
    angles = np.random.default_rng(0).uniform(-10, 10, (50, 3))
    near(numeric.unwrap(angles), np.unwrap(angles, axis=0), 0, 1e-12)
