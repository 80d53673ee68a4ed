"""`pkm simulate` starts where its file does, and takes steps in the efforts."""

import numpy as np
import pytest

import pkm_dynamics as pkm
from checks import near
from pkm_dynamics.cli.main import main
from pkm_dynamics.tables.writing import write_table


def simulated(folder, columns):
    write_table(folder / "in.csv", columns)
    assert (
        main(["simulate", "five_bar", str(folder / "in.csv"), "-o", str(folder / "out.csv")]) == 0
    )
    return np.genfromtxt(folder / "out.csv", delimiter=",", names=True, deletechars="")


@pytest.mark.parametrize(
    ("first", "levels", "passive"),
    [
        (60, ("position", "velocity"), True),
        (60, ("position", "velocity"), False),
        (60, ("position",), False),
        (0, ("position",), False),
    ],
)
def test_a_replay_starts_where_its_file_does(robots, tmp_path, capsys, first, levels, passive):
    robot = robots("five_bar")
    t = np.arange(first, first + 100) / 1000
    x, _, z = robot.home.platform_pose[:3]
    path = {"x": x + 0.05 * np.cos(9 * t), "vx": -0.45 * np.sin(9 * t), "ax": -4.05 * np.cos(9 * t)}
    motion = robot.solve(pkm.Trajectory(t, z=np.full(len(t), z), **path))
    columns = {"t": t}
    for name in robot.joint_names if passive else robot.actuator_names:
        for level in levels:
            columns[f"{name}.{level}"] = getattr(motion, level)[:, robot.joint_names.index(name)]
    for name, effort in zip(robot.actuator_names, motion.effort.T, strict=True):
        columns[f"{name}.effort"] = effort
    near(simulated(tmp_path, columns)["x"], path["x"], 0, 1e-7)
    assert ("estimated" in capsys.readouterr().err) == (first > 0 and len(levels) == 1)


def test_an_even_staircase_is_no_coarse_clock(robots, tmp_path, capsys):
    robot = robots("five_bar")
    stairs = robot.home.effort + np.cos(np.arange(12))[:, None] * [1, -0.5]
    names = [f"{name}.effort" for name in robot.actuator_names]
    columns = dict(zip(names, np.repeat(stairs, 2, axis=0).T, strict=True))
    found = simulated(tmp_path, {"t": np.repeat(np.arange(13) / 100, 2)[1:-1], **columns})
    assert not capsys.readouterr().err
    plant = robot.simulator()
    near(found["x"][1::2], [plant.advance(0.01, u).platform_pose[0] for u in stairs], 0, 1e-8)
    assert len(pkm.Trajectory.from_csv(tmp_path / "out.csv")) == 13
