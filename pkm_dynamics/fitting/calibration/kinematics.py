"""Forward kinematics of many readings at once, for any geometry, and its derivatives by that.

All values are scaled, and are called:

- `parameters`, (parameters,): the values of the error joints, then the encoders' zeros.
  All are zero for the nominal robot.
- `travels`, (poses, actuators): each working actuator's reading, less its value at home.
- `strokes`: the same with all whole turns, which a wrong gear ratio multiplies too.
- `configurations`, (poses, coordinates): those of the error model's tree, in m and rad.
"""

from __future__ import annotations

from typing import NamedTuple

import casadi as ca
import numpy as np
from casadi import SX

from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.fitting.calibration.error_model import ErrorModel
from pkm_dynamics.fitting.calibration.placements import JointPlacement
from pkm_dynamics.kinematics.linear import rank
from pkm_dynamics.kinematics.tree import TreePose
from pkm_dynamics.mechanism.assembly.closing import ROUNDING
from pkm_dynamics.mechanism.assembly.scaled_system import scaled_constraints, scaled_platform
from pkm_dynamics.mechanism.linkage import Linkage
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.mechanism.topology.balls import with_balls
from pkm_dynamics.spatial.numeric import Array, wrap
from pkm_dynamics.spatial.symbolic import constant

_LONGEST_STEP = 0.15
"""A longer Newton step might end in another assembly mode."""
_MOST_STEPS = 60
"""Enough of the longest steps for more than a full turn of a joint."""
_CONVERGED = 1e-10
"""A Newton step below this is far below any device's noise."""
_WIDEST_GAP = 25 * ROUNDING
"""Loops count as closed up to this, since a trial geometry may not yet be exactly mobile."""
_LEAST_SINGULAR_VALUE = 1e-12
"""Keeps a step finite at a singularity."""
_MOST_HALVINGS = 8
"""A sample that is still irregular after so many is at home in all but name, and is put there."""
_MOST_GAIN = 3.0
"""A sample is near a singularity if it is so many times as sensitive to the geometry as home."""


class ForwardSolution(NamedTuple):
    """The result of forward kinematics. A pose that was not reached has its start configuration."""

    configurations: Array
    reached: Array  # a mask, (poses,)


class Sensitivities(NamedTuple):
    """What the model predicts at some poses, and the derivatives of that by the parameters."""

    platform: Array  # its poses, (poses, 4, 4)
    platform_jacobian: Array  # twists (ω, v) in root axes, (poses, 6, parameters)
    reading_errors: Array  # by how much redundant actuators disagree, (poses, actuators)
    reading_jacobian: Array  # (poses, actuators, parameters)
    gaps: Array  # what no joint motion closes, (poses, redundant constraints)
    gap_jacobian: Array  # (poses, redundant constraints, parameters)


