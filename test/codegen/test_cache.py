"""The cache of compiled code, and life without a compiler."""

import fcntl
import os
import platform
import pty
import re
import struct
import subprocess
import sys
import termios

import numpy as np
import pytest

import models
import pkm_dynamics as pkm
from checks import ROOT, near, reference
from pkm_dynamics.codegen import cache
from pkm_dynamics.solver.runtime.job import _PACKAGE, _source_digest

pytestmark = pytest.mark.compiled


SCRIPT = """
import sys, warnings, pkm_dynamics as pkm
warnings.simplefilter("always", pkm.PkmWarning)
for _ in range(2):
    robot = pkm.load("irsbot2")
motion = robot.solve(pkm.Trajectory.from_csv(sys.argv[1]))
print(int(robot.compiled), *motion.effort[:, 0])
"""


def solve_in_a_process(**environment):
    move = ROOT / "test/data/irsbot2_near_singular.csv"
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


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the flags are those of x86")
def test_the_result_does_not_depend_on_the_lanes(tmp_path, monkeypatch, irsbot2):
    monkeypatch.setenv("PKM_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("CC", "cc -mno-avx512f")
    narrow, move = pkm.load("irsbot2"), irsbot2.demo(20_000)
    assert narrow.compiled
    ours, theirs = narrow.solve(move), irsbot2.solve(move)
    assert np.abs(ours.position - theirs.position).max() < 1e-13
    assert np.abs(ours.effort - theirs.effort).max() < 1e-13 * np.abs(ours.effort).max()


def test_a_slow_load_says_what_it_is_doing(tmp_path):
    (tmp_path / "slow.sh").write_text("sleep 0.5; exit 1")
    environment = {**os.environ, "CC": f"sh {tmp_path}/slow.sh", "PKM_CACHE_DIR": str(tmp_path)}
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    command = [sys.executable, "-c", "import pkm_dynamics; pkm_dynamics.load('five_bar')"]
    subprocess.run(command, env=environment, stderr=theirs, check=True)
    shown = os.read(ours, 4096)
    os.close(ours)
    os.close(theirs)
    assert b"compiling solve" in shown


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


def test_the_same_source_is_not_compiled_again_under_a_new_identity(tmp_path, monkeypatch):
    source = '__attribute__((visibility("default"))) int f(void) { return 7; }'
    monkeypatch.setenv("PKM_CACHE_DIR", str(tmp_path))
    cache.load_library(b"before a comment was changed", lambda: [source])
    monkeypatch.setattr(cache, "compile_library", lambda *_: pytest.fail("compiled again"))
    assert cache.load_library(b"after", lambda: [source]).f() == 7


def test_the_key_sees_code_in_sub_folders(tmp_path):
    module = tmp_path / "mechanism/topology/loops.py"
    module.parent.mkdir(parents=True)
    digests = set()
    for text in ("sign = 1", "sign = -1"):
        module.write_text(text)
        digests.add(_source_digest.__wrapped__(tmp_path))
    assert len(digests) == 2


@pytest.mark.parametrize("flags", ["-ffast-math", "-Ofast -funsafe-math-optimizations"])
def test_fast_math_in_the_users_compiler_spoils_nothing(tmp_path, flags):
    assert solve_in_a_process(PKM_CACHE_DIR=str(tmp_path), CC=f"cc {flags}") == (True, "")
    assert solve_in_a_process(PKM_CACHE_DIR=str(tmp_path)) == (True, "")


def test_a_changed_urdf_is_compiled_anew(tmp_path):
    file, urdf = models.five_bar().write(tmp_path), tmp_path / "robot.urdf"
    before = pkm.load(file).home.effort
    urdf.write_text(
        re.sub(r'mass value="(.*?)"', lambda m: f'mass value="{2 * float(m[1])}"', urdf.read_text())
    )
    near(pkm.load(file).home.effort, 2 * before, 1e-12)


def test_the_key_covers_the_equations_outside_the_solver():
    assert (_PACKAGE / "dynamics/recursion.py").is_file()
