"""Find the cause when measured poses are nothing like the robot's: a unit, a sign or a frame.

Each likely fault is undone in turn, and the poses are compared with the nominal robot's again.
The measure is the *mismatch*: the median error as a fraction of how widely the poses are spread.
It is near 0 for sound poses, and about 1 for poses that have nothing to do with the readings.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from pkm_dynamics.description import ANGLES
from pkm_dynamics.fitting.calibration.factors import fit_reading_map
from pkm_dynamics.fitting.calibration.kinematics import ParametricKinematics
from pkm_dynamics.fitting.calibration.measurement import (
    ORIENTATION,
    MeasurementModel,
    UnknownFrames,
    median_of,
    rms_by_kind,
)
from pkm_dynamics.fitting.calibration.poses import MeasuredPoses
from pkm_dynamics.fitting.calibration.registration import register
from pkm_dynamics.fitting.readings import Correction, Readings
from pkm_dynamics.spatial.numeric import Array

_SAMPLE_SIZE = 24
"""Enough poses for a median, and few enough to try dozens of hypotheses."""
_MATCHING = 0.15
"""A mismatch below this may be an error of geometry, and is left to the fit."""
_UNRELATED = 0.7
"""With a mismatch above this, the readings explain next to nothing of the poses."""
_LEAST_REACHED = 0.7
"""The fraction of readings that must be within reach. Up to a quarter may be outliers."""
_FAULT_GAIN = 4
"""A fault is named only if undoing it divides the mismatch by this much."""
_FITTED_RATIO = 1.25
"""Readings that are off by a smaller factor are left to the fit, which finds the gear ratio."""
_FRAME_GAIN = 3
"""A further frame is advised only if fitting it divides the mismatch by this much."""
# Two frames always fit better than one. One is advised if its mismatch is within this factor of
# the best, plus this margin.
_NEAR_BEST_FACTOR = 2
_NEAR_BEST_MARGIN = 0.05

_TOOL_ARM = 0.3
"""How far from the platform's origin a tool is taken to be at most, in robot sizes."""
# A platform that does not translate, or does not rotate, is compared with these spreads, so that
# noise is not divided by zero. They are in robot sizes and rad.
_LEAST_POSITION_SPREAD = 2e-3
_LEAST_ANGLE_SPREAD = 0.05
_LEAST_MOTION = 1e-9
"""Keeps the mismatch finite if all readings are the same."""

_METRES_PER = {"mm": 1e-3, "cm": 1e-2, "in": 0.0254}
_BOTH_FRAMES = UnknownFrames(device=True, tool=True)
_FRAME_ADVICE = {
    UnknownFrames(True, False): "in another frame than the root's. Add --device-frame.",
    UnknownFrames(False, True): "at another point than the platform's frame. Add --tool.",
    _BOTH_FRAMES: "in another frame, and at another point. Add --device-frame and --tool.",
}


class FaultHypothesis(NamedTuple):
    """A fault that a table may have."""

    corrected: MeasuredPoses  # the poses with that fault undone
    message: str


class FrameHint(NamedTuple):
    """Advice to fit a further frame. It is empty if no frame would help."""

    advice: str = ""
    error: float = 0.0  # the median error without that frame, in rad or robot sizes


