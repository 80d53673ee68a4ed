"""The shipped robots' workspaces in closed form. Each function says which points are usable."""

import numpy as np
import yaml
from scipy import ndimage
from scipy.spatial.transform import Rotation

from checks import ROOT


def variant(name, folder, **keys):
    """Write a shipped robot's file with further keys, and return it."""
    file = yaml.safe_load((ROOT / "config" / f"{name}.yaml").read_text())
    file["urdf"] = str((ROOT / "config" / file["urdf"]).resolve())
    (folder / f"{name}.yaml").write_text(yaml.safe_dump(file | keys))
    return folder / f"{name}.yaml"


def monte_carlo(is_usable, lower, upper, count=400_000):
    """Return the volume of the usable points in a box."""
    points = np.random.default_rng(1).uniform(lower, upper, (count, len(lower)))
    return is_usable(points).mean() * np.prod(np.subtract(upper, lower))


def joined_to(home, is_usable, lower, upper, cells=400):
    """Return `is_usable` without the parts of a plane that do not hang together with `home`."""
    grid = np.stack(np.meshgrid(*np.linspace(lower, upper, cells).T, indexing="ij"), axis=-1)
    parts, _ = ndimage.label(is_usable(grid.reshape(-1, 2)).reshape(cells, cells))

    def cell(points):
        shares = np.clip((points - np.array(lower)) / np.subtract(upper, lower), 0, 1)
        return tuple(np.rint(shares * (cells - 1)).astype(int).T)

    is_large = np.bincount(parts.ravel())[parts] > 50  # the grid cuts specks off a sharp tip
    others = ndimage.binary_dilation((parts > 0) & (parts != parts[cell(home)]) & is_large)
    return lambda points: is_usable(points) & ~others[cell(points)]


def five_bar_angles(points, spacing=0.2, arm=0.3, forearm=0.45):
    """Return both shoulders' angles with the elbows out, or NaN. Zero is straight down."""
    x = points[:, :1] - [-spacing / 2, spacing / 2]
    z = points[:, 1:]
    distance = np.hypot(x, z)
    cosine = (distance**2 + arm**2 - forearm**2) / (2 * distance * arm)
    return np.arctan2(-x, -z) + [1, -1] * np.arccos(np.where(np.abs(cosine) > 1, np.nan, cosine))


def five_bar(points, spacing=0.2, arm=0.3, forearm=0.45, lower=-np.pi, upper=np.pi):
    """The limits are the left shoulder's, and are mirrored for the right."""
    angles = five_bar_angles(points, spacing, arm, forearm)
    x = points[:, :1] - ([-spacing / 2, spacing / 2] - arm * np.sin(angles))
    z = points[:, 1:] + arm * np.cos(angles)
    forearms_as_at_home = x[:, 0] * z[:, 1] - z[:, 0] * x[:, 1] < 0
    mirrored = angles * [1, -1]
    return ((mirrored >= lower) & (mirrored <= upper)).all(axis=1) & forearms_as_at_home


def delta(points, base=0.567, top=0.076, arm=0.524, forearm=1.244, lower=-1.0, upper=1.75):
    places = np.radians([-90, 30, 150])
    outward = np.column_stack([np.cos(places), np.sin(places), 0 * places])
    d = points[:, None] - (base / 2 - top) / np.sqrt(3) * outward
    r = (d * outward).sum(axis=2)
    z = d[..., 2]
    cosine = ((d * d).sum(axis=2) + arm**2 - forearm**2) / (2 * arm * np.hypot(r, z))
    direction = np.arctan2(-r, -z) + np.pi / 2
    angles = direction - np.arccos(np.where(np.abs(cosine) > 1, np.nan, cosine))
    rods = d - arm * (np.cos(angles)[..., None] * outward - np.sin(angles)[..., None] * [0, 0, 1])
    rods_as_at_home = np.sum(np.cross(rods[:, 0], rods[:, 1]) * rods[:, 2], axis=1) < 0
    return ((angles >= lower) & (angles <= upper)).all(axis=1) & rods_as_at_home


def stewart(points, turn=None, base=0.5, top=0.3, height=0.6, stroke=0.28):
    """`turn` is the platform's rotation, and `stroke` a share of a leg's length at home."""

    def ring(radius, degrees):
        return radius * Rotation.from_rotvec(np.outer(np.radians(degrees), [0, 0, 1])).apply(
            [1, 0, 0]
        )

    feet = ring(base, [10, 110, 130, 230, 250, 350])
    heads = ring(top, [50, 70, 170, 190, 290, 310])
    at_home = np.linalg.norm(heads[0] - feet[0] + [0, 0, height])
    offsets = (heads if turn is None else turn.apply(heads)) - feet
    squares = (points**2).sum(axis=1)[:, None] + 2 * points @ offsets.T + (offsets**2).sum(axis=1)
    return (np.abs(np.sqrt(squares) / at_home - 1) <= stroke).all(axis=1) & (points[:, 2] > 0)


def tilted_stewart(points, tilt, directions=180, **sizes):
    usable = np.flatnonzero(stewart(points, **sizes))
    for azimuth in np.arange(directions) * 2 * np.pi / directions:
        turn = Rotation.from_rotvec(tilt * np.array([np.cos(azimuth), np.sin(azimuth), 0]))
        usable = usable[stewart(points[usable], turn, **sizes)]
    return np.isin(np.arange(len(points)), usable)


def surfaces(space, grown=1.0, count=20_000):
    """Return random points on the surface of a workspace's cylinder, and on that of its box."""
    cube = np.random.default_rng(2).uniform(-1, 1, (count, len(space.coordinates)))
    cube = np.clip(1.3 * cube / np.abs(cube).max(axis=1, keepdims=True), -1, 1)  # many on edges
    level = cube[:, :2]
    around = level * (np.abs(level).max(axis=1) / np.linalg.norm(level, axis=1))[:, None]
    cylinder = np.c_[around * space.cylinder.radius, cube[:, 2:] * space.cylinder.height / 2]
    box = cube * space.box.size / 2
    return space.cylinder.centre + grown * cylinder, space.box.centre + grown * box


def five_bar_tip(left, right, spacing=0.2, arm=0.3, forearm=0.45):
    """Return the five-bar's tip for its shoulders' angles, below the elbows."""
    angles = np.stack(np.broadcast_arrays(left, right))
    x = np.array([[-spacing / 2], [spacing / 2]]) - arm * np.sin(angles)
    elbows = x - 1j * arm * np.cos(angles)
    half = (elbows[1] - elbows[0]) / 2
    tip = elbows[0] + half * (1 - 1j * np.sqrt(forearm**2 / np.abs(half) ** 2 - 1))
    return np.column_stack([tip.real, tip.imag])
