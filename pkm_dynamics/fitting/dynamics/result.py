"""What an identification has found."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np

from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.errors import warn
from pkm_dynamics.fitting.dynamics import fitted, report
from pkm_dynamics.fitting.dynamics.bodies import as_inertia
from pkm_dynamics.fitting.dynamics.equations import Equations
from pkm_dynamics.fitting.dynamics.estimate import Estimate
from pkm_dynamics.fitting.dynamics.picture import picture
from pkm_dynamics.fitting.dynamics.signals import working_joints
from pkm_dynamics.fitting.saving import save_robot
from pkm_dynamics.mechanism.doubts import doubts
from pkm_dynamics.solver.loading import load_mechanism
from pkm_dynamics.spatial.numeric import Array


class Identification:
    """A robot fitted to a log. `str()` gives the report, and `save` writes the robot.

    `error_before` and `error_after` are each actuator's RMS error on the held-back part of the
    log, as a share of its efforts. `offsets` are constants in the logged efforts, which the robot
    does not have. `parameters` maps names to fitted values; those in `unseen` have no effect in
    this log. `load` is the payload, if only that was fitted.
    """

    def __init__(self, estimate: Estimate, equations: Equations, held: Array) -> None:
        self._estimate, self._equations, self._held = estimate, equations, held
        parameters, tested = estimate.parameters, equations.windows(held)
        self.actuator_names = tuple(joint.name for joint in working_joints(parameters.mechanism))
        self.error_before = tested.rms(tested.effort - tested.drawn) / tested.rms(tested.effort)
        self.error_after = estimate.errors(tested)
        self.offsets = estimate.offsets
        self.parameters = dict(zip(parameters.names, estimate.values.tolist(), strict=True))
        self.unseen = tuple(np.array(parameters.names)[estimate.unseen].tolist())
        self.load: Load | None = None
        if parameters.payload_only:
            payload = as_inertia(estimate.values[parameters.of_bodies[0]])
            self.load = Load(payload.mass, payload.centre, payload.tensor)
            self._description = fitted.with_payload(parameters.mechanism.description, payload)
        else:
            self._description = fitted.with_parameters(parameters, estimate.values)

    def __str__(self) -> str:
        tested = self._equations.windows(self._held)
        parts = [report.errors(self._estimate, tested, self.error_before, self.error_after)]
        if self.load:
            parts.append(report.payload(self._estimate, self.load))
        else:
            parts += [report.values(self._estimate), report.undetermined(self._estimate)]
        return "\n\n".join(parts)

    def save(self, folder: str | os.PathLike[str]) -> tuple[Path, ...]:
        """Write robot.yaml, robot.urdf and the picture fit.png into `folder`, and return them."""
        drawing = picture(self._estimate, self._equations, self._held)
        files = save_robot(self._description, Path(folder), {"fit.png": drawing})
        known = doubts(self._estimate.parameters.mechanism)
        for doubt in doubts(load_mechanism(files[0])):
            if doubt not in known:
                warn(f"{files[0]}: {doubt}")
        return files