class NominalComparison:
    """A comparison of a sample of the measured poses with the nominal robot's."""

    def __init__(
        self, kinematics: ParametricKinematics, poses: MeasuredPoses, unknown: UnknownFrames
    ) -> None:
        self._kinematics = kinematics
        self._unknown = unknown
        self._poses = poses.select(np.random.default_rng(0).permutation(len(poses))[:_SAMPLE_SIZE])
        self._predictions: dict[bytes, tuple[Array, Array]] = {}  # many hypotheses share readings

    def check(self) -> None:
        """Refuse poses that a simple fault explains, or that have nothing to do with the robot."""
        poses = self._poses
        # A fault may come with a frame that the user has not asked for, so try both frames too.
        mismatches = {}
        for unknown in dict.fromkeys((self._unknown, _BOTH_FRAMES)):
            mismatch = mismatches[unknown] = self._mismatch(poses, unknown)
            if mismatch < _MATCHING:
                return
            least_mismatch, message = min(
                (self._mismatch(fault.corrected, unknown), fault.message)
                for fault in self._hypotheses()
            )
            if least_mismatch < min(_MATCHING, mismatch / _FAULT_GAIN):
                raise poses.refusal(message)
        for unknown, mismatch in mismatches.items():
            self._check_factors(unknown, mismatch)
        if mismatch > _UNRELATED:
            symptom = "are out of reach" if np.isinf(mismatch) else "do not move as the poses do"
            raise poses.refusal(
                f"the readings {symptom}. Check the units, the names of the columns, and that each "
                "row's readings belong to its pose."
            )

    def frame_hint(self) -> FrameHint:
        """Return advice if fitting a further frame would explain most of the error."""
        asked = self._unknown
        mismatch = self._mismatch(self._poses, asked)
        with_more_frames = {
            unknown: self._mismatch(self._poses, unknown)
            for unknown in _FRAME_ADVICE
            if unknown != asked and unknown.device >= asked.device and unknown.tool >= asked.tool
        }
        best = min(with_more_frames.values(), default=np.inf)
        good_enough = min(mismatch / _FRAME_GAIN, _NEAR_BEST_FACTOR * best + _NEAR_BEST_MARGIN)
        for unknown, remaining in with_more_frames.items():
            if remaining < good_enough:
                advice = f"The poses look as if they were measured {_FRAME_ADVICE[unknown]}"
                return FrameHint(advice, max(self._median_errors(self._poses, asked)))
        return FrameHint()

    def _check_factors(self, unknown: UnknownFrames, mismatch: float) -> None:
        """Refuse readings that another factor or zero would mend, unless the fit can find that."""
        poses = self._poses
        found = fit_reading_map(self._kinematics, poses, unknown)
        if found is None:
            return
        corrected = replace(
            poses, readings=found.gains * (poses.readings + poses.turns) + found.offsets
        )
        is_scaled = (found.gains > _FITTED_RATIO) | (found.gains < 1 / _FITTED_RATIO)
        is_mended = self._mismatch(corrected, unknown) < min(_MATCHING, mismatch / _FAULT_GAIN)
        if not is_mended or not (is_scaled.any() or mismatch > _UNRELATED):
            return
        causes = []
        for wrong, cause in (
            (found.gains != 1, "a wrong factor, as by wrong units or gear ratios"),
            (found.offsets != 0, "a wrong zero"),
        ):
            if names := ", ".join(np.array(self._kinematics.actuators)[wrong]):
                causes.append(f"of {names} have {cause}")
        advice = _advice(poses, self._kinematics, found.gains, found.offsets)
        raise poses.refusal(f"the readings {', and those '.join(causes)}. {advice}")

    def _predict(self, poses: MeasuredPoses) -> tuple[Array, Array]:
        """Return the nominal platform's poses, (reached, 4, 4), and the mask of those reached."""
        key = poses.readings.tobytes()
        if key not in self._predictions:
            kinematics = self._kinematics
            travels = kinematics.travels(poses.readings)
            configurations, reached = kinematics.solve(kinematics.nominal, travels)
            self._predictions[key] = (kinematics.platform(configurations)[reached], reached)
        return self._predictions[key]

    def _median_errors(self, poses: MeasuredPoses, unknown: UnknownFrames) -> tuple[float, float]:
        """Return the scaled errors of lengths and of angles, with the `unknown` frames fitted.

        They count as if all three directions had been measured, and were equally far off.
        """
        platform, reached = self._predict(poses)
        model = MeasurementModel(poses.select(reached), unknown, self._kinematics.length)
        errors = model.errors(register(model, platform), platform)
        by_kind = rms_by_kind(errors, model.mask, model.kinds)
        medians = {kind: np.sqrt(3) * median_of(sizes) for kind, sizes in by_kind.items()}
        of_angles = medians.pop(ORIENTATION, 0.0)
        return max(medians.values(), default=0.0), of_angles

    def _mismatch(self, poses: MeasuredPoses, unknown: UnknownFrames) -> float:
        """Return the mismatch of position or orientation, whichever is worse.

        It is infinite if too many readings are out of reach.
        """
        platform, reached = self._predict(poses)
        if reached.mean() < _LEAST_REACHED:
            return np.inf
        rotations = Rotation.from_matrix(platform[:, :3, :3])
        angle_spread = float(np.median((rotations * rotations.mean().inv()).magnitude()))
        predicted_spread = _spread(platform[:, :3, 3])
        # Heights or distances may well be the same at all poses, so only whole points count.
        whole = [points[np.isfinite(points).all(axis=1)] for points in poses.points.swapaxes(0, 1)]
        spreads = [_spread(points) for points in whole if len(points) > 1]
        measured_spread = max(spreads, default=np.inf) / self._kinematics.length
        narrower, wider = sorted((predicted_spread, measured_spread))
        # A tool on a platform that only turns moves further than the platform's origin.
        tool_spread = min(wider, _TOOL_ARM * angle_spread)
        # Fitted places match any robot that hardly moves, as one does in too small a unit.
        has_places = MeasurementModel(poses, unknown, self._kinematics.length).fitted.any()
        motion = max(predicted_spread, angle_spread, _LEAST_MOTION)
        shrinking = min(motion / _LEAST_ANGLE_SPREAD, 1.0) if has_places else 1.0
        position_spread = max(narrower, tool_spread, shrinking * _LEAST_POSITION_SPREAD)

        position_error, angle_error = self._median_errors(poses, unknown)
        angle_mismatch = angle_error / max(angle_spread, shrinking * _LEAST_ANGLE_SPREAD)
        return max(position_error / position_spread, angle_mismatch)

    def _hypotheses(self) -> Iterator[FaultHypothesis]:
        yield from _wrong_units(self._poses, self._kinematics)
        yield from _wrong_readings(self._poses, self._kinematics)
        yield from _wrong_conventions(self._poses)


