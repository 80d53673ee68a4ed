"""Distances and straight lines between task vectors."""

from __future__ import annotations

import numpy as np

from pkm_dynamics.description import ANGLES
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.mechanism.platform import QUATERNION_PART
from pkm_dynamics.spatial import numeric
from pkm_dynamics.spatial.numeric import Array


class Metric:
    """Measures in metres. A turn counts as its arc at a quarter of the robot's size."""

    def __init__(self, mechanism: Mechanism) -> None:
        platform, radius = mechanism.platform, mechanism.length / 4
        self.size = mechanism.length
        self.has_quaternion = platform.rotates_freely
        self._is_angle = np.array([name in ANGLES for name in platform.task])
        self.weights = np.where(self._is_angle, radius, 1.0)
        if self.has_quaternion:  # which turns by half the angle
            self.weights = np.r_[self.weights[~self._is_angle], np.full(4, 2 * radius)]

    def shortest_turns(self, points: Array) -> Array:
        """Return the same poses, written so that each is nearest to the one before."""
        points = np.array(points, dtype=float)
        if self.has_quaternion:
            quaternions = numeric.unit(points[:, QUATERNION_PART])
            points[:, QUATERNION_PART] = numeric.continuous(quaternions)
        else:
            points[:, self._is_angle] = np.unwrap(points[:, self._is_angle], axis=0)
        return points

    def norm(self, vectors: Array) -> Array:
        """Return the lengths of small differences, or of derivatives."""
        return np.linalg.norm(vectors * self.weights, axis=-1)

    def distances(self, points: Array) -> Array:
        """Return the way from the first point to each, along straight lines."""
        _, tangents, _ = self.line(points[:-1], points[1:], np.zeros(len(points) - 1))
        return np.r_[0.0, np.cumsum(self.norm(tangents))]

    def line(self, first: Array, last: Array, share: Array) -> tuple[Array, Array, Array]:
        """Return the points `share` of the way along lines, with two derivatives by that share."""
        share = share[:, None]
        x = first + share * (last - first)
        dx, ddx = np.broadcast_to(last - first, x.shape).copy(), np.zeros_like(x)
        if self.has_quaternion:
            p, q = first[..., QUATERNION_PART], last[..., QUATERNION_PART]
            angle = 2 * np.arcsin(np.linalg.norm(q - p, axis=-1, keepdims=True) / 2)
            across = (q - p * np.cos(angle)) / np.sinc(angle / np.pi)  # as long as the angle
            turned = angle * share
            on_arc = p * np.cos(turned) + across * share * np.sinc(turned / np.pi)
            x[:, QUATERNION_PART] = on_arc
            dx[:, QUATERNION_PART] = across * np.cos(turned) - p * angle * np.sin(turned)
            ddx[:, QUATERNION_PART] = -(angle**2) * on_arc
        return x, dx, ddx
