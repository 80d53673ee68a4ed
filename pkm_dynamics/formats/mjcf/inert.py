"""Account for a compiled MJCF model. See `formats/accounting.py`.

MuJoCo itself refuses any tag or attribute that it does not know, except where `source.py` checks.
What remains is to account for the mjModel: each of its arrays, options and flags is used, or is
inert, or is named if it differs from MuJoCo's default. So a field that a later release adds is
named too.

Contacts are never modelled, and joints and loops are rigid. So the settings of contacts and of the
solver are inert, as are looks, sensors and the laws of controllers. `visuals.py` hands on each
geom, or a record of one that it cannot read, for a check of collisions.
"""

from __future__ import annotations

import re

from pkm_dynamics.formats.accounting import leave_out, untaken
from pkm_dynamics.formats.mjcf.compiled import MujocoModel

_INERT = re.compile(
    "|".join(
        (
            # Looks, contacts, sensors, keyframes and the user's own data
            "(geom|site)_.*",
            ".*_(user|rgba|width)|(jnt|tendon)_group",
            "body_(contype|conaffinity|margin)",
            "part_(mesh|skin|hfield|tex|mat|cam|light|pair|exclude|bvh|oct)",
            "part_(sensor|key|numeric|text|tuple|name)",
            "opt_(magnetic|cone|impratio|fricmix|solmix|o_.*|ccd_.*|sdf_.*)",
            "flag_(contact|filterparent|midphase|nativeccd|multiccd|override|ipc|speculative)",
            "flag_(sensor|energy|fwdinv)",
            # The solver, and the softness of constraints
            ".*_sol(ref|imp).*",
            "opt_(timestep|integrator|solver|jacobian|.*iterations|.*tolerance)",
            "flag_(warmstart|refsafe|eulerdamp|autoreset|island|invdiscrete|sleep|diagexact)",
            "flag_primalnoslip",
            # Indices, and what MuJoCo derives from other fields
            ".*(adr|num|id|_name|invweight0)",
            "body_(sameframe|simple|subtreemass)|dof_(M0|length)",
            "actuator_(acc0|length0|lengthrange)",
            # Control laws. Where one bounds a motor's force, it is used.
            "actuator_(gain|bias|dyn|ctrl|act|history|delay|group|cranklength).*|flag_clampctrl",
            # These act only through another field, which is accounted for.
            "(jnt|tendon)_(actfrc)?range|actuator_forcerange",  # through its switch
            "jnt_(pos|axis|actfrclimited)|tendon_(type|length0|lengthspring)|wrap_(type|prm)",
            "body_(mass|inertia|ipos|iquat)",  # used for each body that has a mass
            "eq_(data|type|objtype)",  # if the equality is active
            "opt_wind",  # through density and viscosity
            ".*_plugin",  # the plugins are named as they are declared
        )
    )
)


def account_for_fields(m: MujocoModel) -> None:
    """Leave out each field that is set, and is neither used nor inert. Call this last."""
    owners = {
        "body": ("body", m.body_name),
        "jnt": ("joint", m.jnt_name),
        "dof": ("joint", [m.jnt_name[joint] for joint in m.dof_jntid]),
        "eq": ("equality", m.eq_name),
        "tendon": ("tendon", m.tendon_name),
        "actuator": ("actuator", m.actuator_name),
    }
    for field in untaken(m, m.changed):
        group, _, name = field.partition("_")
        if _INERT.fullmatch(field):
            continue
        if group in owners:
            noun, names = owners[group]
            rows = [row for row in m.changed[field] if row < len(names)]
            leave_out(f"{name} of {noun}", *(names[row] for row in rows))
        else:
            leave_out({"opt": "option", "part": "every"}.get(group, group), name)
