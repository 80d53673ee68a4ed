"""What the drives give in the worst direction: resolution, speed, acceleration and payload.

The directions are those of the coordinates that the workspace spans, with the other coordinates
held. So the numbers are lengths, or angles for a platform that only turns. A limit bounds a linear
function r · d of the direction d, which is worst along r itself.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from pkm_dynamics.codegen.program import Program
from pkm_dynamics.description import ANGLES
from pkm_dynamics.dynamics.loads import LOAD_SIZE, Load, effort_weights
from pkm_dynamics.dynamics.task_space import TaskSpace
from pkm_dynamics.embedding.embedding import Embedding
from pkm_dynamics.errors import listed
from pkm_dynamics.inspection.workspace.rays import spread_directions
from pkm_dynamics.inspection.workspace.walker import Walker
from pkm_dynamics.kinematics.tree import TreeMotion
from pkm_dynamics.mechanism.limits import where_to_state
from pkm_dynamics.progress import progress
from pkm_dynamics.solver.kernel import result_row
from pkm_dynamics.solver.runtime.job import Buffers, plain_blocks, plain_program
from pkm_dynamics.solver.runtime.layout import Block
from pkm_dynamics.spatial.numeric import Array

MAPS = ("resolution", "speed", "acceleration", "payload")

_BLOCK = 2048
_DIRECTIONS = 200
"""The worst signs of the encoders' errors are sought along so many directions."""
_CREEP = 1e-3
"""In robot sizes or rad a second: fast enough for all dry friction, too slow for anything else."""
_NEGLIGIBLE = 1e-9
"""A payload whose weight takes fewer N or N·m a kilogram is carried by the structure alone."""
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class _States:
    """Some poses in motion. It is the `JointStates` that the limits take."""

    position: Array
    velocity: Array
    acceleration: Array
    effort: Array
    platform_velocity: Array


