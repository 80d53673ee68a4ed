"""The public face: load a robot, and ask it."""

from __future__ import annotations

import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pkm_dynamics.arguments import finite, positive, xacro_texts
from pkm_dynamics.codegen.native import NativeEngine, usable_cores
from pkm_dynamics.description import Demo
from pkm_dynamics.dynamics.functions import Functions
from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.errors import InputError
from pkm_dynamics.export import FORMATS
from pkm_dynamics.export.c.writer import export_c
from pkm_dynamics.export.controller.package import export_controller
from pkm_dynamics.export.ros2_control import export_ros2_control
from pkm_dynamics.fitting.excitation.options import DURATION, SCALE, ExciteOptions
from pkm_dynamics.fitting.readings import encoder_counts
from pkm_dynamics.inspection import limits
from pkm_dynamics.inspection.history import History, PlainIteration
from pkm_dynamics.inspection.reactions import Reaction, ReactionSolver
from pkm_dynamics.inspection.terms import Terms, TermsFunction
from pkm_dynamics.inspection.workspace.result import Workspace
from pkm_dynamics.inspection.workspace.survey import Survey, encoder_steps
from pkm_dynamics.mechanism.collision.collisions import Clearance
from pkm_dynamics.planning.demo import choose_demo, demo_motion
from pkm_dynamics.planning.path.corners import PathLike
from pkm_dynamics.planning.plan_options import RAMP, PlanOptions
from pkm_dynamics.planning.sweep.sweep import Sweep
from pkm_dynamics.planning.timing.planned_path import RATE, PlannedPath
from pkm_dynamics.progress import stage
from pkm_dynamics.reprs import short_repr
from pkm_dynamics.simulation.plant import Plant, PlantEquations
from pkm_dynamics.simulation.simulator import Simulator
from pkm_dynamics.solver import encoders
from pkm_dynamics.solver.agreement import check_agreement
from pkm_dynamics.solver.batch import solve_with_payload
from pkm_dynamics.solver.compiled_robot import CompiledRobot, load_compiled
from pkm_dynamics.solver.from_joints import EffortsFromJoints
from pkm_dynamics.solver.results import Conditioning, Motion, State
from pkm_dynamics.solver.sampling import warn_of_doubtful_rates
from pkm_dynamics.solver.solver_state import TOLERANCE, Options, SolverState
from pkm_dynamics.solver.stream import Stream, stand_at
from pkm_dynamics.spatial.numeric import Array
from pkm_dynamics.trajectory.names import PAYLOAD
from pkm_dynamics.trajectory.orientation import has_orientation
from pkm_dynamics.trajectory.trajectory import Trajectory, sample_times

if TYPE_CHECKING:
    from pkm_dynamics.fitting.calibration.pose_table import PosesLike
    from pkm_dynamics.fitting.calibration.result import Calibration
    from pkm_dynamics.fitting.identification.log import LogLike
    from pkm_dynamics.fitting.identification.result import Identification


def load(
    robot: str | os.PathLike[str], *, xacro_args: Mapping[str, str | float] | None = None
) -> Robot:
    """Return a shipped robot by its name, or the robot of a robot file, ready to solve.

    `xacro_args` take the place of the robot file's arguments of the same names, as for a sweep.
    """
    return Robot(load_compiled(robot, None if xacro_args is None else xacro_texts(xacro_args)))


