"""Find the shipped robots and files in ROS packages, however this package was installed."""

from __future__ import annotations

import os
from pathlib import Path

from pkm_dynamics.errors import ModelError, suggest


def share_directory() -> Path:
    """Return the folder that holds config/, urdf/ and launch/."""
    package = Path(__file__).resolve().parent
    for folder in (package.parent, *(above / "share" / package.name for above in package.parents)):
        if (folder / "config" / "irsbot2.yaml").is_file():
            return folder
    raise ModelError("The shipped robots are missing. Reinstall pkm_dynamics.")


def shipped_robots() -> list[str]:
    """Return the names that `load` takes in place of a path."""
    return sorted(path.stem for path in (share_directory() / "config").glob("*.yaml"))


def find_robot(robot: str | os.PathLike[str]) -> Path:
    """Return the robot file for a shipped name, a path or a package:// address."""
    name = os.fspath(robot)
    if isinstance(robot, str) and name in shipped_robots():
        return share_directory() / "config" / f"{name}.yaml"
    path = resolve(name, Path())
    if not os.path.exists(path):
        hint = "" if path.suffix else f" {suggest(name, shipped_robots())}"
        raise ModelError(f"{name}: no such robot file or shipped robot.{hint}")
    return path


def resolve(address: str, beside: Path) -> Path:
    """Return the path of a package:// or file:// address, or of a path relative to `beside`."""
    if not address.startswith("package://"):
        return beside / os.path.expanduser(address.removeprefix("file://"))
    package, _, rest = address.removeprefix("package://").partition("/")
    if package == "pkm_dynamics":
        return share_directory() / rest
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    installed = [Path(prefix, "share", package) for prefix in prefixes]
    sources = [up for up in (beside.resolve(), *beside.resolve().parents) if up.name == package]
    for folder in installed + sources:
        if folder.is_dir():
            return folder / rest
    raise ModelError(f"{address}: no package '{package}' found. Source its workspace first.")