class Performance:
    """The maps of one robot with one load.

    `steps` has one encoder step for each actuator, in rad or m at its joint, or NaN if unknown.

    Attributes:
        missing: For each of the `MAPS` that the robot file cannot tell, a sentence on why.
    """

    def __init__(self, walker: Walker, axes: list[int], steps: Array, load: Load | None) -> None:
        self._walker = walker
        self._mechanism = mechanism = walker.mechanism
        self._limits = mechanism.limits
        self._axes = axes
        self._steps = steps
        self._turns = mechanism.platform.task[axes[0]] in ANGLES
        self._has_losses = mechanism.has_friction or bool(self._limits.lossy_gears)
        self.missing = self._missing()

        freedoms = len(mechanism.task_variables)
        joints = len(mechanism.home)
        drives = len(mechanism.driven)
        self._blocks = plain_blocks(
            Block(configuration=mechanism.tree.zero.size, velocity=freedoms, acceleration=freedoms),
            Block(velocity=joints, effort=drives, platform_velocity=6),
            Block(load=LOAD_SIZE, weights=drives),
        )
        self._load = load

    @cached_property
    def _buffers(self) -> Buffers:
        """The job, which is not even compiled if all maps are missing."""
        compiler = self._walker.compiled.compiler
        engine = compiler.engine("performance", self._blocks, self._program, wide=True)
        buffers = Buffers(engine, self._blocks)
        buffers.settings[self._blocks.settings["weights"]] = effort_weights(self._mechanism, None)
        buffers.set_load(self._load)
        return buffers

    def __call__(self, poses: Array) -> dict[str, Array]:
        """Return each of the `MAPS` that is not `missing`, with a value for each pose."""
        if len(self.missing) == len(MAPS):
            return {}
        parts = []
        with progress("mapping", len(poses), " poses") as done:
            for block in np.split(poses, range(_BLOCK, len(poses), _BLOCK)):
                parts.append(self._maps(block))
                done(len(block))
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _missing(self) -> dict[str, str]:
        """Return the maps for which some working actuator lacks a limit, and the key to state."""
        limits = self._limits
        mechanism = self._mechanism
        is_working = np.isin(np.arange(len(limits.driven)), mechanism.working)

        def lacking(*values: Array) -> list[str]:
            has_none = is_working & ~np.isfinite(values).any(axis=0)
            return list(compress(mechanism.description.drives, has_none))

        def whom(names: list[str]) -> str:
            is_all = len(names) == len(mechanism.working) > 1
            return "any actuator" if is_all else listed("actuator", names)

        missing = {}
        if names := lacking(self._steps):
            missing["resolution"] = (
                f"No encoder step is known for {whom(names)}. Give --step (`step` in Python), or "
                "state `readings: {position: {counts_per_turn: ...}}` in the robot file."
            )
        accelerations = limits.acceleration[limits.driven]
        for name, quantity, values, key in (
            ("speed", "velocity", [limits.velocity[limits.driven]], "torque_curve"),
            ("acceleration", "effort", [limits.effort, accelerations], "torque_curve"),
            ("payload", "effort", [limits.effort, limits.motors.rated_effort], "rated_torque"),
        ):
            if names := lacking(*values):
                missing[name] = (
                    f"No {quantity} limit is known for {whom(names)}. State it "
                    f"{where_to_state(names[:1], quantity)}, or give `{key}` under `drives`."
                )
        return missing

    def _program(self) -> Program:
        """Return the job that finds the rates and the efforts at a closed configuration."""
        inputs, _, sample, settings, _ = self._blocks.symbols()
        embedding = Embedding(self._mechanism, sample["configuration"])
        rates = embedding.rates(sample["velocity"])
        accelerations = embedding.accelerations(sample["velocity"], sample["acceleration"])
        dynamics = TaskSpace(embedding, settings["load"])
        effort = dynamics.efforts(rates, accelerations, settings["weights"])
        motion = TreeMotion(embedding.pose, rates, accelerations)
        parts = result_row(embedding, sample["configuration"], motion)
        return plain_program(self._blocks, inputs, self._blocks.row.join(effort=effort, **parts))

    def _solve(self, poses: Array, velocity: Array | float, acceleration: Array | float) -> _States:
        """Return the states at some V_t and V̇_t. The joints' accelerations are left out."""
        sample = self._blocks.sample
        samples = np.empty((len(poses), sample.size))
        samples[:, sample["configuration"]] = poses[:, self._walker.record["configuration"]]
        samples[:, sample["velocity"]] = velocity
        samples[:, sample["acceleration"]] = acceleration
        rows = self._buffers.map(samples)
        parts = {name: rows[:, part] for name, part in self._blocks.row.items()}
        return _States(self._walker.joints(poses), acceleration=np.zeros(0), **parts)

    def _maps(self, poses: Array) -> dict[str, Array]:
        limits = self._limits
        unit_rates = np.eye(len(self._mechanism.task_variables))
        moving = [self._solve(poses, rate, 0.0) for rate in unit_rates]
        J = np.stack([limits.values("velocity", states) for states in moving], axis=-1)
        part = slice(3, 6) if self._turns else slice(0, 3)
        T = np.stack([states.platform_velocity[:, part] for states in moving], axis=-1)

        # The columns of `basis` are task rates that move the platform at unit speed, squarely.
        gram = T[..., self._axes].transpose(0, 2, 1) @ T[..., self._axes]
        basis = unit_rates[:, self._axes] @ np.linalg.inv(np.linalg.cholesky(gram)).swapaxes(1, 2)
        holding = self._solve(poses, 0.0, 0.0).effort
        maps = {}
        if "resolution" not in self.missing:
            maps["resolution"] = self._resolution(J, T)
        if "speed" not in self.missing:
            maps["speed"] = self._speed(poses, basis, J @ basis, holding)
        if "acceleration" not in self.missing:
            maps["acceleration"] = self._acceleration(poses, basis, J @ basis, holding)
        if "payload" not in self.missing:
            maps["payload"] = self._payload(poses)
        return maps

    def _resolution(self, J: Array, T: Array) -> Array:
        """Return how far the platform moves if each actuator is off by one step, at worst.

        Those motions are the corners of a zonotope. The corner that lies farthest in a direction
        has the signs of its columns along that direction.
        """
        working = self._mechanism.working
        J_working = J[:, np.array(self._limits.driven)[working]]
        units = self._mechanism.units[self._mechanism.actuator_variables][working]
        columns = T @ np.linalg.pinv(J_working / units[:, None]) * (self._steps[working] / units)
        signs = np.sign(spread_directions(3, _DIRECTIONS) @ columns)
        return np.asarray(np.linalg.norm(signs @ columns.swapaxes(1, 2), axis=2).max(axis=1))

    def _speed(self, poses: Array, basis: Array, J: Array, holding: Array) -> Array:
        """Return the speed at which a joint meets its limit, or a drive can just carry its load."""
        limits = self._limits
        allowed = np.tile(limits.velocity, (len(poses), 1))
        for drive, joint in enumerate(limits.driven):
            if not np.isfinite(limits.effort[drive] + limits.velocity[joint]):
                continue
            needed = np.abs(holding[:, drive])
            if self._has_losses:
                direction = _along(basis, J[:, joint])
                efforts = [self._creeping(poses, sign * direction, 0.0) for sign in (-1, 1)]
                needed = np.abs(efforts)[..., drive].max(axis=0)
            allowed[:, joint] = self._fastest(drive, needed)
        return _least_ratio(allowed, np.linalg.norm(J, axis=2))

    def _fastest(self, drive: int, needed: Array) -> Array:
        """Return the joint speed up to which a drive gives the effort `needed`, and its damping."""
        limits = self._limits
        top = limits.velocity[limits.driven[drive]]
        curve = limits.motors.curves[drive]
        speeds = np.unique(
            np.r_[np.linspace(0, top, 65), np.minimum(curve.speeds if curve else 0, top)]
        )
        efforts = limits.effort_at(np.tile(speeds[:, None], len(limits.driven)))[:, drive]
        spare = np.minimum.accumulate(efforts - limits.actuators[drive].damping * speeds)
        return np.asarray(np.interp(-needed, -spare, speeds))

    def _acceleration(self, poses: Array, basis: Array, J: Array, holding: Array) -> Array:
        """Return the acceleration from rest at which a joint or a drive meets its limit."""
        limits = self._limits
        least = _least_ratio(limits.acceleration, np.linalg.norm(J, axis=2))
        columns = [self._solve(poses, 0.0, rates).effort for rates in np.moveaxis(basis, 2, 0)]
        M = np.stack(columns, axis=-1) - holding[..., None]
        inertias = np.linalg.norm(M, axis=2)
        allowed = limits.holding_effort
        lossless = np.maximum(allowed - np.abs(holding), 0.0)
        if not self._has_losses:
            return np.asarray(np.minimum(least, _least_ratio(lossless, inertias)))

        # Friction and the gears' losses count once the robot moves. Take the secant through them.
        for drive in np.flatnonzero(np.isfinite(allowed)):
            has_inertia = inertias[:, drive] > _NEGLIGIBLE
            trial = allowed[drive] / np.where(has_inertia, inertias[:, drive], np.inf)
            direction = _along(basis, M[:, drive])
            for sign in (-1, 1):
                start = sign * self._creeping(poses, sign * direction, 0.0)[:, drive]
                end = sign * self._creeping(poses, sign * direction, trial[:, None])[:, drive]
                room = np.maximum(allowed[drive] - start, 0.0) * trial
                own = _least_ratio(room[:, None], (end - start)[:, None])
                least = np.minimum(least, own)
        return np.where((np.abs(holding) > allowed).any(axis=1), 0.0, least)

    def _creeping(self, poses: Array, direction: Array, acceleration: Array | float) -> Array:
        """Return the efforts with which the platform sets off in a direction."""
        speed = _CREEP * self._walker.units[self._axes[0]]
        return self._solve(poses, speed * direction, acceleration * direction).effort

    def _payload(self, poses: Array) -> Array:
        """Return the mass that the drives can hold for good, in place of the load's own."""
        limits = self._limits
        load = self._buffers.load
        efforts = []
        for mass in (0.0, 1.0):
            self._buffers.set_load(load.with_mass(mass))
            efforts.append(self._solve(poses, 0.0, 0.0).effort)
        self._buffers.set_load(load)
        empty = efforts[0]
        each_kilogram = efforts[1] - empty
        allowed = np.minimum(limits.holding_effort, limits.motors.rated_effort)
        payload = _least_ratio(allowed - np.sign(each_kilogram) * empty, np.abs(each_kilogram))
        return np.where((np.abs(empty) > allowed).any(axis=1), 0.0, payload)


def _along(basis: Array, row: Array) -> Array:
    """Return the task rates of the unit direction in which a linear function grows fastest."""
    direction = row / (np.linalg.norm(row, axis=1, keepdims=True) + _TINY)
    return np.asarray(np.einsum("pij,pj->pi", basis, direction))


def _least_ratio(allowed: Array, used: Array) -> Array:
    """Return for each pose the least of `allowed` / `used`, among the limits that are used."""
    is_used = used > _NEGLIGIBLE
    return np.asarray(
        (np.where(is_used, allowed, np.inf) / np.where(is_used, used, 1.0)).min(axis=1)
    )
