"""Record test/data/release/0a60de0 from a checkout of that release, which is the working directory:

PYTHONPATH=.:NEWER_CHECKOUT/test python -m release.record

Never run it with newer code. The record of an older release stays as it is.
"""

import shutil
import subprocess
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import yaml
from matplotlib.figure import Figure

import pkm_dynamics as pkm
from release import stored, surface
from release.stored import GIVEN, SECOND, WRITTEN


def write_table(name, columns):
    rows = np.column_stack([*columns.values()])
    np.savetxt(GIVEN / name, rows, "%.6f", ",", header=",".join(columns), comments="")


def write_log():
    """Write the log of a five-bar that carries a payload, with noisy efforts."""
    robot = stored.five_bar()
    motion = robot.solve(stored.excitation(), load=pkm.Load(mass=0.3))
    efforts = np.random.default_rng(0).normal(motion.effort, 0.01)
    columns = {"t": motion.t}
    for name, effort in zip(robot.actuator_names, efforts.T, strict=True):
        columns[f"{name}.position"] = motion.position[:, robot.joint_names.index(name)]
        columns[f"{name}.effort"] = effort
    write_table("log.csv", columns)


def write_poses():
    """Write measured poses of a five-bar whose encoders are off."""
    random = np.random.default_rng(0)
    readings = random.uniform(-0.3, 0.3, (30, 2)) + np.array([0.8, -0.8])
    posture = stored.five_bar().forward_kinematics(readings + np.array([0.004, -0.003]))
    points = random.normal(posture.platform_pose[:, :3], 1e-5)
    names = [f"{name}.position" for name in stored.five_bar().actuator_names]
    write_table("poses.csv", dict(zip([*names, *"xyz"], [*readings.T, *points.T], strict=True)))


def write_outputs():
    """Let the release write its files. The pictures get few pixels, to keep them small."""
    shutil.rmtree(WRITTEN, ignore_errors=True)
    WRITTEN.mkdir()
    pkm.init(GIVEN / "five_bar.urdf", WRITTEN / "draft.yaml")
    save = Figure.savefig
    with mock.patch.object(Figure, "savefig", lambda *a, **k: save(*a, **{**k, "dpi": 8})):
        stored.identification().save(WRITTEN / "identify")
        stored.calibration().save(WRITTEN / "calibrate")
    for kind in ("c", "mjcf", "ros2_control"):
        stored.five_bar().export(WRITTEN / kind, format=kind)
    launch_file = WRITTEN / "ros2_control/robot.launch.py"  # it has the robot file's full path
    launch_file.write_text(launch_file.read_text().replace(str(GIVEN), "/path/to"))


def caller_output():
    """Return what the C program prints. Only the header is kept, since the source is large."""
    source = WRITTEN / "c/pkm_five_bar.c"
    with tempfile.TemporaryDirectory() as scratch:
        output = stored.caller_output(source.parent, source, scratch)
    source.unlink()
    return output


def nodes():
    from release import graph
    from tools.rig import Rig

    with Rig() as rig:
        names = graph.start_nodes(rig)
        parameters = {name: graph.parameters(rig, name) for name in names}
        rig.spin(5.0)  # for discovery to end
        return {"parameters": parameters, "connections": graph.connections(rig, names)}


def write(name, content):
    text = yaml.safe_dump(content, default_flow_style=None, sort_keys=False, width=1000)
    (SECOND / name).write_text(f"# Written by test/release/record.py. Do not edit.\n{text}")


def main():
    folder = Path(pkm.__file__).parent
    commit = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=folder, text=True)
    if not commit.startswith(SECOND.name):
        raise SystemExit(f"{folder} is not release {SECOND.name}.")
    write_log()
    write_poses()
    write_outputs()
    results = {
        "robots": {file: stored.behaviour(SECOND / file) for file in stored.ROBOT_FILES},
        "demo": stored.stated_demo(),
        "plans": {name: stored.plan_summary(name) for name in stored.PATHS},
        "caller": caller_output(),
    }
    write("results.yaml", results)
    parts = {name: describe() for name, describe in surface.PARTS.items()}
    write("surface.yaml", {**parts, **nodes()})


if __name__ == "__main__":
    main()
