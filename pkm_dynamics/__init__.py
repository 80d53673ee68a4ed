"""Kinematics and dynamics of parallel robots from their URDF, by constraint embedding.

The names here are the public interface. The submodules are internal.
"""

from pkm_dynamics import startup  # noqa: F401
from pkm_dynamics.drafting.draft import init
from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.errors import InputError, ModelError, PkmError, PkmWarning, PoseError
from pkm_dynamics.resources import shipped_robots
from pkm_dynamics.robot import Robot, load
from pkm_dynamics.solver.results import Motion, State
from pkm_dynamics.trajectory.trajectory import Trajectory

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "Load",
    "ModelError",
    "Motion",
    "PkmError",
    "PkmWarning",
    "PoseError",
    "Robot",
    "State",
    "Trajectory",
    "init",
    "load",
    "shipped_robots",
]
