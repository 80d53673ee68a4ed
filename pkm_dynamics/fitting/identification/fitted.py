"""Put fitted parameters into the description of a robot."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pkm_dynamics.description import Description, Inertia, combined
from pkm_dynamics.fitting.identification.bodies import (
    BODY_SIZE,
    LumpedBody,
    as_inertia,
    inertial_parameters,
    pseudo_inertia,
)
from pkm_dynamics.fitting.identification.drive_terms import CONSTANT, LOSS, SPRING, losses
from pkm_dynamics.fitting.identification.estimate import ParameterFit
from pkm_dynamics.fitting.identification.parameters import ROTOR, VISCOUS, Parameters
from pkm_dynamics.fitting.identification.signals import working_joints
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.numeric import Array

_MOST_FOR_OTHER_LINKS = 0.75
"""Of a body's pseudo-inertia, in any direction. The rest keeps its first link in shape."""
_SHRINK_FACTORS = 0.8 ** np.arange(20)


def fitted_robot(fit: ParameterFit) -> Description:
    """Return the robot with all that a fit has found."""
    mechanism = fit.parameters.mechanism
    if fit.parameters.payload_only:
        return with_payload(mechanism.description, fitted_payload(fit))
    return _with_terms(_with_parameters(fit.parameters, fit.values), mechanism, fit.terms)


def fitted_payload(fit: ParameterFit) -> Inertia:
    """Return the payload, in the platform's frame, of a fit to nothing else."""
    return as_inertia(fit.values[fit.parameters.body_slices[0]])


def _with_terms(description: Description, mechanism: Mechanism, terms: Array) -> Description:
    """Return the robot with the drives' terms. A spring that is new is slack at home."""
    joints = dict(description.urdf.joints)
    drives = dict(description.drives)
    homes = mechanism.home[mechanism.driven][mechanism.working]
    efficiencies = np.exp(-losses(mechanism, terms))
    for i, name in enumerate(joint.name for joint in working_joints(mechanism)):
        joint = joints[name]
        stiffening = float(terms[SPRING, i])
        rest = float(homes[i]) if stiffening and not joint.stiffness else joint.rest
        constant = joint.constant_effort + terms[CONSTANT, i] + stiffening * (rest - homes[i])
        joints[name] = replace(
            joint,
            stiffness=joint.stiffness + stiffening,
            rest=rest,
            constant_effort=float(constant),
        )
        if terms[LOSS, i]:
            drives[name] = replace(drives[name], efficiency=float(efficiencies[i]))
    return replace(description, urdf=replace(description.urdf, joints=joints), drives=drives)


def _with_parameters(parameters: Parameters, values: Array) -> Description:
    """Return the robot whose π is `values`. Parts whose values are nominal are not touched."""
    description = parameters.mechanism.description
    links = dict(description.urdf.links)
    for body, part in zip(parameters.bodies, parameters.body_slices, strict=True):
        if not np.array_equal(values[part], body.nominal):
            links.update(_link_inertias(parameters.mechanism, body, values[part]))

    joints = dict(description.urdf.joints)
    drives = dict(description.drives)
    part = parameters.joint_slice
    for entry, value in zip(parameters.entries[part], values[part].tolist(), strict=True):
        name = entry.owner
        if value == entry.nominal:
            continue
        if entry.quantity == ROTOR:
            drives[name] = replace(drives[name], rotor_inertia=value / drives[name].gear_ratio ** 2)
            joints[name] = replace(joints[name], armature=0.0)  # the fitted value includes it
            continue
        for hinge in parameters.hinges(name):
            if entry.quantity == VISCOUS:
                joints[hinge] = replace(joints[hinge], damping=value)
            else:
                joints[hinge] = replace(joints[hinge], friction=value)
    urdf = replace(description.urdf, links=links, joints=joints)
    return replace(description, urdf=urdf, drives=drives)


def with_payload(description: Description, payload: Inertia) -> Description:
    """Return the robot whose platform carries a body, given in the platform's frame."""
    links = dict(description.urdf.links)
    links[description.platform] = combined([links[description.platform], payload])
    return replace(description, urdf=replace(description.urdf, links=links))


def _link_inertias(mechanism: Mechanism, body: LumpedBody, values: Array) -> dict[str, Inertia]:
    """Return inertias for a body's links that add up to its ten `values`.

    The first link takes the whole change. The others stay nominal, or shrink as far as is needed
    to keep the first physically consistent.
    """
    first, *others = body.links
    links = mechanism.description.urdf.links
    poses = mechanism.linkage.poses
    to_body = np.linalg.inv(body.frame)
    of_others = np.zeros(BODY_SIZE)
    for name in others:
        of_others += inertial_parameters(links[name].moved(to_body @ poses[name]))

    factor = 0.0
    if of_others.any() and not any(links[name].fault() for name in others):
        factor = _largest_fitting_factor(of_others, values)
    inertias = {
        name: Inertia(factor * links[name].mass, links[name].centre, factor * links[name].tensor)
        for name in others
    }
    remainder = as_inertia(values - factor * of_others)
    inertias[first] = remainder.moved(np.linalg.inv(poses[first]) @ body.frame)
    return inertias


def _largest_fitting_factor(part: Array, whole: Array) -> float:
    """Return the factor, at most one, with which `part` leaves enough of `whole` over."""
    available = _MOST_FOR_OTHER_LINKS * pseudo_inertia(whole)
    for factor in _SHRINK_FACTORS:
        if np.linalg.eigvalsh(available - factor * pseudo_inertia(part))[0] >= 0:
            return float(factor)
    return 0.0
