"""Test robots with cones and collisions, whose gaps have closed forms."""

import numpy as np
import yaml

import pkm_dynamics as pkm
from pkm_dynamics.resources import share_directory

RADIUS = 0.002
BALL = f'<sphere radius="{RADIUS}"/>'
SHEET = {"name": "sheet", "box": [0.001, 1, 1], "origin": [0.2034, 0, 0]}
AT_SHEET = 0.2034 - 0.0005 - RADIUS
"""The x at which the gantry's ball first touches the `SHEET`."""
_INERTIA = '<inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/>'
MASS = f'<inertial><mass value="1"/>{_INERTIA}</inertial>'


def collision(geometry, origin="", role="collision"):
    return f"<{role}><origin {origin}/><geometry>{geometry}</geometry></{role}>"


def write_gantry(folder, head=None, base="", **keys):
    """Write three slides that carry `head` to x, y and z, which is a ball by default."""
    parents = {"x": ("base", "bridge"), "y": ("bridge", "ram"), "z": ("ram", "head")}
    joints = "".join(
        f'<joint name="{name}" type="prismatic"><parent link="{parent}"/><child link="{child}"/>'
        f'<axis xyz="{" ".join(str(int(name == n)) for n in "xyz")}"/>'
        '<limit lower="-5" upper="5" velocity="12" effort="5000"/></joint>'
        for name, (parent, child) in parents.items()
    )
    (folder / "gantry.urdf").write_text(
        f'<robot name="gantry"><link name="base">{base}</link>'
        f'<link name="bridge">{MASS}</link><link name="ram">{MASS}</link>'
        f'<link name="head">{MASS}{collision(BALL) if head is None else head}</link>'
        f"{joints}</robot>"
    )
    fields = {"format": 1, "urdf": "gantry.urdf", "platform": "head", "actuators": list("xyz")}
    (folder / "gantry.yaml").write_text(yaml.safe_dump(fields | keys))
    return folder / "gantry.yaml"


def gantry(folder, *obstacles, head=None, margin=0.0, **keys):
    collisions = {"margin": margin, "obstacles": list(obstacles)}
    return pkm.load(write_gantry(folder, head, collisions=collisions, **keys))


def write_shipped(name, folder, **keys):
    """Write a shipped robot's file with further keys."""
    file = share_directory() / "config" / f"{name}.yaml"
    fields = yaml.safe_load(file.read_text())
    model = "urdf" if "urdf" in fields else "model"
    fields[model] = str((file.parent / fields[model]).resolve())
    (folder / file.name).write_text(yaml.safe_dump(fields | keys))
    return folder / file.name


def at(robot, points):
    """Return a motion that rests at each of some points x, y, z in turn."""
    x, y, z = np.transpose(points).astype(float)
    rates = dict.fromkeys(("vx", "vy", "vz", "ax", "ay", "az"), 0 * x)
    return robot.solve(pkm.Trajectory(np.arange(len(x)), x=x, y=y, z=z, **rates))


def line(robot, start, velocity, seconds, rate):
    """Return a motion at a constant velocity."""
    t = np.arange(round(seconds * rate) + 1) / rate
    columns = {}
    for name, x, v in zip("xyz", start, velocity, strict=True):
        columns |= {name: x + v * t, f"v{name}": v + 0 * t, f"a{name}": 0 * t}
    return robot.solve(pkm.Trajectory(t, **columns))


def cube_corners(half=1.0):
    """Return the twelve triangles of a cube, wound outward: (12, 3, 3)."""
    square = np.array([[1, -1, -1], [1, 1, -1], [1, 1, 1], [1, -1, 1]])
    faces = [np.roll(square, axis, axis=1) for axis in range(3)]
    faces += [-face[::-1] for face in faces]
    return half * np.array([face[part] for face in faces for part in ([0, 1, 2], [0, 2, 3])], float)


def write_obj(file, corners):
    vertices = "".join(f"v {x} {y} {z}\n" for x, y, z in corners.reshape(-1, 3))
    faces = "".join(f"f {i + 1} {i + 2} {i + 3}\n" for i in range(0, 3 * len(corners), 3))
    file.parent.mkdir(exist_ok=True)
    file.write_text(vertices + faces)
