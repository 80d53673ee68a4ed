"""Load a robot, and hold its compiled program with the other functions that its jobs share."""

from __future__ import annotations

import os
import pickle
from collections.abc import Mapping
from functools import cached_property, lru_cache

from casadi import SX

from pkm_dynamics.codegen.program import Program
from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.embedding import coordinates
from pkm_dynamics.embedding.forward import WholeRobot
from pkm_dynamics.embedding.joints import configuration_of
from pkm_dynamics.errors import ModelError, warn
from pkm_dynamics.formats.robot_file.reader import read_description
from pkm_dynamics.mechanism.analysis import analyse, in_natural_angles
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.mechanism.model_warnings import model_warnings
from pkm_dynamics.progress import stage
from pkm_dynamics.resources import find_robot
from pkm_dynamics.solver.conditioning import ConditionMeasure
from pkm_dynamics.solver.kernel import build_program
from pkm_dynamics.solver.results import Conditioning, Motion
from pkm_dynamics.solver.runtime.job import Compiler, Engine
from pkm_dynamics.solver.runtime.layout import Layout
from pkm_dynamics.spatial.numeric import Array


class CompiledRobot:
    """What all jobs on one robot share. Everything is built when it is first needed.

    It is pickled as its description alone. The process that receives it analyses that again, and
    compiles it for its own processor unless its cache has the code.
    """

    def __init__(self, mechanism: Mechanism, natural_form_of: CompiledRobot | None = None) -> None:
        self.mechanism = mechanism
        self._natural_form_of = natural_form_of
        self.layout = Layout(mechanism)
        self.compiler = Compiler(mechanism)

    def __reduce__(self) -> tuple[object, ...]:
        if self._natural_form_of is not None:
            return getattr, (self._natural_form_of, "natural")
        return _from_pickled_description, (self._pickled_description,)

    @cached_property
    def _pickled_description(self) -> bytes:
        return pickle.dumps(self.mechanism.description)

    @cached_property
    def program(self) -> Program:
        """The CasADi functions that solve a sample."""
        return build_program(self.mechanism, self.layout)

    @cached_property
    def engine(self) -> Engine:
        """The compiled program, or else the virtual machine."""
        return self.compiler.engine("solve", self.layout, lambda: self.program, wide=True)

    @cached_property
    def natural(self) -> CompiledRobot:
        """This robot in task angles that suit it however it is mounted, for whole orientations."""
        mechanism = in_natural_angles(self.mechanism)
        return self if mechanism is None else CompiledRobot(mechanism, natural_form_of=self)

    @cached_property
    def whole_robot(self) -> WholeRobot:
        """All limbs in one system, for forward kinematics and to explain refusals."""
        return WholeRobot(self.mechanism)

    @cached_property
    def conditioning(self) -> ConditionMeasure:
        """From closed joint values, which it does not check, to their condition numbers."""
        return ConditionMeasure(self.mechanism, self.compiler)

    def motion(self, t: Array, rows: Array, load: Load) -> Motion:
        """Return result rows as a motion."""
        m = self.mechanism
        limbs = tuple(limb.name for limb in m.limbs)
        names = (tuple(m.open_tree.names), tuple(m.description.drives), limbs)
        return Motion(t, rows, self.layout.row, load, names, _ConditioningOf(self))

    def configuration_of(self, joints: Array) -> Array:
        """Return the configuration at which the model's joints have these values."""
        return self._configuration_of_joints.vector(joints)

    def task_at(self, configuration: Array) -> Array:
        """Return the task coordinates of a configuration."""
        return self._task_of_configuration.vector(configuration)

    @cached_property
    def _configuration_of_joints(self) -> Evaluator:
        position = SX.sym("position", len(self.mechanism.home))
        return Evaluator.of([position], [configuration_of(self.mechanism, position)])

    @cached_property
    def _task_of_configuration(self) -> Evaluator:
        configuration = SX.sym("configuration", self.mechanism.tree.zero.size)
        return Evaluator.of(
            [configuration], [coordinates.task_position(self.mechanism, configuration)]
        )

    @cached_property
    def task_of_pose(self) -> Evaluator:
        """From a platform pose to the task coordinates."""
        pose = SX.sym("pose", 7)
        return Evaluator.of([pose], [coordinates.task_of_pose(self.mechanism, pose)])

    @cached_property
    def home_task(self) -> Array:
        """The task coordinates at home."""
        return self.task_at(self.mechanism.tree.zero)


class _ConditioningOf:
    """How a `Motion` asks its robot for condition numbers.

    A pickled motion carries its robot as bytes, which are opened only if it does ask. So the
    results of a sweep over many robots come back without each robot being analysed again.
    """

    def __init__(self, robot: CompiledRobot | bytes) -> None:
        self._robot = robot

    def __call__(self, position: Array) -> Conditioning:
        robot = pickle.loads(self._robot) if isinstance(self._robot, bytes) else self._robot
        return robot.conditioning(position)

    def __reduce__(self) -> tuple[object, ...]:
        robot = self._robot
        return type(self), (robot if isinstance(robot, bytes) else pickle.dumps(robot),)


@lru_cache(maxsize=8)  # a pool sends the same few robots with each of its tasks
def _from_pickled_description(description: bytes) -> CompiledRobot:
    return CompiledRobot(analyse(pickle.loads(description)))


def load_mechanism(
    robot: str | os.PathLike[str], xacro_args: Mapping[str, str] | None = None
) -> Mechanism:
    """Return the mechanism of a shipped robot or a robot file. Nothing is compiled."""
    with stage("reading the robot"):
        description = read_description(find_robot(robot), xacro_args)
    with stage(f"analysing {len(description.urdf.moving)} joints"):
        return analyse(description)


def load_compiled(
    robot: str | os.PathLike[str], xacro_args: Mapping[str, str] | None = None
) -> CompiledRobot:
    """Return the solver of a robot that has enough actuators, and warn of doubtful data."""
    mechanism = load_mechanism(robot, xacro_args)
    if shortage := mechanism.actuator_shortage:
        raise ModelError(f"{mechanism.description.source}: {shortage}")
    for fault in model_warnings(mechanism):
        warn(f"{mechanism.description.source}: {fault}")
    return CompiledRobot(mechanism)
