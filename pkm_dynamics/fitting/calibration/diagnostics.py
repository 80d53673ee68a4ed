"""Find the cause when measured poses are nothing like the robot's: a unit, a sign or a frame."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.spatial.transform import Rotation

from pkm_dynamics.fitting.calibration.frames import Unknown, aligned
from pkm_dynamics.fitting.calibration.model import Model
from pkm_dynamics.fitting.calibration.poses import Poses, with_angles
from pkm_dynamics.spatial.numeric import Array

_ALIKE = 0.15
"""Poses match if they differ by less than this share of how widely they are scattered."""
_ROWS = 24
_LENGTHS = {"mm": 1e-3, "cm": 1e-2, "in": 0.0254}
_BOTH = Unknown(device=True, tool=True)
_HINTS = {
    Unknown(device=True, tool=False): "in another frame than the root's. Add --device-frame.",
    Unknown(device=False, tool=True): "at another point than the platform's frame. Add --tool.",
    _BOTH: "in another frame, and at another point. Add --device-frame and --tool.",
}


class Comparison:
    """Some of the poses against the robot as drawn."""

    def __init__(self, model: Model, poses: Poses, unknown: Unknown) -> None:
        self._model, self._unknown = model, unknown
        count = len(poses.numbers)
        self._poses = poses.rows(np.random.default_rng(0).permutation(count)[:_ROWS])
        self._solved: dict[bytes, tuple[Array, Array]] = {}

    def check(self) -> None:
        """Refuse poses that a plain mistake explains, or that have nothing to do with the robot."""
        poses = self._poses
        for unknown in (self._unknown, _BOTH):
            if (unlike := self._unlikeness(poses, unknown)) < _ALIKE:
                return
            trials = ((self._unlikeness(other, unknown), cause) for other, cause in self._mended())
            best, cause = min(trials)
            if best < min(_ALIKE, unlike / 4):
                raise poses.refusal(cause)
        if unlike > 0.7:
            fault = "are out of reach" if np.isinf(unlike) else "do not move as the poses do"
            raise poses.refusal(
                f"the readings {fault}. Check the units, the names of the columns, and that each "
                "row's readings belong to its pose."
            )

    def frame_hint(self) -> tuple[str, float]:
        """Return advice if one more frame would explain most of the error, and that error."""
        given = self._unknown
        unlike = self._unlikeness(self._poses, given)
        wider = [
            u for u in _HINTS if u != given and u.device >= given.device and u.tool >= given.tool
        ]
        left = {unknown: self._unlikeness(self._poses, unknown) for unknown in wider}
        fitting = [u for u in wider if left[u] < min(unlike / 3, 2 * min(left.values()) + 0.05)]
        if not fitting:
            return "", 0.0
        hint = f"The poses look as if they were measured {_HINTS[fitting[0]]}"
        return hint, max(self._errors(self._poses, given))

    def _platform(self, poses: Poses) -> tuple[Array, Array]:
        """Return the platform's poses, and which readings reach one."""
        model, key = self._model, poses.readings.tobytes()
        if key not in self._solved:
            drawn, goals = np.zeros(model.size), model.goals(poses.readings)
            found, reached = model.solve(drawn, goals)
            self._solved[key] = model.linearise(drawn, goals, found).poses, reached
        return self._solved[key]

    def _errors(self, poses: Poses, unknown: Unknown) -> list[float]:
        """Return the median shift and turn that are left when the `unknown` frames are fitted."""
        platform, reached = self._platform(poses)
        platform, poses = platform[reached], poses.rows(reached)
        errors = aligned(platform, poses, unknown, self._model.length).errors(platform, poses)
        return [float(np.median(np.linalg.norm(error, axis=1))) for error in errors]

    def _unlikeness(self, poses: Poses, unknown: Unknown) -> float:
        platform, reached = self._platform(poses)
        if reached.mean() < 0.7:
            return np.inf
        clouds = (platform[reached, :3, 3], poses.positions / self._model.length)
        near, far = sorted(_scatter(cloud) for cloud in clouds)
        rotations = Rotation.from_matrix(platform[reached, :3, :3])
        turning = float(np.median((rotations * rotations.mean().inv()).magnitude()))
        shift, turn = self._errors(poses, unknown)
        # A tool on a platform that only turns moves further than the platform's origin.
        return max(shift / max(near, min(far, 0.3 * turning), 2e-3), turn / max(turning, 0.05))

    def _mended(self) -> Iterator[tuple[Poses, str]]:
        """Yield the poses with each likely mistake undone, and what to say of that mistake."""
        for converted, unit_fault in self._in_other_units():
            yield converted, f"the units are wrong: {unit_fault}"
        poses, names = self._poses, self._model.actuators
        every = np.arange(len(names))
        for chosen in (every, *every[:, None]):
            readings = np.where(np.isin(every, chosen), -poses.readings, poses.readings)
            which = ", ".join(names[i] for i in chosen)
            yield replace(poses, readings=readings), f"the readings of {which} have the wrong sign."
        for i, j in combinations(every, 2):
            readings = poses.readings.copy()
            readings[:, [i, j]] = readings[:, [j, i]]
            swapped = f"the readings of {names[i]} and {names[j]} seem to be swapped."
            yield replace(poses, readings=readings), swapped
        for name, signs in zip("xyz", 1 - 2 * np.eye(3), strict=True):
            mirrored = f"the positions are mirrored, as if {name} had the wrong sign."
            yield replace(poses, positions=poses.positions * signs), mirrored
        if poses.rotations is not None:
            inverse = replace(poses, rotations=poses.rotations.swapaxes(1, 2))
            yield (
                inverse,
                "the orientations are inverted. Give the platform's, as the device sees it.",
            )

    def _in_other_units(self) -> Iterator[tuple[Poses, str]]:
        """A file in mm or degrees may be so in its readings, in its poses or in both."""
        poses, model = self._poses, self._model
        joints = [model.mechanism.description.urdf.joints[name] for name in model.actuators]
        sliding = np.array([joint.kind == "prismatic" for joint in joints])
        first = f"{joints[0].name}.position"
        readings = {"": 1.0, f"{first} [{'mm' if sliding[0] else 'deg'}]": _workshop(sliding)}
        positions = {"": 1.0, **{f"x [{unit}]": size for unit, size in _LENGTHS.items()}}
        angles = {"": poses}
        if poses.angles is not None:
            angles["roll [deg]"] = with_angles(poses, np.radians(poses.angles))
        for a, by_reading in readings.items():
            for b, by_position in positions.items():
                for c, turned in angles.items():
                    scaled = replace(turned, readings=poses.readings * by_reading)
                    scaled = replace(scaled, positions=poses.positions * by_position)
                    if headings := ", ".join(f"'{heading}'" for heading in (a, b, c) if heading):
                        yield scaled, f"state them in the headings, as in {headings}."


def _workshop(sliding: Array) -> Array:
    """Return a millimetre for each slide, and a degree for each hinge."""
    return np.where(sliding, 1e-3, np.pi / 180)


def _scatter(points: Array) -> float:
    return float(np.median(np.linalg.norm(points - np.median(points, axis=0), axis=1)))