class Robot:
    """A parallel robot. Make one with `load`. It never changes, and threads may share it.

    It can be pickled, for a process pool or a cluster. The other side needs none of its files.

    Wherever a method takes `start` or `position`, that is a closed set of values for
    `joint_names`, such as a row of an earlier result. It chooses the assembly mode.
    Joint values are in rad or m, and efforts in N·m or N. The task velocity V_t has a rate for each
    name in `task`. If that has all three angles, V_t ends in the angular velocity, in root axes.

    - `name` is the robot's name, and `root_link` is the link in whose frame all poses are.
    - `joint_names`, `actuator_names` and `limb_names` give the order of values in all arrays.
    - `task` names the platform's coordinates that a trajectory prescribes.
    - `home` is the `State` at rest at home.
    - `urdf` is the model's tree as the text of a URDF.
    - `notes` say what was assumed or changed while the robot was read.
    - `compiled` is false if the equations run in CasADi's virtual machine, which is slower.
    """

    def __init__(self, compiled: CompiledRobot) -> None:
        mechanism = compiled.mechanism
        self._mechanism, self._compiled = mechanism, compiled
        self.name = mechanism.description.name
        self.joint_names = tuple(mechanism.open_tree.names)
        self.actuator_names = tuple(mechanism.description.drives)
        self.limb_names = tuple(limb.name for limb in mechanism.limbs)
        self.task = mechanism.platform.task
        self.root_link = mechanism.description.urdf.root
        self.urdf = mechanism.description.urdf.xml
        self.notes = mechanism.notes
        self.compiled = isinstance(self._compiled.engine, NativeEngine)
        row = stand_at(SolverState(self._compiled), None).row
        row.flags.writeable = False
        self.home = State(row, self._compiled.layout.row)

    def __repr__(self) -> str:
        counts = {"joints": len(self.joint_names), "actuators": len(self.actuator_names)}
        return short_repr(self, name=self.name, task=self.task, **counts)

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self._compiled,)

    def solve(
        self,
        trajectory: Trajectory,
        *,
        start: ArrayLike | None = None,
        load: Load | None = None,
        weights: ArrayLike | None = None,
        algorithm: str = "compound",
        tolerance: float = TOLERANCE,
        threads: int | None = None,
    ) -> Motion:
        """Return every joint's motion and the feedforward efforts, or raise `PoseError`.

        `algorithm` is "compound" (Algorithm 3) or "nested" (Algorithms 1 and 2). `tolerance` bounds
        the error of the joint values. `weights` are the w of a redundant robot's least Σ w u².
        The result does not depend on `threads`, which defaults to the cores at hand.
        A `payload_mass` column takes the place of the mass of `load`, and scales its inertia.
        """
        if not isinstance(trajectory, Trajectory):
            raise InputError(f"solve takes a Trajectory, not {type(trajectory).__name__}.")
        if threads is None:
            workers = min(usable_cores(), 8)
        else:
            workers = int(np.ceil(positive("threads", threads)))
        compiled = self._compiled.natural if has_orientation(trajectory.columns) else self._compiled
        solver = SolverState(compiled, Options(load, weights, algorithm, tolerance))
        rows = solve_with_payload(stand_at(solver, start), trajectory, workers)
        motion = compiled.motion(trajectory.t, rows, solver.load)
        motion.payload_mass = trajectory.columns.get(PAYLOAD, motion.payload_mass)
        check_agreement(compiled.mechanism, trajectory, motion)
        warn_of_doubtful_rates(compiled, trajectory)
        return motion

    def stream(
        self,
        *,
        start: ArrayLike | None = None,
        load: Load | None = None,
        weights: ArrayLike | None = None,
        algorithm: str = "compound",
        tolerance: float = TOLERANCE,
    ) -> Stream:
        """Return a solver for one sample at a time. The options are those of `solve`."""
        solver = SolverState(self._compiled, Options(load, weights, algorithm, tolerance))
        return Stream(stand_at(solver, start))

    def plan(
        self,
        path: PathLike,
        *,
        start: ArrayLike | None = None,
        load: Load | None = None,
        curve: bool = False,
        blend: float = 0.0,
        ramp: float = RAMP,
        scale: float = 1.0,
        max_speed: float | None = None,
        max_acceleration: float | None = None,
        max_angular_speed: float | None = None,
        max_angular_acceleration: float | None = None,
        rate: float = RATE,
        cycle_time: float | None = None,
    ) -> Trajectory:
        """Return the fastest motion along a path within the limits, from rest to rest.

        `path` is a file, a dict of columns or a trajectory, with one row a corner. Corners are
        rounded within `blend` metres, or joined by one smooth `curve`. Each step in acceleration
        takes `ramp` seconds. `scale` is the fraction of the joints' limits to use. `max_speed` and
        `max_acceleration` cap the platform's origin, and `max_angular_speed` and
        `max_angular_acceleration` cap its turning. The samples come at `rate` in Hz.
        With `cycle_time`, the motion is slowed to take so many seconds, its dwells included.
        """
        options = PlanOptions(
            curve,
            blend,
            ramp,
            scale,
            max_speed,
            max_acceleration,
            max_angular_speed,
            max_angular_acceleration,
            cycle_time,
        )
        return PlannedPath(self._compiled, path, start, load, options).trajectory(rate)

    def demo(self, rate: float = 1000.0) -> Trajectory:
        """Return the robot's demo motion, sampled at `rate` in Hz. It starts and ends at home."""
        return demo_motion(self._mechanism, self._demo, positive("rate", rate))

    def violations(self, motion: Motion) -> list[limits.Violation]:
        """Return the limits on position, velocity, acceleration and effort that `motion` breaks.

        The robot file's `cones` and `collisions` count too, and are checked between the samples.
        """
        return self._sweep.all_violations(motion)

    def clearance(self, motion: Motion) -> Clearance:
        """Return the least gap at each sample of `motion`, and the pair that has it.

        The robot file must have the key `collisions`. `violations` also looks between the samples.
        """
        collisions = self._mechanism.limits.collisions
        if collisions is None:
            raise InputError(
                f"{self._mechanism.description.source} does not ask for collisions to be checked. "
                "Add the line `collisions: {}` to it."
            )
        return collisions.clearance(self._own(motion).position)

    def workspace(
        self, *, tilt: float = 0.0, step: ArrayLike | None = None, load: Load | None = None
    ) -> Workspace:
        """Return the space that is reached from home within all limits, and what the drives give.

        With a `tilt` in rad, only poses count that can also tilt so far in every direction.
        `step` is one encoder step in rad or m at the joint, for all actuators or for each. It
        defaults to one count of the robot file's `readings`. The maps count the `load`.
        """
        steps = encoder_steps(self._mechanism, step, encoder_counts(self._mechanism))
        return Survey(self._compiled, tilt, steps, load).result()

    def forward_kinematics(
        self,
        actuators: ArrayLike,
        velocity: ArrayLike | None = None,
        *,
        start: ArrayLike | None = None,
        slack: float = encoders.SLACK,
    ) -> encoders.Posture:
        """Return the platform and all joints for the actuators' values, and their velocities.

        Both arguments have the shape (actuators,), or (samples, actuators). Each sample is reached
        from the one before. Redundant actuators may disagree by `slack`, in rad or m; the best fit
        is returned.
        """
        return self._encoders.posture(actuators, velocity, start, slack)

    def conditioning(self, position: ArrayLike) -> Conditioning:
        """Return how near one set of joint values is to input and output singularities."""
        return self._compiled.conditioning.checked(position)

    def terms(
        self,
        position: ArrayLike | None = None,
        velocity: ArrayLike | None = None,
        *,
        load: Load | None = None,
    ) -> Terms:
        """Return the paper's matrices at joint values `position` and the task velocity V_t."""
        solver = self._undriven(position, load)
        return self._terms(solver.configuration, self._task_rate(velocity), solver.load_vector)

    def iterate(
        self,
        goal: ArrayLike,
        *,
        start: ArrayLike | None = None,
        algorithm: str = "nested",
        tolerance: float = TOLERANCE,
    ) -> History:
        """Run the plain algorithm to the task coordinates `goal`, and return its residuals.

        This is for study. Unlike `solve`, it may end in another assembly mode, and says so.
        """
        solver = SolverState(
            self._compiled, Options(algorithm=algorithm, tolerance=tolerance, driven=False)
        )
        task = finite("goal", goal, self._compiled.home_task.shape)
        return self._plain(stand_at(solver, start), task, algorithm == "nested")

    def reactions(self, motion: Motion, index: int | None = None) -> dict[str, Reaction]:
        """Return the reaction of each moving joint and each closure, at one sample or at all."""
        return self._reactions(motion, index)

    def inverse_dynamics(
        self,
        position: ArrayLike,
        velocity: ArrayLike,
        acceleration: ArrayLike,
        *,
        load: Load | None = None,
    ) -> Array:
        """Return the efforts, of shape (actuators,), for a state of all joints.

        Each argument has the shape (joints,). Together they must keep the loops closed.
        """
        return self._from_joints((position, velocity, acceleration), load)

    def forward_dynamics(
        self,
        position: ArrayLike,
        velocity: ArrayLike,
        effort: ArrayLike,
        *,
        load: Load | None = None,
    ) -> Array:
        """Return the task acceleration V̇_t, for joint values, the task velocity V_t and efforts.

        `position` has the shape (joints,), and `effort` (actuators,). `velocity` and the result
        have one value for each task coordinate.
        """
        position = self.home.position if position is None else position
        velocity = self._task_rate(None) if velocity is None else velocity
        return self._forward.acceleration(position, velocity, effort, load)

    def simulator(
        self,
        *,
        start: ArrayLike | None = None,
        velocity: ArrayLike | None = None,
        load: Load | None = None,
    ) -> Simulator:
        """Return a plant that stands at `start` with the task velocity `velocity`."""
        return Simulator(self._plant(start, velocity, load))

    def simulate(
        self,
        t: ArrayLike,
        effort: ArrayLike,
        *,
        start: ArrayLike | None = None,
        velocity: ArrayLike | None = None,
        load: Load | None = None,
    ) -> Motion:
        """Return the motion under efforts given at the times `t`, and interpolated between them.

        `t` is in seconds, with the shape (samples,), and `effort` has (samples, actuators).
        The robot starts at `start` with the task velocity `velocity`, or else at rest at home.
        Two rows at one time are a step: the later row holds from then on.
        """
        times = sample_times(t, may_repeat=True)
        plant = self._plant(start, velocity, load)
        efforts = finite("effort", effort, (len(times), len(self.actuator_names)))
        return self._compiled.motion(times, plant.replay(times, efforts), load or Load())

    def calibrate(
        self, poses: PosesLike, *, device_frame: bool = False, tool: bool = False
    ) -> Calibration:
        """Fit joint positions, encoder zeros and gear ratios to a table or a dict of poses.

        The options also find the frame that the poses are given in, and the measured point.
        """
        from pkm_dynamics.fitting.calibration.calibrate import calibrate  # SciPy is slow to import

        return calibrate(self._mechanism, poses, device_frame, tool)

    def excite(
        self,
        *,
        duration: float = DURATION,
        scale: float = SCALE,
        rate: float = RATE,
        load: Load | None = None,
    ) -> Trajectory:
        """Return a motion to log for `identify`, which goes `scale` of the way to each limit.

        It lasts `duration` seconds, and is sampled at `rate` in Hz.
        """
        from pkm_dynamics.fitting.excitation.excitation import Excitation  # SciPy is slow to import

        return Excitation(self._compiled, load, ExciteOptions(duration, scale, rate)).trajectory()

    def identify(
        self,
        log: LogLike,
        *,
        topic: str | None = None,
        payload_only: bool = False,
        loaded: LogLike | None = None,
        payload: Load | float | None = None,
    ) -> Identification:
        """Fit masses, rotors and friction, or just a payload, to a log of the actuators.

        `log` is a table, a ROS 2 bag, or a dict with `t`, `JOINT.position` and `JOINT.effort`.
        `loaded` is a second log, in which the platform carries `payload`: a `Load`, or a mass in
        kg at an unknown place. The two logs then give each drive's torque constant.
        """
        from pkm_dynamics.fitting.identification.identify import identify  # SciPy is slow to import

        return identify(self._compiled, log, topic, payload_only, loaded, payload)

    @stage("exporting")
    def export(
        self, folder: str | os.PathLike[str], *, format: str = "c", precision: str = "double"
    ) -> tuple[Path, ...]:
        """Write the robot for another program into `folder`, and return the files.

        "c" is the solver as C99: a header and a source file. "mjcf" is a model for MuJoCo.
        "ros2_control" is a URDF with mock hardware, the controllers and a launch file, with the
        package of the real-time controller. "controller" is that package alone.
        With the `precision` "single", the C library has floats in place of doubles.
        """
        if format not in FORMATS:
            raise InputError(f"There is no format {format!r}. Choose from {', '.join(FORMATS)}.")
        if format == "mjcf":
            if precision != "double":
                raise InputError("The format 'mjcf' has no C library, and no precision to choose.")
            from pkm_dynamics.export.mjcf.writer import export_mjcf

            return export_mjcf(self._mechanism, self.home.effort, Path(folder))
        writers = {
            "c": export_c,
            "controller": export_controller,
            "ros2_control": export_ros2_control,
        }
        solver = stand_at(SolverState(self._compiled), None)
        return writers[format](solver, Path(folder), self.name, precision)

    @cached_property
    def functions(self) -> Functions:
        """The equations as CasADi functions."""
        return Functions(self._mechanism)

    @cached_property
    def _demo(self) -> Demo:
        return choose_demo(self._compiled, self._compiled.mechanism.limits)

    @cached_property
    def _sweep(self) -> Sweep:
        description = self._mechanism.description
        is_swept = description.cones or description.collisions
        return Sweep(self._compiled.natural if is_swept else self._compiled, self._mechanism.limits)

    @cached_property
    def _encoders(self) -> encoders.Encoders:
        return encoders.Encoders(self._compiled)

    @cached_property
    def _from_joints(self) -> EffortsFromJoints:
        return EffortsFromJoints(self._compiled)

    @cached_property
    def _terms(self) -> TermsFunction:
        return TermsFunction(self._mechanism)

    @cached_property
    def _plain(self) -> PlainIteration:
        return PlainIteration(self._mechanism)

    @cached_property
    def _reactions(self) -> ReactionSolver:
        return ReactionSolver(self._compiled.natural)

    @cached_property
    def _forward(self) -> PlantEquations:
        return PlantEquations(self._compiled)

    def _own(self, motion: Motion) -> Motion:
        """Return `motion`, if it is one of this robot's joints."""
        if not isinstance(motion, Motion) or motion.joint_names != self.joint_names:
            raise InputError(f"This takes a Motion of {self.name}, as its `solve` returns one.")
        return motion

    def _undriven(
        self, position: ArrayLike | None, load: Load | None, name: str = "position"
    ) -> SolverState:
        """Return a solver that finds no efforts, and so may cross output singularities."""
        return stand_at(SolverState(self._compiled, Options(load, driven=False)), position, name)

    def _task_rate(self, velocity: ArrayLike | None) -> Array:
        shape = (len(self.task),)
        return np.zeros(shape) if velocity is None else finite("velocity", velocity, shape)

    def _plant(
        self, start: ArrayLike | None, velocity: ArrayLike | None, load: Load | None
    ) -> Plant:
        return Plant(self._forward, self._undriven(start, load, "start"), self._task_rate(velocity))
