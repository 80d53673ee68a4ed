"""Turn the mouse's events on a marker into a target pose, and only while it is truly dragged."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pkm_dynamics.mechanism.platform import POSITION_PART, QUATERNION_PART
from pkm_dynamics.spatial.numeric import Array, angle_between, conjugate, quaternion_product

SILENCE = 1.0
"""After this many seconds with no event, the marker counts as let go.

RViz sends the marker's pose in every frame while it is held, and nothing if it loses the focus.
"""
_CLICK = 0.03
"""A marker that moves less, in rad or in its own size, has been clicked and not dragged."""


@dataclass
class _Grip:
    """One hold on the marker, from the press of the button on."""

    client: str
    marker: Array  # where the client showed the marker at the press
    platform: Array  # where the platform was then
    last_event: float
    target: Array | None = None  # None until the marker has moved
    released: bool = False


class Drag:
    """The state of a drag. Poses are x, y, z, qx, qy, qz, qw, and times are steady seconds.

    The platform is to move as far as the marker has moved since the press, and not to the marker.
    So a client that shows the marker in an old place causes no jump.
    """

    def __init__(self, marker_size: float) -> None:
        self._marker_size = marker_size
        self._grip: _Grip | None = None
        self._cancelled_at = -math.inf

    @property
    def held(self) -> bool:
        """Whether a client holds the marker."""
        return self._grip is not None

    def press(self, client: str, marker: Array, platform: Array, time: float) -> None:
        """Begin a drag, unless another client has one or the press came before a `cancel`."""
        is_free = self._grip is None or self._grip.client == client
        if is_free and time > self._cancelled_at:
            self._grip = _Grip(client, marker, platform, time)

    def move(self, client: str, marker: Array, time: float, *, release: bool = False) -> None:
        """Take the marker's new pose from the client that holds it. Ignore any other."""
        grip = self._grip
        if grip is None or grip.released or grip.client != client:
            return
        if time - grip.last_event > SILENCE:
            self._grip = None
            return
        grip.last_event = time
        grip.released = release

        shift = marker[POSITION_PART] - grip.marker[POSITION_PART]
        turn = quaternion_product(marker[QUATERNION_PART], conjugate(grip.marker[QUATERNION_PART]))
        angle = angle_between(marker[QUATERNION_PART], grip.marker[QUATERNION_PART])
        travel = np.linalg.norm(shift) / self._marker_size + angle
        if grip.target is not None or travel > _CLICK:
            orientation = quaternion_product(turn, grip.platform[QUATERNION_PART])
            grip.target = np.r_[grip.platform[POSITION_PART] + shift, orientation]

    def cancel(self, time: float) -> None:
        """End the drag. Only a press after `time` begins another."""
        self._grip = None
        self._cancelled_at = time

    def take_target(self, time: float) -> Array | None:
        """Return the pose to send now, if any. The pose at the release is returned once."""
        grip = self._grip
        if grip is None or time - grip.last_event > SILENCE:
            self._grip = None
            return None
        if grip.released:
            self._grip = None
        return grip.target
