"""Prove that a motion keeps its gaps between its samples too, by conservative advancement.

If the joints' travel in a span can change a gap by no more than λ, and the gap has the slacks s₀
and s₁ over its margin at the two ends, then s₀ + s₁ ≥ λ proves the whole span free. Otherwise the
span is halved: at a sample while it holds one, and after that at a newly solved pose. So distant
shapes are looked at seldom, and near ones as closely as they need. Shapes that slide past each
other would need very many poses, so a plane that separates them throughout is sought first.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pkm_dynamics.inspection.limits import REACH, Violation, violations
from pkm_dynamics.mechanism.collision.collisions import GAP_ROUNDING
from pkm_dynamics.mechanism.limits import JointLimits
from pkm_dynamics.planning.sweep.gaps import Gaps
from pkm_dynamics.planning.sweep.spans import (
    SHORT_STEP,
    Instants,
    MidpointSolver,
    interleaved,
    joint_deviation,
    joint_travel,
)
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.results import Motion, select_samples
from pkm_dynamics.spatial.numeric import Array

RESOLUTION = 1e-4
"""In `Gaps.units`. A span in which a gap changes by less is not halved again. So a motion may pass
half as far into a margin unseen, which is 0.05 mm at most."""
_QUINTIC_ERROR = 1.05
"""The joints' travel is that of quintics, and this factor covers their error in a `SHORT_STEP`."""
_FIRST_STRIDE = 16
"""Samples in each of the first spans."""
_MOST_HALVINGS = 24
"""Of one step between samples. Only a jump, as of a ball's hinges at gimbal lock, needs more."""
_CLAIMS_AT_ONCE = 50_000
_SAMPLES_AT_ONCE = 20_000
"""These two bound the memory that a long motion takes."""


