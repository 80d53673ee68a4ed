"""The exported C, compiled and run."""

import ctypes
import re
import subprocess

import numpy as np
import pytest

import models
import pkm_dynamics as pkm
from checks import near
from pkm_dynamics.cli.main import main


def build(folder, compiler):
    (source,) = folder.glob("*.c")
    flags = ["-Wall", "-Wextra", "-Wshadow", "-pedantic", "-Werror", "-O1", "-shared", "-fPIC"]
    subprocess.run(
        [*compiler.split(), *flags, source, "-o", folder / "robot.so", "-lm"], check=True
    )
    needs = subprocess.check_output(["nm", "-uD", folder / "robot.so"], text=True)
    assert not re.search(r"alloc|free|printf|_Zn", needs)
    library = ctypes.CDLL(str(folder / "robot.so"))
    step = getattr(library, f"{source.stem}_step")

    def call(platform, previous, load, limit, result):
        arrays = (platform, previous, load)
        pointers = [None if a is None else np.ascontiguousarray(a).ctypes for a in arrays]
        return step(*pointers, limit, result.ctypes)

    return library, call


@pytest.mark.parametrize("compiler", ["cc -std=c99", "c++ -x c++ -std=c++11"])
@pytest.mark.parametrize("name", ["irsbot2", "stewart"])
def test_exported_code_agrees_with_the_library(tmp_path, robots, name, compiler):
    assert main(["export", name, "-o", str(tmp_path)]) == 0
    robot, step = robots(name), build(tmp_path, compiler)[1]
    load = pkm.Load(1.5, (0.01, 0, 0.02), (0.01, 0.02, 0.02), (1, 2, 3), (0.3, 0.2, 0.1))
    motion, n = robot.solve(robot.demo(), load=load), len(robot.joint_names)
    levels = (motion.platform_pose, motion.platform_velocity, motion.platform_acceleration)
    states = np.hstack([x[:, [0, 2]] if name == "irsbot2" else x for x in levels])
    expected = np.hstack([motion.position, motion.velocity, motion.acceleration, motion.effort])
    result = np.r_[robot.home.position, np.zeros(expected.shape[1] - n)]
    for state, row in zip(states, expected, strict=True):
        assert step(state, result[:n], load.vector(), 6, result) == 0
        near(result[:n], row[:n], 0, 2e-10)
        near(result, row, 1e-8)
    kept, far = result.copy(), states[90].copy()
    assert step(far, result[:n], None, 2, result) == 5
    far[robot.task.index("z")] = -9
    assert step(far, result[:n], None, 5000, result) in (2, 3)
    far[0] = np.nan
    assert step(far, result[:n], None, 5000, result) == 1
    assert np.array_equal(result, kept)
    assert step(states[90], result[:n], None, 500, result) == 0
    near(result[:n], motion.position[90], 0, 2e-10)


def test_names_never_become_code(tmp_path):
    name = '*/ "??/\\n#error é'
    file = models.five_bar().set(actuators=[name, "right_shoulder"]).write(tmp_path)
    urdf = tmp_path / "robot.urdf"
    urdf.write_text(
        urdf.read_text().replace("left_shoulder", name.replace('"', "&quot;")), encoding="utf-8"
    )
    pkm.load(file.rename(tmp_path / "9 my-robot;.yaml")).export(tmp_path / "c")
    library = build(tmp_path / "c", "cc -std=c99")[0]
    assert ctypes.c_char_p.in_dll(library, "pkm_9_my_robot_actuator_names").value == name.encode()


def test_exported_code_counts_gear_losses_and_constant_efforts(tmp_path):
    lift = models.Model()
    lift.joint("slide", "base", "body", 0 * models.Z, models.Z, "prismatic", mass=2.0)
    lift.set(platform="body", actuators=["slide"], drives={"slide": {"efficiency": 0.8}})
    robot = pkm.load(lift.set(joints={"slide": {"constant_effort": -4}}).write(tmp_path))
    robot.export(tmp_path / "c")
    _, step = build(tmp_path / "c", "cc -std=c99")
    result = np.zeros(4)
    for velocity, factor in ((1.0, 1 / 0.8), (0.0, 1.0), (-1.0, 0.8)):
        assert step([0.0, velocity, 3.0], [0.0], None, 6, result) == 0
        near(result[3], factor * (2 * (9.81 + 3) - 4))
