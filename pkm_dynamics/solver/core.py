"""One robot's runnable program, and the other functions that its jobs share."""

from __future__ import annotations

from functools import cached_property

from casadi import SX

from pkm_dynamics.codegen.program import Program
from pkm_dynamics.codegen.virtual import Evaluator
from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.embedding import coordinates
from pkm_dynamics.embedding.forward import WholeRobot
from pkm_dynamics.embedding.joints import configuration_of
from pkm_dynamics.mechanism.analysis import in_natural_angles
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.solver.conditioning import ConditionMeasure
from pkm_dynamics.solver.job import Compiler, Engine
from pkm_dynamics.solver.kernel import build_program
from pkm_dynamics.solver.layout import Layout
from pkm_dynamics.solver.results import Motion
from pkm_dynamics.spatial.numeric import Array


class Core:
    """What all jobs on one robot share. Everything is built when it is first needed."""

    def __init__(self, mechanism: Mechanism) -> None:
        self.mechanism = mechanism
        self.layout = Layout(mechanism)
        self.compiler = Compiler(mechanism)

    @cached_property
    def program(self) -> Program:
        """The CasADi functions that solve a sample."""
        return build_program(self.mechanism, self.layout)

    @cached_property
    def engine(self) -> Engine:
        """The compiled program, or else the virtual machine."""
        return self.compiler.engine("solve", self.layout, lambda: self.program, wide=True)

    @cached_property
    def natural(self) -> Core:
        """The core for motions that give whole orientations: it is the same however mounted."""
        mechanism = in_natural_angles(self.mechanism)
        return self if mechanism is None else Core(mechanism)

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
        return Motion(t, rows, self.layout.row, load, names, lambda q: self.conditioning(q))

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
