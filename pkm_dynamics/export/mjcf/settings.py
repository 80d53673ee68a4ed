"""MuJoCo's options, and defaults that keep the loops shut."""

from __future__ import annotations

from xml.etree.ElementTree import Element, SubElement

import numpy as np

from pkm_dynamics.formats.xml.elements import spelt
from pkm_dynamics.mechanism.mechanism import Mechanism

_STEP = 1e-5  # s; an effort that is held over a step lags, and open loop magnifies that
_TIME_CONSTANT = 1e-4  # s; MuJoCo's constraints are soft
_HARD = {"solref": spelt([_TIME_CONSTANT, 1]), "solimp": "0.9999 0.9999 0.001"}
_NO_GAP = 3e-8
"""Up to this scaled closure error, hard loops do not bind."""


def add_settings(top: Element, mechanism: Mechanism) -> None:
    """Add the sections that come before the bodies."""
    SubElement(top, "compiler", angle="radian", autolimits="true", inertiafromgeom="false")
    gravity = spelt(mechanism.description.gravity)
    SubElement(top, "option", timestep=spelt(_STEP), integrator="implicitfast", gravity=gravity)
    visual = SubElement(top, "visual")
    SubElement(visual, "global", azimuth="120", elevation="-15")
    SubElement(visual, "headlight", ambient="0.4 0.4 0.4", diffuse="0.6 0.6 0.6")
    default = SubElement(top, "default")
    of_joints = {key + part: text for part in ("limit", "friction") for key, text in _HARD.items()}
    SubElement(default, "joint", of_joints)
    SubElement(default, "geom", contype="0", conaffinity="0")
    SubElement(default, "equality", _loop_stiffness(mechanism.gap))


def _loop_stiffness(gap: float) -> dict[str, str]:
    """Rounded numbers skew axes that should be parallel. Such a loop jams unless it can give.

    The force that jams it grows with the square of the gap over the time constant.
    """
    if gap <= _NO_GAP:
        return _HARD
    time_constant = np.clip(100 * gap, 2 * _TIME_CONSTANT, 5e-3)
    return {"solref": spelt([time_constant, 1]), "solimp": "0.9 0.9 0.001"}
