"""`Identification`, the result that users get."""

from __future__ import annotations

import os
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pkm_dynamics.description import Description
from pkm_dynamics.dynamics.loads import Load
from pkm_dynamics.errors import warn
from pkm_dynamics.fitting.identification import fitted, report
from pkm_dynamics.fitting.identification.drive_terms import CONSTANT
from pkm_dynamics.fitting.identification.equations import FilteredEquations
from pkm_dynamics.fitting.identification.picture import EffortTraces, picture
from pkm_dynamics.fitting.identification.selection import FittedModel
from pkm_dynamics.fitting.identification.signals import working_joints
from pkm_dynamics.fitting.saving import save_robot
from pkm_dynamics.mechanism.model_warnings import model_warnings
from pkm_dynamics.reprs import short_repr
from pkm_dynamics.solver.compiled_robot import load_mechanism
from pkm_dynamics.spatial.numeric import Array


class Outcome(NamedTuple):
    """What an identification has found."""

    model: FittedModel
    description: Description
    """The fitted robot, as it is to be written."""
    errors: Array
    """The relative errors of that robot's solved efforts, in the windows of `validation`."""
    validation: Array
    nominal: FilteredEquations
    """The equations about the nominal robot."""
    disagreement: str
    """Of the log's slow and fast parts, in words, if there is any."""
    factor_uncertainties: Array | None
    """The relative uncertainty of the effort factors, if a payload has given them."""


class Identification:
    """A robot fitted to a log. `str()` gives the report, and `save` writes the robot.

    - `actuator_names` are the actuators that are not braked. The arrays have a value for each.
    - `error_before` and `error_after` are the RMS errors of the nominal robot and of the one that
      `save` writes, on the log's validation part, as shares of the RMS effort.
    - `offsets` are the constant efforts that the fit has added to the robot, in N·m or N.
    - `parameters` maps names to fitted values, in SI units.
    - `unseen` names the parameters that have no effect in this log.
    - `load` is the payload if only that was fitted, and otherwise None.
    - `effort_factors` are the `factor`s under `readings` if a loaded log gave them, or else None.
    """

    # The default also serves a result that an earlier release has pickled.
    effort_factors: Array | None = None  # one for each actuator

    def __init__(self, outcome: Outcome) -> None:
        # Only plain data is kept, and neither the mechanism nor the regressor, so that it pickles.
        fit = outcome.model.fit
        equations = outcome.nominal
        validation = outcome.validation
        parameters = fit.parameters
        mechanism = parameters.mechanism
        actuators = working_joints(mechanism)
        tested = equations.windows(validation)
        self.actuator_names = tuple(joint.name for joint in actuators)
        self.error_before = tested.rms(tested.effort - tested.nominal_effort) / tested.rms_effort
        self.error_after = outcome.errors
        self.offsets = fit.terms[CONSTANT]
        self.parameters = dict(zip(parameters.names, fit.values.tolist(), strict=True))
        for name, taken in zip(self.actuator_names, fit.terms.T != 0, strict=True):
            values = report.term_values(outcome.description, name).items()
            self.parameters |= {f"{name}: {key}": value for key, value in compress(values, taken)}
        self.unseen = tuple(np.array(parameters.names)[fit.unidentifiable].tolist())
        self.load: Load | None = None
        self._description = outcome.description

        parts = [
            report.validation_errors(fit, tested.rms_effort, self.error_before, self.error_after),
            report.paragraph(outcome.disagreement),
        ]
        if outcome.factor_uncertainties is not None:
            readings = (mechanism.description.reading("effort", n) for n in self.actuator_names)
            self.effort_factors = np.array([reading.factor or 1.0 for reading in readings])
            parts.append(report.effort_factors(mechanism, outcome.factor_uncertainties))
        if parameters.payload_only:
            payload = fitted.fitted_payload(fit)
            self.load = Load(payload.mass, payload.centre, payload.tensor)
            parts.append(report.payload(fit, self.load))
        else:
            parts.append(report.fitted_values(fit))
            parts.append(report.drive_terms(fit, outcome.description))
            parts.append(report.identifiability(fit))
        self._report = [part for part in parts if part]
        self._nominal_warnings = list(model_warnings(mechanism))
        self._traces = EffortTraces(
            actuators,
            equations.t,
            validation,
            has_samples=equations.count > 0,
            measured=equations.effort,
            nominal=equations.nominal_effort,
            fitted=fit.predicted_efforts(outcome.model.equations),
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
