"""Robots and results behave like other Python objects: they have types, print and pickle."""

import copy
import pickle
import shutil
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

import models
import pkm_dynamics as pkm
from checks import HOLDING, LOAD, ROOT, all_rows, case_error, near, paper_motion, reference
from pkm_dynamics.codegen import cache
from pkm_dynamics.solver import compiled_robot
from release.surface import returned_objects


def pickled(thing):
    return pickle.loads(pickle.dumps(thing))


def test_every_result_has_an_exported_type_and_a_short_repr():
    for label, thing in returned_objects().items():
        kind = type(thing)
        assert getattr(pkm, kind.__name__) is kind, label
        assert kind.__name__ in pkm.__all__
        text = repr(thing)
        assert text.startswith(f"{kind.__name__}(")
        assert len(text) < 240, text
        assert "\n" not in text


def test_a_repr_says_what_matters(irsbot2):
    move = pkm.Trajectory([0, 0.5, 2], x=0, z=-0.9)
    assert repr(move) == "Trajectory(samples=3, seconds=2, columns=('x', 'z'))"
    assert repr(pkm.Load(2, force=(0, 0, -5))) == "Load(mass=2, force=[0, 0, -5])"
    assert repr(irsbot2).startswith("Robot(name='irsbot2', task=('x', 'z'), ")
    assert f"effort=[{HOLDING:.4g}, " in repr(irsbot2.home)


def test_importing_the_package_leaves_scipy_alone():
    script = "import sys, pkm_dynamics as pkm; assert 'scipy' not in sys.modules; pkm.Calibration"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_trajectory_pickles_whole():
    move = pkm.Trajectory.from_csv(ROOT / "test/data/cases/epoch_seconds/move.csv")
    for again in (pickled(move), copy.deepcopy(move)):
        assert again.source == move.source
        assert np.array_equal(again.elapsed, move.elapsed)
        assert np.array_equal(again.t, move.t)
        assert all(np.array_equal(again.columns[name], move.columns[name]) for name in move.columns)
        with pytest.raises(TypeError):
            again.columns["x"] = 0


@pytest.mark.parametrize("case", ["ball_joint", "mimic_gear", "wall_mount"])
def test_a_motion_pickles_whole(case):
    _, _, motion = case_error(case)
    again = pickled(pickled(motion))
    assert np.array_equal(all_rows(again), all_rows(motion))
    assert again.joint_names == motion.joint_names
    near(again.conditioning.input, motion.conditioning.input, 1e-12)
    near(again.conditioning.output, motion.conditioning.output, 1e-12)
    assert np.array_equal(pickled(motion[3]).effort, motion.effort[3])


def test_a_motion_is_unpickled_without_analysing_its_robot(irsbot2, monkeypatch):
    motion = irsbot2.solve(paper_motion(0.1, 0.05), load=LOAD)
    monkeypatch.setattr(compiled_robot, "analyse", lambda _: pytest.fail("analysed"))
    assert np.array_equal(pickled(motion).load.vector(), LOAD.vector())


def test_a_robot_pickles_without_its_files(tmp_path):
    (folder := tmp_path / "robot").mkdir()
    robot = pkm.load(models.five_bar().write(folder))
    stored = pickle.dumps(robot)
    shutil.rmtree(folder)
    move = robot.demo(rate=20)
    near(all_rows(pickle.loads(stored).solve(move)), all_rows(robot.solve(move)), 1e-12)


@pytest.mark.compiled
def test_a_robot_is_compiled_anew_on_another_processor(tmp_path, monkeypatch):
    monkeypatch.setenv("PKM_CACHE_DIR", str(tmp_path))
    robot = pkm.load(models.five_bar(shift=(0.01, 0, 0, 0)).write(tmp_path))
    monkeypatch.setattr(cache, "_processor", lambda: b"another")
    again = pickled(robot)
    assert again.compiled
    assert len(list(tmp_path.glob("*.so"))) == 2
    near(again.home.effort, robot.home.effort, 1e-12)


def test_a_process_pool_solves_and_refuses(irsbot2):
    move = pkm.Trajectory.from_csv(ROOT / "test/data/irsbot2_pick_and_place.csv")
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        motion = pool.submit(irsbot2.solve, move).result()
        refusal = pool.submit(irsbot2.solve, pkm.Trajectory([3.0], x=0, z=-1.4)).exception()
    near(motion.effort[:, 0], reference("irsbot2_pick_and_place.csv")["limb1_joint1.effort"])
    assert (refusal.cause, refusal.time) == ("unreachable", 3.0)
