"""The cache of compiled code, life without a compiler, and the exported C."""

import ctypes
import os
import re
import subprocess
import sys

import numpy as np
import pytest

import models
import pkm_dynamics as pkm
from checks import near, reference
from pkm_dynamics.cli.main import main
from pkm_dynamics.codegen import cache

SCRIPT = """
import sys, warnings, pkm_dynamics as pkm
warnings.simplefilter("always", pkm.PkmWarning)
for _ in range(2):
    robot = pkm.load("irsbot2")
motion = robot.solve(pkm.Trajectory.from_csv(sys.argv[1]))
print(int(robot.compiled), *motion.effort[:, 0])
"""


def solve_in_a_process(**environment):
    move = os.path.join(os.path.dirname(__file__), "data/irsbot2_near_singular.csv")
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, move],
        env={**os.environ, **environment},
        capture_output=True,
        text=True,
        check=True,
    )
    compiled, *effort = map(float, done.stdout.split())
    near(effort, reference("irsbot2_near_singular.csv")["limb1_joint1.effort"])
    return bool(compiled), done.stderr


@pytest.mark.parametrize("compiler", ["no-such-compiler", "false"])
def test_without_a_compiler_it_works_and_says_so_once(tmp_path, compiler):
    compiled, said = solve_in_a_process(CC=compiler, PKM_CACHE_DIR=str(tmp_path))
    assert not compiled
    assert said.count("PkmWarning: Running without compiled code") == 1


def test_a_cache_is_used_and_a_corrupt_one_is_rebuilt(tmp_path):
    assert solve_in_a_process(PKM_CACHE_DIR=str(tmp_path)) == (True, "")
    assert solve_in_a_process(PKM_CACHE_DIR=str(tmp_path), CC="false") == (True, "")
    (library,) = tmp_path.glob("*.so")
    whole = library.read_bytes()
    for damaged in (whole[:5000], whole[:9000] + bytes(64) + whole[9064:]):
        library.write_bytes(damaged)
        assert solve_in_a_process(PKM_CACHE_DIR=str(tmp_path)) == (True, "")
        assert library.read_bytes() != damaged


def test_a_cache_that_cannot_be_written_is_bypassed(tmp_path):
    (tmp_path / "file").touch()  # unlike a permission, this stops root too
    assert solve_in_a_process(PKM_CACHE_DIR=str(tmp_path / "file/cache")) == (True, "")


def test_code_for_another_processor_or_version_is_not_loaded(tmp_path, monkeypatch):
    def answer(identity, number):
        source = f'__attribute__((visibility("default"))) int f(void) {{ return {number}; }}'
        return cache.load_library(identity, lambda: [source]).f()

    monkeypatch.setenv("PKM_CACHE_DIR", str(tmp_path))
    assert [answer(b"old", 1), answer(b"old", 2), answer(b"new", 3)] == [1, 1, 3]
    monkeypatch.setattr(cache, "_processor", lambda: b"another")
    assert answer(b"old", 4) == 4


def test_a_changed_urdf_is_compiled_anew(tmp_path):
    file, urdf = models.five_bar().write(tmp_path), tmp_path / "robot.urdf"
    before = pkm.load(file).home.effort
    urdf.write_text(
        re.sub(r'mass value="(.*?)"', lambda m: f'mass value="{2 * float(m[1])}"', urdf.read_text())
    )
    near(pkm.load(file).home.effort, 2 * before, 1e-12)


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
