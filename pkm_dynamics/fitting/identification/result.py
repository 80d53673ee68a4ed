"""`Identification`, the result that users get."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np

from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.errors import warn
from pkm_dynamics.fitting.identification import fitted, report
from pkm_dynamics.fitting.identification.bodies import as_inertia
from pkm_dynamics.fitting.identification.equations import FilteredEquations
from pkm_dynamics.fitting.identification.estimate import ParameterFit
from pkm_dynamics.fitting.identification.picture import EffortTraces, picture
from pkm_dynamics.fitting.identification.signals import working_joints
from pkm_dynamics.fitting.saving import save_robot
from pkm_dynamics.mechanism.model_warnings import model_warnings
from pkm_dynamics.reprs import short_repr
from pkm_dynamics.solver.compiled_robot import load_mechanism
from pkm_dynamics.spatial.numeric import Array


class Identification:
    """A robot fitted to a log. `str()` gives the report, and `save` writes the robot.

    - `actuator_names` are the actuators that are not braked. The arrays have a value for each.
    - `error_before` and `error_after` are the RMS errors of the nominal and of the fitted model on
      the log's validation part, as shares of the RMS effort.
    - `offsets` are constants in the logged efforts, in N·m or N. The fitted robot lacks them.
    - `parameters` maps names to fitted values, in SI units.
    - `unseen` names the parameters that have no effect in this log.
    - `load` is the payload if only that was fitted, and otherwise None.
    """

    def __init__(self, fit: ParameterFit, equations: FilteredEquations, validation: Array) -> None:
        # Only plain data is kept, and neither the mechanism nor the regressor, so that it pickles.
        parameters = fit.parameters
        mechanism = parameters.mechanism
        actuators = working_joints(mechanism)
        tested = equations.windows(validation)
        self.actuator_names = tuple(joint.name for joint in actuators)
        self.error_before = tested.rms(tested.effort - tested.nominal_effort) / tested.rms_effort
        self.error_after = fit.relative_errors(tested)
        self.offsets = fit.offsets
        self.parameters = dict(zip(parameters.names, fit.values.tolist(), strict=True))
        self.unseen = tuple(np.array(parameters.names)[fit.unidentifiable].tolist())
        self.load: Load | None = None

        errors = report.validation_errors(
            fit, tested.rms_effort, self.error_before, self.error_after
        )
        if parameters.payload_only:
            payload = as_inertia(fit.values[parameters.body_slices[0]])
            self.load = Load(payload.mass, payload.centre, payload.tensor)
            self._description = fitted.with_payload(mechanism.description, payload)
            self._report = [errors, report.payload(fit, self.load)]
        else:
            self._description = fitted.with_parameters(parameters, fit.values)
            self._report = [errors, report.fitted_values(fit), report.identifiability(fit)]
        self._nominal_warnings = list(model_warnings(mechanism))
        self._traces = EffortTraces(
            actuators,
            equations.t,
            validation,
            has_samples=equations.count > 0,
            measured=equations.effort,
            nominal=equations.nominal_effort,
            fitted=fit.predicted_efforts(equations),
        )

    def __repr__(self) -> str:
        return short_repr(
            self,
            parameters=len(self.parameters),
            error_before=self.error_before,
            error_after=self.error_after,
        )

    def __str__(self) -> str:
        return "\n\n".join(self._report)

    def save(self, folder: str | os.PathLike[str]) -> tuple[Path, ...]:
        """Write robot.yaml, robot.urdf and fit.png into `folder`, and return their paths.

        If the fitted robot draws a warning that the nominal one did not, that warning is given.
        """
        files = save_robot(self._description, Path(folder), {"fit.png": picture(self._traces)})
        for warning in model_warnings(load_mechanism(files[0])):
            if warning not in self._nominal_warnings:
                warn(f"{files[0]}: {warning}")
        return files