class Sweep:
    """Checks motions against the collisions and cones in `limits`. With neither, it is false."""

    def __init__(self, compiled: CompiledRobot, limits: JointLimits) -> None:
        self.gaps = Gaps(compiled.mechanism, limits)
        self.midpoints = MidpointSolver(compiled)
        self.joint_units = compiled.mechanism.open_tree.units
        self._limits = limits

    def __bool__(self) -> bool:
        return len(self.gaps) > 0

    def all_violations(
        self, motion: Motion, needed: Array | None = None, before: Motion | None = None
    ) -> list[Violation]:
        """Return every limit that a motion breaks, the earliest first. See `violations`."""
        at_samples = violations(self._limits, motion)
        if not self:
            return at_samples
        of_joints = [violation for violation in at_samples if not violation.links]
        found = [*of_joints, *self.violations(motion, needed, before=before)]
        return sorted(found, key=lambda violation: violation.first_time)

    def violations(
        self,
        motion: Motion,
        needed: Array | None = None,
        resolution: Array | None = None,
        before: Motion | None = None,
        meanwhile: Callable[[], None] = lambda: None,
    ) -> list[Violation]:
        """Return an entry for each cone or pair of links at fault, the earliest first.

        `needed` and `resolution` have an entry for each of the `gaps`, and take the place of their
        margins and of `RESOLUTION`. If the motion continues one `before` it, the step from that
        one's last sample is checked too. `meanwhile` is called before each round of the bisection.
        """
        if not self:
            return []
        needed = self.gaps.margins if needed is None else needed
        resolution = RESOLUTION * self.gaps.units if resolution is None else resolution
        size = min(max(_CLAIMS_AT_ONCE // len(self.gaps), 1) * _FIRST_STRIDE, _SAMPLES_AT_ONCE)
        found = []
        for first in range(0, max(len(motion) - 1, 1), size):
            samples = Instants.of(select_samples(motion, slice(first, first + size + 1)))
            if first == 0 and before is not None:
                last = Instants.of(select_samples(before, slice(-1, None)))
                samples = Instants(*map(np.concatenate, zip(last, samples, strict=True)))
            found += _Search(self, samples, needed - GAP_ROUNDING, resolution).run(meanwhile)
        return _merged(found)


def _merged(found: Iterable[Violation]) -> list[Violation]:
    """Return one entry for each name, with the earliest first time and the largest excess."""
    merged: dict[str, Violation] = {}
    for violation in sorted(found, key=lambda violation: violation.first_time):
        earliest = merged.setdefault(violation.joint, violation)
        if violation.excess > earliest.excess:
            merged[violation.joint] = replace(violation, first_time=earliest.first_time)
    return list(merged.values())


class _Spans(NamedTuple):
    """Stretches of a motion, in the order of time."""

    start: Instants
    end: Instants
    first: Array
    last: Array
    """The indices of the samples at which each begins and ends, or between which it lies."""
    halvings: Array
    """How often the step between two samples was halved to give it."""

    def take(self, index: Array) -> _Spans:
        indices = (self.first[index], self.last[index], self.halvings[index])
        return _Spans(self.start.take(index), self.end.take(index), *indices)


class _Claims(NamedTuple):
    """What is still to be proven. Each entry claims that one gap is kept throughout one span."""

    span: Array
    gap: Array
    slack_at_start: Array
    slack_at_end: Array
    """Lower bounds on the gap less what is needed. A negative one is exact."""

    def take(self, index: Array) -> _Claims:
        return _Claims(*(values[index] for values in self))


class _Search:
    """One run of the bisection, over some samples."""

    def __init__(self, sweep: Sweep, samples: Instants, needed: Array, resolution: Array) -> None:
        self._sweep = sweep
        self._samples = samples
        self._needed = needed
        self._resolution = resolution
        steps = joint_travel(samples.take(slice(None, -1)), samples.take(slice(1, None)))
        self._travel_so_far = np.cumsum(np.vstack([0 * sweep.joint_units, steps]), axis=0)
        self._long_steps_so_far = np.cumsum(np.r_[0, self._is_long(steps)])
        extension = np.abs(samples.position).max(axis=0) + steps.max(axis=0, initial=0)
        self._levers = _QUINTIC_ERROR * sweep.gaps.levers(extension)

        # For each gap that is too small somewhere: when first, and when and where it is least.
        self._first_time = np.full(len(needed), np.inf)
        self._worst_time = np.zeros(len(needed))
        self._worst_slack = np.zeros(len(needed))
        self._worst_joints: dict[int, Array] = {}
        self._unreachable: list[float] = []

    def run(self, meanwhile: Callable[[], None]) -> list[Violation]:
        """Return an entry for each gap that is too small."""
        waiting = [self._first_claims()]
        while waiting:
            meanwhile()
            spans, claims = waiting.pop()
            if len(claims.span) > _CLAIMS_AT_ONCE and np.ptp(claims.span):
                is_early = claims.span <= (claims.span.min() + claims.span.max()) // 2
                waiting += [(spans, claims.take(~is_early)), (spans, claims.take(is_early))]
            elif halves := self._halves_of_unproven(spans, claims):
                waiting.append(halves)

        found = [
            self._sweep.gaps.violation(
                gap,
                first_time=float(self._first_time[gap]),
                time=float(self._worst_time[gap]),
                value=float(self._worst_slack[gap] + self._needed[gap]),
                joints=joints,
            )
            for gap, joints in self._worst_joints.items()
        ]
        if self._unreachable:
            time = min(self._unreachable)
            found.append(Violation("platform", REACH, time, time, 0.0, 0.0, ""))
        return found

    def _first_claims(self) -> tuple[_Spans, _Claims]:
        """Return spans of `_FIRST_STRIDE` samples, and a claim for every gap in each."""
        final = len(self._samples.t) - 1
        edges = np.r_[np.arange(0, max(final, 1), _FIRST_STRIDE), final]
        ends = self._samples.take(edges)
        first = edges[:-1]
        spans = _Spans(ends.take(slice(-1)), ends.take(slice(1, None)), first, edges[1:], 0 * first)
        travel, _ = self._measure(spans)
        following = np.minimum(np.arange(len(edges)), len(first) - 1)  # the span after each edge
        count = len(self._needed)
        edge, gap = np.divmod(np.arange(len(edges) * count), count)
        change = (travel[following] @ self._levers.T).ravel()
        slack = self._slacks(ends, edge, gap, change)
        return spans, _Claims(edge[:-count], gap[:-count], slack[:-count], slack[count:])

    def _halves_of_unproven(self, spans: _Spans, claims: _Claims) -> tuple[_Spans, _Claims] | None:
        """Drop the claims that hold, and halve the others. Return None if none is left."""
        travel, has_long_step = self._measure(spans)
        change = np.einsum("ij,ij->i", travel[claims.span], self._levers[claims.gap])
        is_open = claims.slack_at_start + claims.slack_at_end < change
        # Between two samples, only the first breach is sought, and only down to the resolution.
        is_wanted = spans.start.t[claims.span] < self._first_time[claims.gap]
        is_wanted &= change > self._resolution[claims.gap]
        has_sample = (spans.last - spans.first > 1)[claims.span]
        is_open &= is_wanted | has_sample
        if len(doubted := np.flatnonzero(is_open & ~has_sample & ~has_long_step[claims.span])):
            is_open[doubted] = ~self._is_separated(spans, claims.take(doubted))
        is_open |= has_long_step[claims.span] & (change > 0)
        is_open &= (spans.halvings < _MOST_HALVINGS)[claims.span]
        if not is_open.any():
            return None

        kept, span = np.unique(claims.span[is_open], return_inverse=True)
        claims = claims.take(is_open)._replace(span=span)
        halves, middles, is_solved = self._halved(spans.take(kept))
        slack = self._slacks(middles, span, claims.gap, change[is_open] / 2)
        halved = _Claims(
            span=interleaved(2 * span, 2 * span + 1),
            gap=np.repeat(claims.gap, 2),
            slack_at_start=interleaved(claims.slack_at_start, slack),
            slack_at_end=interleaved(slack, claims.slack_at_end),
        )
        return halves, halved if is_solved.all() else halved.take(is_solved[halved.span // 2])

    def _is_separated(self, spans: _Spans, claims: _Claims) -> Array:
        """Return which claims a separating plane proves. Their spans hold no sample."""
        used, span = np.unique(claims.span, return_inverse=True)
        start = spans.start.take(used)
        end = spans.end.take(used)
        deviation = _QUINTIC_ERROR * joint_deviation(start, end)
        gaps = self._sweep.gaps.throughout(
            start.position, end.position, deviation, span, claims.gap
        )
        return np.asarray(gaps >= self._needed[claims.gap])

    def _measure(self, spans: _Spans) -> tuple[Array, Array]:
        """Return the joints' travel in each span, and whether it has a step that is not short."""
        travel = self._travel_so_far[spans.last] - self._travel_so_far[spans.first]
        has_long_step = self._long_steps_so_far[spans.last] > self._long_steps_so_far[spans.first]
        if len(within := np.flatnonzero(spans.halvings)):
            travel[within] = joint_travel(spans.start.take(within), spans.end.take(within))
            has_long_step[within] = self._is_long(travel[within])
        return travel, has_long_step

    def _is_long(self, travel: Array) -> Array:
        return np.asarray((travel / self._sweep.joint_units).max(axis=1) > SHORT_STEP)

    def _halved(self, spans: _Spans) -> tuple[_Spans, Instants, Array]:
        """Return both halves of each span in turn, the middles, and which of those are reached."""
        has_sample = spans.last - spans.first > 1
        middle = (spans.first + spans.last) // 2
        middles = self._samples.take(middle)
        is_solved = np.ones(len(middle), dtype=bool)
        if len(new := np.flatnonzero(~has_sample)):
            solved, is_solved[new] = self._sweep.midpoints(
                spans.start.take(new), spans.end.take(new)
            )
            middles.put(new, solved)
            self._unreachable += middles.t[~is_solved].tolist()
        halves = _Spans(
            start=spans.start.interleaved(middles),
            end=middles.interleaved(spans.end),
            first=interleaved(spans.first, np.where(has_sample, middle, spans.first)),
            last=interleaved(np.where(has_sample, middle, spans.last), spans.last),
            halvings=np.repeat(spans.halvings + ~has_sample, 2),
        )
        return halves, middles, is_solved

    def _slacks(self, at: Instants, pose: Array, gap: Array, change: Array) -> Array:
        """Return some gaps less what is needed, and record those that are negative.

        The span beside each pose can `change` the gap that much, so half as much slack will do.
        """
        needed = self._needed[gap]
        slack = self._sweep.gaps.at(at.position, pose, gap, needed, needed + change / 2) - needed

        broken = np.flatnonzero(slack < 0)
        np.minimum.at(self._first_time, gap[broken], at.t[pose[broken]])
        by_depth = broken[np.argsort(slack[broken], kind="stable")]
        for i in by_depth[np.unique(gap[by_depth], return_index=True)[1]]:
            if slack[i] < self._worst_slack[gap[i]]:
                self._worst_slack[gap[i]] = slack[i]
                self._worst_time[gap[i]] = at.t[pose[i]]
                self._worst_joints[int(gap[i])] = at.position[pose[i]]
        return np.asarray(slack)
