"""From a robot to its checked excitation: the steps in their order, and the report."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.errors import InputError, warn
from pkm_dynamics.fitting.excitation.information import Information
from pkm_dynamics.fitting.excitation.limits import HEAVIER, ExcitationLimits
from pkm_dynamics.fitting.excitation.options import ExciteOptions
from pkm_dynamics.fitting.excitation.search import Search, allowed_poses
from pkm_dynamics.fitting.excitation.spline import Spline
from pkm_dynamics.planning.timing.planned_path import RATE
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.results import Motion, platform_columns
from pkm_dynamics.spatial.numeric import Array, continuous
from pkm_dynamics.trajectory.names import ANGLES, QUATERNION, RATES
from pkm_dynamics.trajectory.trajectory import Trajectory

_SEEDS, _SHRINKING = range(3), (1.0, 0.97, 0.9)
_POOR = 1000.0  # a condition number


class Excitation:
    """A motion that is checked at each sample, and each millisecond. `str()` gives the report."""

    def __init__(self, compiled: CompiledRobot, load: Load | None, options: ExciteOptions) -> None:
        self._compiled, load = compiled, Load() if load is None else load
        self.caution = ExcitationLimits(compiled, load, options.scale)
        offsets, joints = allowed_poses(self.caution)
        self.information = Information(compiled.mechanism, joints, self.caution.reach.speeds)
        self._between = int(np.ceil(RATE / options.rate))
        steps = round(options.duration * options.rate) * self._between
        t = np.arange(steps + 1) / self._between / options.rate
        self._states, self.motion = self._checked(Spline(compiled.home_task, t[-1]), offsets, t)
        self.quality = self.information.quality(self.motion)
        for doubt in self.caution.doubts:
            warn(doubt)
        if self.quality.condition > _POOR:
            warn(
                f"The condition number is {self.quality.condition:.3g}, so a log of this motion "
                "leaves some parameters open. Raise the duration or the scale."
            )

    def trajectory(self) -> Trajectory:
        """Return the task coordinates with their exact rates."""
        platform, found = self._compiled.mechanism.platform, platform_columns(self.motion)
        poses = self._states[:, 0]
        columns = dict(zip(platform.task, poses.T, strict=False))
        moving = [name for name in platform.task if name not in ANGLES]
        if platform.rotates_freely:
            quaternions = continuous(np.column_stack([found[name] for name in QUATERNION]))
            columns = {name: columns[name] for name in moving}
            columns.update(zip(QUATERNION, quaternions.T, strict=True))
        if len(moving) < len(platform.task):
            moving += ANGLES
        for level in (0, 1):
            columns.update({RATES[name][level]: found[RATES[name][level]] for name in moving})
        kept = slice(None, None, self._between)
        return Trajectory(self.motion.t[kept], **{k: v[kept] for k, v in columns.items()})

    def __str__(self) -> str:
        distance, turn = self.caution.reach.platform_travel(self.motion)
        worst = self.caution.conditions(self.motion).max(axis=1)
        lines = [
            f"{self.motion.t[-1]:g} s, up to {1e3 * distance:.0f} mm and {np.degrees(turn):.0f}° "
            "from home. Collisions are not checked.",
            f"condition number {self.quality.condition:.3g}, for {self.information.size} base "
            "parameters (1 is ideal)",
            f"kinematic condition up to {worst.max():.3g} ({worst[0]:.3g} at home)",
            "highest use of the limits:",
        ]
        return "\n".join([*lines, *(f"  {line}" for line in self._use())])

    def _checked(self, spline: Spline, offsets: Array, t: Array) -> tuple[Array, Motion]:
        """Return the states and rows of the first motion that also passes between its samples."""
        for seed in _SEEDS:
            points = Search(self.caution, self.information, spline).run(offsets, seed)
            for share in _SHRINKING if points.any() else ():
                states = spline.states(share * points, t)
                if (rows := self.caution.rows(t, states, 1.0)) is not None:
                    return states, rows
        raise InputError(
            f"{self._compiled.mechanism.description.source}: no motion was found within "
            f"{self.caution.scale:.0%} of the limits. Check that those on velocity and "
            "acceleration are the real ones, and that the effort limits exceed the friction."
        )

    def _use(self) -> Iterator[str]:
        caution, limits = self.caution, self.caution.allowance.limits
        ways = caution.reach.position_use(self.motion)
        name = self.motion.joint_names[int(np.argmax(ways))]
        yield _line("position", f"{ways.max():.0%} of the way from home, {name}", ways.max() > 0)
        drawn = caution.use(self.motion).max(axis=0)
        heavy = caution.use(caution.heavy_rows(self.motion.t, self._states)).max(axis=0)
        for label, quantity, use in (
            ("velocity", "velocity", drawn),
            ("acceleration", "acceleration", drawn),
            ("effort", "effort", drawn),
            (f"if {HEAVIER - 1:.0%} heavier", "effort", heavy),
        ):
            stated = [
                (use[i], limits[i].owner)
                for i in range(caution.allowance.joint_count)
                if limits[i].quantity == quantity and caution.kept[i]
            ]
            share, owner = max(stated, default=(0.0, ""))
            yield _line(label, f"{share:.0%}, {owner}", bool(stated))


def _line(label: str, found: str, stated: bool) -> str:
    return f"{label:<16}{found if stated else 'none stated, or a placeholder'}"
