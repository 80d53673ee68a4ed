"""Compare Deltas of several link lengths in a process pool, by workspace and by torque."""

import multiprocessing
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import pkm_dynamics as pkm

DESIGNS = [(0.15, 0.5), (0.2, 0.45), (0.25, 0.4)]  # the upper arm and the forearm, in m


def evaluate(lengths: tuple[float, float]) -> tuple[float, float]:
    """Return the workspace's volume in m³, and the torque in N·m that holds 1 kg at home."""
    upper_arm, forearm = lengths
    # The masses, the home pose and the rod ends' cones all follow the lengths.
    robot = pkm.load("swept/robot.yaml", xacro_args={"upper_arm": upper_arm, "forearm": forearm})
    loaded = robot.stream(load=pkm.Load(mass=1.0)).step(0.0, robot.home.platform_pose[:3])
    return robot.workspace().volume, np.abs(loaded.effort).max()


# Each worker imports this file, so all the rest must stand under this line.
if __name__ == "__main__":
    new = "new delta base_side=350mm platform_side=80mm upper_arm=200mm forearm=450mm"
    command = [sys.executable, "-m", "pkm_dynamics", *new.split(), "-o", "swept", "--overwrite"]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)

    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        results = list(pool.map(evaluate, DESIGNS))

    print("upper arm [m]  forearm [m]  workspace [l]  torque [N·m]")
    for (upper_arm, forearm), (volume, torque) in zip(DESIGNS, results, strict=True):
        print(f"{upper_arm:13.2f}  {forearm:11.2f}  {1000 * volume:13.1f}  {torque:12.2f}")

    # The longer the upper arm, the longer is the payload's lever.
    torques = [torque for _, torque in results]
    assert np.all(np.diff(torques) > 0)
