"""What Coulomb friction costs the simulation, on the Delta."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import yaml

import pkm_dynamics as pkm
from pkm_dynamics.resources import find_robot
from tools.bench.jobs import advance_job
from tools.bench.library import Job, Row, compare, repeated_demo, target

_DRIVE_FRICTION = 4.0  # N·m
_JOINT_FRICTION = 0.1  # N·m
_SAMPLES = 1000


def with_friction(robot: pkm.Robot, everywhere: bool) -> pkm.Robot:
    """Return a shipped robot with friction in its drives, and if `everywhere` in all joints."""
    urdf = ElementTree.fromstring(robot.urdf)
    for joint in urdf.findall("joint"):
        if joint.get("name") in robot.actuator_names:
            ElementTree.SubElement(joint, "dynamics", friction=str(_DRIVE_FRICTION))
        elif everywhere and joint.get("name") in robot.joint_names:
            ElementTree.SubElement(joint, "dynamics", friction=str(_JOINT_FRICTION))
    keys = yaml.safe_load(find_robot(robot.name).read_text(encoding="utf-8"))
    keys = {key: value for key, value in keys.items() if key not in ("urdf", "xacro_args")}
    with tempfile.TemporaryDirectory() as folder:
        ElementTree.ElementTree(urdf).write(Path(folder, "robot.urdf"))
        path = Path(folder, "robot.yaml")
        path.write_text(yaml.safe_dump({**keys, "model": "robot.urdf"}), encoding="utf-8")
        return pkm.load(path)


def replays(robot: pkm.Robot, demo: pkm.Trajectory) -> dict[str, Job]:
    """Return the jobs that apply a robot's own efforts for the demo."""
    motion = robot.solve(demo)
    simulate = partial(robot.simulate, motion.t, motion.effort)
    return {"`simulate`": (simulate, _SAMPLES), "`Simulator.advance`": advance_job(robot, motion)}


def rows() -> Iterator[Row]:
    """Yield the rows of the table."""
    plain = pkm.load("delta")
    demo = repeated_demo(plain, _SAMPLES)
    without = replays(plain, demo)
    for place, everywhere in (("the drives", False), ("every joint", True)):
        for name, job in replays(with_friction(plain, everywhere), demo).items():
            ratio, _ = compare(job, without[name], 7)
            label = f"delta: {name} with Coulomb friction in {place}, over without"
            yield label, f"{ratio:.1f} times the time", target(ratio, 10)
