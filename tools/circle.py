"""`make circle`: excite a heavier simulated plant, record it, identify it, and track again."""

from __future__ import annotations

import shutil
import subprocess
import sys
from pathlib import Path

from rclpy.serialization import serialize_message
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore
from sensor_msgs.msg import JointState

from pkm_dynamics.ros.common.messages import nanoseconds
from tools.tracking import TIME_SCALE, distances, in_words, play

MASS_SCALE = 1.5


def write_bag(folder: Path, states: list[JointState]) -> None:
    """Write what `ros2 bag record measured_joint_states` would."""
    shutil.rmtree(folder, ignore_errors=True)
    with Writer(folder, version=8) as bag:
        types, kind = get_typestore(Stores.ROS2_HUMBLE), "sensor_msgs/msg/JointState"
        topic = bag.add_connection("/measured_joint_states", kind, typestore=types)
        for state in states:
            bag.write(topic, nanoseconds(state.header.stamp), serialize_message(state))


def pkm(*arguments: str | Path) -> None:
    """Show a command, and run it."""
    print("\n$ pkm", *arguments, flush=True)
    subprocess.run([sys.executable, "-m", "pkm_dynamics", *arguments], check=True)


def main(name: str, output: str) -> None:
    """Leave the motion, the bag and the fitted robot in `output`, and print both errors."""
    folder = Path(output).resolve() / "circle"
    folder.mkdir(parents=True, exist_ok=True)
    move, bag, fitted = folder / "excite.csv", folder / "bag", folder / "fitted"
    plant = {"robot": name, "mass_scale": MASS_SCALE}
    pkm("excite", name, "-o", move)
    write_bag(bag, play(name, plant, {"file": str(move)}, {}, lockstep=True).measured)
    pkm("identify", name, bag, "-o", fitted)
    print(f"\n{name}: demo {TIME_SCALE:g} times slower, plant {MASS_SCALE - 1:.0%} heavier")
    for label, robot in (("drawn ", name), ("fitted", str(fitted / "robot.yaml"))):
        # The controller keeps the drawn robot's gains, so that only the feedforward differs.
        played = play(robot, plant, {"time_scale": TIME_SCALE}, {"robot": name}, lockstep=True)
        print(f"{label} robot: {in_words(distances(name, played))}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
