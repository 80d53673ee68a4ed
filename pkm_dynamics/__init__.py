"""Kinematics and dynamics of parallel robots from their URDF, by constraint embedding.

The names here are the public interface. The submodules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pkm_dynamics import startup  # noqa: F401
from pkm_dynamics.drafting.draft import init
from pkm_dynamics.dynamics.functions import Functions
from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.errors import InputError, ModelError, PkmError, PkmWarning, PoseError
from pkm_dynamics.inspection.history import History
from pkm_dynamics.inspection.limits import Violation
from pkm_dynamics.inspection.reactions import Reaction
from pkm_dynamics.inspection.terms import LimbTerms, LoopTerms, Terms
from pkm_dynamics.inspection.workspace.result import Box, Cylinder, Travel, Workspace
from pkm_dynamics.mechanism.collision.collisions import Clearance
from pkm_dynamics.resources import package_version, shipped_robots
from pkm_dynamics.robot import Robot, load
from pkm_dynamics.simulation.simulator import Simulator
from pkm_dynamics.solver.encoders import Posture
from pkm_dynamics.solver.results import Conditioning, Motion, State
from pkm_dynamics.solver.stream import Stream
from pkm_dynamics.trajectory.trajectory import Trajectory

if TYPE_CHECKING:
    from pkm_dynamics.fitting.calibration.result import Calibration
    from pkm_dynamics.fitting.identification.result import Identification

__all__ = [
    "Box",
    "Calibration",
    "Clearance",
    "Conditioning",
    "Cylinder",
    "Functions",
    "History",
    "Identification",
    "InputError",
    "LimbTerms",
    "Load",
    "LoopTerms",
    "ModelError",
    "Motion",
    "PkmError",
    "PkmWarning",
    "PoseError",
    "Posture",
    "Reaction",
    "Robot",
    "Simulator",
    "State",
    "Stream",
    "Terms",
    "Trajectory",
    "Travel",
    "Violation",
    "Workspace",
    "init",
    "load",
    "shipped_robots",
]

# These need SciPy, which would double the time to start. They are imported when they are asked for.
_ON_DEMAND = {
    "Calibration": "pkm_dynamics.fitting.calibration.result",
    "Identification": "pkm_dynamics.fitting.identification.result",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return package_version()
    if name not in _ON_DEMAND:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_ON_DEMAND[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_ON_DEMAND, "__version__"})
