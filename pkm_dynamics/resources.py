"""Find the shipped robots and files in ROS packages, however this package was installed."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from xml.etree import ElementTree

from pkm_dynamics import bounds
from pkm_dynamics.errors import ModelError, suggest
from pkm_dynamics.files import read_text

_LEVELS = 3  # how far up from a package, and down again, its neighbours are sought


def share_directory() -> Path:
    """Return the folder that holds config/, urdf/ and launch/."""
    package = Path(__file__).resolve().parent
    for folder in (package.parent, *(above / "share" / package.name for above in package.parents)):
        if (folder / "config" / "irsbot2.yaml").is_file():
            return folder
    raise ModelError("The shipped robots are missing. Reinstall pkm_dynamics.")


def package_version() -> str:
    """Return our version. It is stated in package.xml alone, where ROS needs it."""
    return ElementTree.parse(share_directory() / "package.xml").findtext("version", "")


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
    if (path := Packages(beside).locate(package, rest)) is None:
        raise ModelError(f"{address}: {no_package(package)}")
    return path


def no_package(package: str) -> str:
    """Return what to tell someone whose package is missing."""
    return (
        f"no package '{package}' found. Source its workspace first, "
        "or put it beside the package that needs it."
    )


def installed(package: str) -> list[Path]:
    """Return a package's share folders in the sourced workspaces."""
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    folders = [Path(prefix, "share", package) for prefix in prefixes]
    return [folder for folder in folders if os.path.isdir(folder)]


class Packages:
    """The ROS packages that a folder can refer to: installed, above it, or in its source tree."""

    def __init__(self, beside: Path) -> None:
        self._above = [beside.resolve(), *beside.resolve().parents]
        self._search = _source_packages(self._above)
        self._sources: dict[str, Path] = {}

    def locate(self, package: str, rest: str = "") -> Path | None:
        """Return the path of `rest` in a package, or None if there is no such package."""
        if package == "pkm_dynamics":
            return share_directory() / rest
        if folders := installed(package):
            return folders[0] / rest
        namesakes = [folder for folder in self._above if folder.name == package]
        for folder in namesakes:
            if os.path.exists(folder / (rest or "package.xml")):
                return folder / rest
        while package not in self._sources and (found := next(self._search, None)):
            self._sources.setdefault(*found)
        if package in self._sources:
            return self._sources[package] / rest
        return namesakes[0] / rest if namesakes else None


def _source_packages(above: list[Path]) -> Iterator[tuple[str, Path]]:
    """Yield the name and folder of the packages around `above[0]`, the nearest first."""
    own = next((i for i, folder in enumerate(above) if _package_name(folder)), 0)
    seen: set[Path] = set()
    entries_left = bounds.PACKAGE_SEARCH_ENTRIES
    for top in above[own:-1][: _LEVELS + 1]:
        queue = [(top, 0)]
        for folder, depth in queue:
            seen.add(folder)
            if name := _package_name(folder):
                yield name, folder
            elif depth < _LEVELS and not os.path.exists(folder / "COLCON_IGNORE"):
                entries = _entries(folder, entries_left)
                entries_left -= len(entries)
                inside = [path for path in entries if path not in seen and _may_hold_source(path)]
                queue += [(path, depth + 1) for path in inside]
        if top.name == "src":  # a workspace ends here
            return


def _entries(folder: Path, most: int) -> list[Path]:
    try:
        with os.scandir(folder) as entries:
            return sorted(Path(entry.path) for entry in islice(entries, most))
    except OSError:
        return []


def _may_hold_source(path: Path) -> bool:
    generated = path.name.startswith(".") or path.name in ("build", "install", "log")
    return not generated and os.path.isdir(path)


def _package_name(folder: Path) -> str | None:
    manifest = folder / "package.xml"
    if not os.path.isfile(manifest):
        return None
    try:
        text = read_text(manifest, bounds.ROBOT_FILE_BYTES, ModelError)
    except ModelError:
        return None
    text = re.sub(r"<!--.*?(-->|\Z)", "", text, flags=re.DOTALL)
    name = re.search(r"<name>\s*([^\s<]+)", text)
    return name[1] if name else None
