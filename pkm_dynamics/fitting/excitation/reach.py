"""How far from home a motion may go, and how fast its actuators may run.

Stated limits are often placeholders, and no model says what stands nearby. So gentle bounds of our
own hold beside them.
"""

from __future__ import annotations

from itertools import compress

import numpy as np

from pkm_dynamics.errors import listed
from pkm_dynamics.mechanism.platform import POSITION_PART, QUATERNION_PART
from pkm_dynamics.planning.curve_solver import CurveSolver
from pkm_dynamics.solver.compiled_robot import CompiledRobot
from pkm_dynamics.solver.results import Motion
from pkm_dynamics.spatial.numeric import Array, angle_between, quaternion_rates
from pkm_dynamics.trajectory.names import POSITION

# At a scale of one:
_SHIFT, _TURN = 0.5, 1.0  # of the platform, in robot sizes and rad
_STROKES_A_SECOND = 4.0
_GEARED = 0.1
"""An actuator's stroke is one radian or robot size, or more if the platform then moves less than
this share of that."""
_ROUNDING = 1e-9


class Reach:
    """`down` and `up` are each actuator's allowed travel from home, and `speeds` its speed."""

    def __init__(self, compiled: CompiledRobot, probe: CurveSolver, scale: float) -> None:
        self._compiled, self._scale, m = compiled, scale, compiled.mechanism
        self.home = probe.solve_reachable_poses(compiled.home_task[None]).motion[0]
        joints, driven = m.description.urdf.moving, m.driven
        self._free = np.array([joint.name in m.joint_index for joint in joints])
        lower, upper = np.array([(joint.lower, joint.upper) for joint in joints]).T
        gaps = np.array([self.home.position - lower, upper - self.home.position])
        self._gaps = np.where(self._free, np.maximum(gaps, _ROUNDING), np.inf)
        self.doubts = []
        if beyond := [j.name for j in compress(joints, self._free & (gaps < -_ROUNDING).any(0))]:
            self.doubts.append(
                f"Home lies past the position limit of {listed('joint', beyond)}. The motion goes "
                "no further past, but ik_node plays it only with enforce_limits off."
            )

        lengths = np.array([name in POSITION for name in m.platform.task])
        self._task_units = np.where(lengths, m.length, 1.0)
        self._task_bounds = scale * np.where(lengths, _SHIFT, _TURN)
        self._directions = self._curve_directions() * self._task_units[:, None]
        jacobian = self._actuator_rates(probe)
        self._strokes = np.maximum(
            m.open_tree.units[driven], _GEARED * np.linalg.norm(jacobian, axis=1)
        )
        self._to_task = np.linalg.pinv(jacobian / self._strokes[:, None]) / self._strokes
        self.down, self.up = scale * np.minimum(self._gaps[:, driven], self._strokes)
        stated = np.array([joints[i].max_velocity for i in driven])
        self.speeds = scale * np.minimum(stated, _STROKES_A_SECOND * self._strokes)

    def offset(self, travel: Array) -> Array:
        """Return about the offset from home for this travel of the actuators, or part of it."""
        task = self._to_task @ travel
        return task @ self._directions / max(np.abs(task / self._task_bounds).max(), 1.0)

    def position_use(self, motion: Motion) -> Array:
        """Return the share of the way from home to its limit that each joint goes."""
        moved = motion.position - self.home.position
        return np.max([-moved.min(axis=0), moved.max(axis=0)] / self._gaps, axis=0)

    def platform_travel(self, motion: Motion) -> tuple[float, float]:
        """Return the platform's greatest distance from home, and its greatest turn."""
        pose, home = motion.platform_pose, self.home.platform_pose
        distance = np.linalg.norm((pose - home)[:, POSITION_PART], axis=1).max()
        turn = angle_between(pose[:, QUATERNION_PART], home[QUATERNION_PART]).max()
        return float(distance), float(turn)

    def fill(self, motion: Motion) -> float:
        """Return the largest share of what is allowed that the motion takes."""
        m = self._compiled.mechanism
        travel = np.abs(motion.position - self.home.position)[:, m.driven] / self._strokes
        distance, turn = self.platform_travel(motion)
        ways = (self.position_use(motion), travel, distance / (_SHIFT * m.length), turn / _TURN)
        speed = np.abs(motion.velocity[:, m.driven]) / self.speeds
        return float(max(max(np.max(way) for way in ways) / self._scale, speed.max()))

    def _curve_directions(self) -> Array:
        """Return the velocity of a curve at home for a unit rate of each task coordinate."""
        home, rates = self._compiled.home_task, np.eye(len(self._task_units))
        if not self._compiled.mechanism.platform.rotates_freely:
            return rates
        linear, angular = np.hsplit(rates, [len(home[POSITION_PART])])
        quaternions = np.tile(home[QUATERNION_PART], (len(rates), 1))
        return np.hstack([linear, quaternion_rates(quaternions, angular, 0 * angular)[0]])

    def _actuator_rates(self, probe: CurveSolver) -> Array:
        """Return the actuators' rates at home, with a column for each of the directions."""
        states = np.zeros((len(self._directions), 3, len(self._compiled.home_task)))
        states[:, 0], states[:, 1] = self._compiled.home_task, self._directions
        motion = probe.solve_reachable(np.zeros(len(states)), states)
        return motion.velocity[:, self._compiled.mechanism.driven].T