class ParametricKinematics:
    """A mechanism's kinematics as a function of its geometric parameters and encoder zeros.

    Without `tilts`, joints may be shifted but keep the directions of their axes.
    """

    def __init__(self, mechanism: Mechanism, tilts: bool) -> None:
        self.mechanism = mechanism
        self.length = mechanism.length
        self.actuators = [list(mechanism.description.drives)[i] for i in mechanism.working]
        """The names of the working actuators."""
        joints = mechanism.description.urdf.joints
        self.is_sliding = np.array([joints[name].kind == "prismatic" for name in self.actuators])
        self.home_readings = mechanism.home[mechanism.driven][mechanism.working]
        self.is_redundant = len(self.actuators) != mechanism.mobility.freedoms

        # The mechanism's own linkage has lost the welds at which the limbs were separated.
        whole = Linkage.of(mechanism.open_tree, mechanism.home, mechanism.linkage.roles)
        self.linkage = with_balls(whole).holding(mechanism.mobility.idle)
        model = ErrorModel(self.linkage, tilts)
        tree = model.tree
        self._home = tree.zero

        error_joints = [joint for chain in model.error_joints.values() for joint in chain]
        actuator_joints = [model.tree_joint(name) for name in self.actuators]
        self.size = len(error_joints) + len(actuator_joints)
        self.geometry = slice(0, len(error_joints))
        self.zeros = slice(len(error_joints), self.size)
        self.placements: dict[JointPlacement, list[int]] = {
            placement: [error_joints.index(joint) for joint in chain]
            for placement, chain in model.error_joints.items()
            if chain
        }
        """The indices of each placement's parameters."""

        # Each parameter belongs to one joint of the tree: a zero belongs to its actuator.
        parameter_joints = [*error_joints, *actuator_joints]
        variables = [tree.variables[joint][0] for joint in parameter_joints]
        self._coordinates = [tree.coordinates[joint][0] for joint in parameter_joints]
        self.units = tree.units(self.length)[variables]
        """The m or rad that count as 1 of each parameter, (parameters,)."""
        self._error_variables = variables[self.geometry]
        self._joint_variables = [v for v in range(tree.size) if v not in self._error_variables]
        self._driven = [self._joint_variables.index(v) for v in variables[self.zeros]]

        self._build_evaluators(model)
        _, G = self._constraints(self._home)
        self._rank = rank(G)

    def _build_evaluators(self, model: ErrorModel) -> None:
        tree = model.tree
        joints = self._joint_variables
        configuration = SX.sym("configuration", tree.zero.size)
        pose = TreePose(tree, configuration)
        g, G = scaled_constraints(pose, model.constraints, self.length)
        frame = self.linkage.poses[self.linkage.description.platform]
        J, platform = scaled_platform(pose, model.platform_body, frame, self.length)
        platform[:3, 3] /= self.length
        self._constraints = Evaluator.of([configuration], [g, G[:, joints]])
        self._equations = Evaluator.of([configuration], [g, G, J, platform])

        joint_step = SX.sym("step", len(joints))
        tree_step = SX.zeros(tree.size)
        tree_step[joints] = joint_step * constant(tree.units(self.length)[joints])
        advanced = tree.advance(configuration, tree_step)
        self._advance = Evaluator.of([ca.vertcat(configuration, joint_step)], [advanced])

    @property
    def nominal(self) -> Array:
        """The parameters of the nominal robot."""
        return np.zeros(self.size)

    def strokes(self, readings: Array) -> Array:
        """Return the strokes for readings in m and rad."""
        return (readings - self.home_readings) / self.units[self.zeros]

    def travels(self, readings: Array) -> Array:
        """Return the travels for readings in m and rad. A reading that wraps goes the short way."""
        strokes = self.strokes(readings)
        wraps = self.mechanism.reading_wraps[self.mechanism.working]
        return np.where(wraps, wrap(strokes), strokes)

    def travel_limits(self) -> Array:
        """Return the travels to the lower and to the upper position limits, (2, actuators)."""
        mechanism = self.mechanism
        limits = mechanism.limits
        from_home = np.array(limits.bounds("position")) - limits.positions(mechanism.home)
        return from_home[:, mechanism.driven][:, mechanism.working] / self.units[self.zeros]

    def solve(
        self, parameters: Array, travels: Array, start: Array | None = None
    ) -> ForwardSolution:
        """Solve the forward kinematics from the configurations `start`, or else from home.

        A pose that is not reached is tried again from its nearest neighbour that is.
        """
        if start is None:
            start = np.tile(self._home, (len(travels), 1))
        configurations, reached = self._newton(parameters, travels, start)
        missed = ~reached
        if reached.any() and missed.any():
            distances = np.linalg.norm(travels[missed, None] - travels[reached], axis=-1)
            neighbours = configurations[reached][distances.argmin(axis=1)]
            retried = self._newton(parameters, travels[missed], neighbours)
            configurations[missed] = retried.configurations
            reached[missed] = retried.reached
        configurations[~reached] = start[~reached]
        return ForwardSolution(configurations, reached)

    def platform(self, configurations: Array) -> Array:
        """Return the platform's scaled poses, (poses, 4, 4)."""
        return self._equations.map(configurations)[-1]

    def linearise(self, parameters: Array, travels: Array, configurations: Array) -> Sensitivities:
        """Return the predictions at solved configurations, and their derivatives.

        By the implicit function theorem, the joints follow a change of the parameters so that
        the loops stay closed and the readings stay the same.
        """
        g, G, J, platform = self._equations.map(configurations)
        # g and the platform depend on the encoders' zeros only through the joints.
        columns_for_zeros = ((0, 0), (0, 0), (0, len(self.actuators)))
        G_parameters = np.pad(G[..., self._error_variables], columns_for_zeros)
        J_parameters = np.pad(J[..., self._error_variables], columns_for_zeros)
        zeros_jacobian = np.eye(self.size)[self.zeros]
        joint_jacobian, redundant = self._joint_step(
            G[..., self._joint_variables], G_parameters, zeros_jacobian
        )
        return Sensitivities(
            platform=platform,
            platform_jacobian=J[..., self._joint_variables] @ joint_jacobian + J_parameters,
            reading_errors=self._actuators_at(configurations) - travels - parameters[self.zeros],
            reading_jacobian=joint_jacobian[:, self._driven] - zeros_jacobian,
            gaps=(redundant @ g)[..., 0],
            gap_jacobian=redundant @ G_parameters,
        )

    def sample(self, count: int, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Return random travels between two bounds, and the nominal robot's configurations there.

        A travel that is out of reach or near a singularity is halved until it is neither.
        """
        travels = np.random.default_rng(0).uniform(lower, upper, (count, len(self.actuators)))
        configurations = np.tile(self._home, (count, 1))
        most_gain = _MOST_GAIN * self._gains(self._home[None])
        pending = np.arange(count)
        for _ in range(_MOST_HALVINGS):
            trial, reached = self._newton(self.nominal, travels[pending], configurations[pending])
            regular = reached & (self._gains(trial) < most_gain)
            configurations[pending[regular]] = trial[regular]
            pending = pending[~regular]
            if not pending.size:
                break
            travels = travels / 2
        return self._actuators_at(configurations), configurations

    def _gains(self, configurations: Array) -> Array:
        """Return how strongly the parameters move the nominal platform, (poses,)."""
        travels = self._actuators_at(configurations)
        jacobian = self.linearise(self.nominal, travels, configurations).platform_jacobian
        return np.linalg.norm(jacobian, axis=(1, 2))

    def _actuators_at(self, configurations: Array) -> Array:
        """Return how far the actuators are from home, scaled, (poses, actuators)."""
        return configurations[:, self._coordinates[self.zeros]] / self.units[self.zeros]

    def _newton(self, parameters: Array, travels: Array, start: Array) -> ForwardSolution:
        """Close the loops and reach the travels, by Newton steps of bounded length."""
        geometry = (parameters * self.units)[self.geometry]
        configurations = start.copy()
        configurations[:, self._coordinates[self.geometry]] = geometry
        reached = np.zeros(len(travels), dtype=bool)
        pending = np.arange(len(travels))
        for _ in range(_MOST_STEPS):
            current = configurations[pending]
            g, G = self._constraints.map(current)
            remaining = travels[pending] + parameters[self.zeros] - self._actuators_at(current)
            step = self._joint_step(G, g, remaining[..., None])[0][..., 0]
            step_length = np.abs(step).max(axis=1)
            step /= np.maximum(step_length / _LONGEST_STEP, 1)[:, None]
            configurations[pending] = self._advance.map(np.hstack([current, step]))[0][..., 0]
            converged = step_length < _CONVERGED
            reached[pending] = converged & (np.abs(g).max(axis=(1, 2), initial=0) < _WIDEST_GAP)
            pending = pending[~converged]
            if not pending.size:
                break
        return ForwardSolution(configurations, reached)

    def _joint_step(self, G: Array, g: Array, actuator_step: Array) -> tuple[Array, Array]:
        """Solve G step = -g for each pose, with the actuators' part nearest to `actuator_step`.

        The SVD of G is cut at the nominal rank, because a trial geometry makes redundant
        constraints look independent. `g` and `actuator_step` may have several columns. Returns
        the steps and G's left null space: as rows, the constraints that no step affects.
        """
        U, sigma, Vt = np.linalg.svd(G)
        Ut = U.swapaxes(1, 2)
        V = Vt.swapaxes(1, 2)
        r = self._rank
        divisors = np.maximum(sigma[:, :r, None], _LEAST_SINGULAR_VALUE)
        closing = -V[..., :r] @ (Ut[:, :r] @ g / divisors)
        motions = V[..., r:]
        remaining = actuator_step - closing[:, self._driven]
        amounts = np.linalg.pinv(motions[:, self._driven]) @ remaining
        return closing + motions @ amounts, Ut[:, r:]
