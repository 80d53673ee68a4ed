"""Test robots with stated motors."""

import yaml

import pkm_dynamics as pkm
from checks import ROOT
from models import Model, Z

MASS = 2.0


def write_slide(folder, drive, gravity=0.0, **joint):
    """Write one upright slide that carries `MASS`, and return its robot file."""
    m = Model()
    m.joint("slide", "base", "body", 0 * Z, Z, "prismatic", mass=MASS)
    unlimited = {"lower": -99, "upper": 99, "velocity": float("inf"), "effort": float("inf")}
    m.set(platform="body", actuators=["slide"], gravity=[0, 0, -gravity])
    return m.set(joints={"slide": unlimited | joint}, drives={"slide": drive}).write(folder)


def slide(folder, drive, gravity=0.0, **joint):
    return pkm.load(write_slide(folder, drive, gravity, **joint))


def write_delta(folder, drive, **joint):
    """Write the shipped Delta with this drive at each hip, and return its robot file."""
    fields = yaml.safe_load((ROOT / "config/delta.yaml").read_text())
    key = "urdf" if "urdf" in fields else "model"
    fields[key] = str(ROOT / "config" / fields[key])
    fields["drives"] = {name: dict(drive) for name in fields["actuators"]}
    fields["joints"] = {name: dict(joint) for name in fields["actuators"]}
    (folder / "delta.yaml").write_text(yaml.safe_dump(fields))
    return folder / "delta.yaml"