def _wrong_units(
    poses: MeasuredPoses, kinematics: ParametricKinematics
) -> Iterator[FaultHypothesis]:
    """Yield each mix of readings, positions and angles that are in mm, cm, inches or degrees."""
    sliding = kinematics.is_sliding
    reading_heading = f"{kinematics.actuators[0]}.position [{'mm' if sliding[0] else 'deg'}]"
    # Each table is keyed by the heading that would state the unit. An empty one means SI.
    reading_factors = {"": 1.0, reading_heading: np.where(sliding, _METRES_PER["mm"], np.pi / 180)}
    position_factors = {"": 1.0}
    for name in _length_columns(poses)[:1]:
        position_factors |= {f"{name} [{unit}]": size for unit, size in _METRES_PER.items()}
    oriented = {"": poses}
    if poses.angles is not None:
        name = ANGLES[np.isfinite(poses.angles).any(axis=0).argmax()]
        oriented[f"{name} [deg]"] = poses.with_angles(np.radians(poses.angles))

    for headings in product(reading_factors, position_factors, oriented):
        if not any(headings):
            continue
        of_readings, of_positions, of_angles = headings
        corrected = replace(
            oriented[of_angles].with_lengths_times(position_factors[of_positions]),
            readings=poses.readings * reading_factors[of_readings],
        )
        examples = ", ".join(f"'{heading}'" for heading in headings if heading)
        message = f"the units are wrong: state them in the headings, as in {examples}."
        yield FaultHypothesis(corrected, message)


def _length_columns(poses: MeasuredPoses) -> list[str]:
    """Return the names of the columns of measured lengths."""
    coordinates = np.argwhere(np.isfinite(poses.points).any(axis=0))
    names = [f"{'xyz'[axis]}{poses.point_labels[point]}" for point, axis in coordinates]
    return names + [f"distance{label}" for label in poses.pivot_labels]


def _wrong_readings(
    poses: MeasuredPoses, kinematics: ParametricKinematics
) -> Iterator[FaultHypothesis]:
    """Yield a wrong sign of all actuators or of one, and each swap of two columns."""
    actuators = kinematics.actuators
    columns = list(range(len(actuators)))
    for negated in (columns, *([column] for column in columns)):
        signs = np.where(np.isin(columns, negated), -1.0, 1.0)
        names = ", ".join(actuators[column] for column in negated)
        advice = _advice(poses, kinematics, signs, np.zeros_like(signs))
        message = f"the readings of {names} have the wrong sign. {advice}"
        yield FaultHypothesis(replace(poses, readings=poses.readings * signs), message)
    for i, j in combinations(columns, 2):
        readings = poses.readings.copy()
        readings[:, [i, j]] = readings[:, [j, i]]
        message = f"the readings of {actuators[i]} and {actuators[j]} seem to be swapped."
        yield FaultHypothesis(replace(poses, readings=readings), message)


def _wrong_conventions(poses: MeasuredPoses) -> Iterator[FaultHypothesis]:
    """Yield a left-handed frame, and orientations of the device as the platform sees it."""
    for axis in np.flatnonzero(np.isfinite(poses.points).any(axis=(0, 1))):
        signs = 1 - 2 * np.eye(3)[axis]
        message = f"the positions are mirrored, as if {'xyz'[axis]} had the wrong sign."
        yield FaultHypothesis(replace(poses, points=poses.points * signs), message)
    if poses.rotations is not None:
        message = "the orientations are inverted. Give the platform's, as the device sees it."
        yield FaultHypothesis(replace(poses, rotations=poses.rotations.swapaxes(1, 2)), message)


def _advice(
    poses: MeasuredPoses, kinematics: ParametricKinematics, gains: Array, offsets: Array
) -> str:
    """Return the line of the robot file that turns each reading r into gain · r + offset."""
    corrections = {
        f"{name}.position": Correction(float(gain), float(offset))
        for name, gain, offset in zip(kinematics.actuators, gains, offsets, strict=True)
        if (gain, offset) != (1, 0)
    }
    return Readings(kinematics.mechanism).advice(corrections, poses.heading_units)


def _median_norm(vectors: Array) -> float:
    return float(np.median(np.linalg.norm(vectors, axis=1)))


def _spread(points: Array) -> float:
    """Return the median distance of points, (poses, 3), from their middle."""
    return _median_norm(points - np.median(points, axis=0))
