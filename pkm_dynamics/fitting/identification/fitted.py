"""Put fitted parameters into the description of a robot."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pkm_dynamics.description import Description, Inertia, combined
from pkm_dynamics.fitting.identification.bodies import Body, as_inertia, as_numbers, pseudo_inertia
from pkm_dynamics.fitting.identification.parameters import ROTOR, VISCOUS, Parameters
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.numeric import Array


def with_parameters(parameters: Parameters, values: Array) -> Description:
    """Return the robot that has these values. What they leave as drawn is not touched."""
    m, description = parameters.mechanism, parameters.mechanism.description
    links, joints = dict(description.urdf.links), dict(description.urdf.joints)
    drives = dict(description.drives)
    for body, part in zip(parameters.bodies, parameters.of_bodies, strict=True):
        if not np.array_equal(values[part], body.drawn):
            links.update(_shared_out(m, body, values[part]))
    own = parameters.of_joints
    for entry, value in zip(parameters.entries[own], values[own].tolist(), strict=True):
        name = entry.owner
        if value == entry.drawn:
            continue
        if entry.quantity == ROTOR:
            drives[name] = replace(drives[name], rotor_inertia=value / drives[name].gear_ratio ** 2)
            joints[name] = replace(joints[name], armature=0.0)
            continue
        for hinge in parameters.hinges(name):
            joint = joints[hinge]
            viscous = entry.quantity == VISCOUS
            joints[hinge] = (
                replace(joint, damping=value) if viscous else replace(joint, friction=value)
            )
    urdf = replace(description.urdf, links=links, joints=joints)
    return replace(description, urdf=urdf, drives=drives)


def with_payload(description: Description, payload: Inertia) -> Description:
    """Return the robot whose platform carries a body, given in the platform's frame."""
    links = dict(description.urdf.links)
    links[description.platform] = combined([links[description.platform], payload])
    return replace(description, urdf=replace(description.urdf, links=links))


def _shared_out(m: Mechanism, body: Body, numbers: Array) -> dict[str, Inertia]:
    """Return the inertias of a body's links. The first takes the change.

    The others stay as drawn, or shrink as far as the first needs to remain possible.
    """
    first, *others = body.links
    links, to_body = m.description.urdf.links, np.linalg.inv(body.frame)
    rest = sum(as_numbers(links[n].moved(to_body @ m.linkage.poses[n])) for n in others)
    whole, share = pseudo_inertia(numbers), 0.0
    if np.any(rest) and not any(links[name].fault() for name in others):
        # The first keeps a quarter of the whole in every direction, and so a shape like its own.
        fits = (
            s
            for s in 0.8 ** np.arange(20)
            if np.linalg.eigvalsh(0.75 * whole - s * pseudo_inertia(np.asarray(rest)))[0] >= 0
        )
        share = float(next(fits, 0.0))
    own = as_inertia(numbers - share * rest)
    found = {
        name: Inertia(share * links[name].mass, links[name].centre, share * links[name].tensor)
        for name in others
    }
    return {**found, first: own.moved(np.linalg.inv(m.linkage.poses[first]) @ body.frame)}
