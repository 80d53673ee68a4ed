"""What each release offered is still there, and its files give the results that it gave."""

import shutil
from contextlib import suppress
from importlib import import_module

import pytest
import yaml

import pkm_dynamics as pkm
from checks import near
from release import stored
from release.stored import (
    DATA,
    FIRST,
    GIVEN,
    RELEASES,
    SECOND,
    WRITTEN,
    demo_efforts,
    table_efforts,
)
from release.surface import PARTS, arguments, broken, console_scripts

SURFACES = {name: yaml.safe_load((DATA / name / "surface.yaml").read_text()) for name in RELEASES}
EFFORTS = yaml.safe_load((FIRST / "efforts.yaml").read_text())
RESULTS = yaml.safe_load((SECOND / "results.yaml").read_text())


def broken_in_any_release(part, present):
    return [
        f"{release}: {fault}"
        for release, surface in SURFACES.items()
        for fault in broken(surface[part], present)
    ]


def run_pkm(*words):
    module, function = console_scripts()["pkm"].split(":")
    assert not getattr(import_module(module), function)([str(word) for word in words])


def behaves_as_released(file, released, share=1e-8):
    found = stored.behaviour(file)
    for quantity, expected in RESULTS["robots"][released].items():
        near(found[quantity], expected, share)


def stale_copy(name, tmp_path):
    """Return a copy of a folder that the release wrote. Each file ends in a word to find it by."""
    folder = shutil.copytree(WRITTEN / name, tmp_path / name)
    for file in folder.iterdir():
        file.write_bytes(file.read_bytes() + b"stale")
    return folder


def stale_files(folder):
    return [file.name for file in folder.glob("*.*") if file.read_bytes().endswith(b"stale")]


@pytest.mark.parametrize("part", PARTS)
def test_the_released_surface_stays(part):
    assert broken_in_any_release(part, PARTS[part]()) == []


def test_the_released_topics_services_and_parameters_stay(rig):
    from release import graph

    nodes = graph.start_nodes(rig)
    parameters = {node: graph.parameters(rig, node) for node in nodes}
    assert broken_in_any_release("parameters", parameters) == []

    def missing():
        return broken_in_any_release("connections", graph.connections(rig, nodes))

    with suppress(TimeoutError):  # the assertion says more
        rig.until(lambda: not missing(), "discovery", timeout=30)
    assert missing() == []


@pytest.mark.parametrize("name", EFFORTS["demos"])
def test_released_robot_files_give_the_same_efforts(name):
    near(demo_efforts(name), EFFORTS["demos"][name], 1e-8)


@pytest.mark.parametrize("name", EFFORTS["tables"])
def test_released_tables_give_the_same_efforts(name):
    near(table_efforts(name), EFFORTS["tables"][name], 1e-8)


@pytest.mark.parametrize("file", RESULTS["robots"])
def test_files_that_a_release_read_or_wrote_give_the_same_poses_and_efforts(file):
    if "mjcf" in file:
        pytest.importorskip("mujoco")
    behaves_as_released(SECOND / file, file)


def test_the_released_ros2_control_urdf_is_still_the_same_robot(tmp_path):
    shutil.copy(WRITTEN / "ros2_control/robot.urdf", tmp_path / "five_bar.urdf")
    behaves_as_released(shutil.copy(GIVEN / "five_bar.yaml", tmp_path), "given/five_bar.yaml")


def test_a_stated_demo_is_the_same_motion():
    near(stored.stated_demo(), RESULTS["demo"], 1e-8)


def test_the_same_model_is_drafted_as_the_same_mechanism(tmp_path):
    """Home is a guess, and may improve. The stored draft is checked with the other robot files."""
    with pytest.warns(pkm.PkmWarning):
        draft = pkm.load(pkm.init(GIVEN / "five_bar.urdf", tmp_path / "draft.yaml"))
    released = pkm.load(WRITTEN / "draft.yaml")
    assert draft.actuator_names == released.actuator_names
    assert draft.task == released.task


@pytest.mark.parametrize("name", RESULTS["plans"])
def test_released_paths_give_the_same_motion(name):
    found = stored.plan_summary(name)
    released = RESULTS["plans"][name]
    near(found["last pose"], released["last pose"], 1e-8)
    assert found["last payload"] == released["last payload"]
    # The time law is found on a grid, so another grid may change it, and its samples, a little.
    near(found["length"], released["length"], 1e-3)
    near(found["duration"], released["duration"], 1e-2, floor=1e-3)  # one sample


@pytest.mark.parametrize(
    ("command", "table", "share"),
    # Another estimator may differ by the noise: 0.01 Nm in the log, and 10 µm in the poses.
    [("identify", "log.csv", 3e-3), ("calibrate", "poses.csv", 3e-5)],
)
def test_a_fit_replaces_the_released_fit_by_the_same_robot(command, table, share, tmp_path):
    folder = stale_copy(command, tmp_path)
    run_pkm(command, GIVEN / "five_bar.yaml", GIVEN / table, "-o", folder)
    assert stale_files(folder) == []
    behaves_as_released(folder / "robot.yaml", f"written/{command}/robot.yaml", share)


@pytest.mark.parametrize("kind", ["c", "mjcf", "ros2_control"])
def test_an_export_replaces_the_released_export(kind, tmp_path):
    folder = stale_copy(kind, tmp_path)
    run_pkm("export", GIVEN / "five_bar.yaml", "-o", folder, "--format", kind)
    assert stale_files(folder) == []


@pytest.mark.parametrize("header", ["released", "today's"])
def test_a_c_program_for_the_release_finds_the_same_layout_and_numbers(header, tmp_path):
    """With the released header, the program stands for one that is linked anew but not rebuilt.

    It reserves the released sizes, so a structure may not grow, not even at its end.
    """
    _, source = stored.five_bar().export(tmp_path)
    header_folder = WRITTEN / "c" if header == "released" else tmp_path
    found = stored.caller_output(header_folder, source, tmp_path)
    assert found == pytest.approx(RESULTS["caller"], rel=1e-8, abs=1e-9)


@pytest.mark.parametrize(
    ("changed", "breaks"),
    [
        (lambda a, b=1, new=0, *, c=2, newer=0: 0, False),
        (lambda a=0, b=1, c=2: 0, False),
        (lambda a, b=1: 0, True),
        (lambda a, new=0, b=1, *, c=2: 0, True),
        (lambda a, *, b=1, c=2: 0, True),
        (lambda a, /, b=1, *, c=2: 0, True),
        (lambda a, b=3, *, c=2: 0, True),
        (lambda a, b=1, *, c=2, new: 0, True),
    ],
)
def test_a_break_is_told_from_an_addition(changed, breaks):
    released = {"f": arguments(lambda a, b=1, *, c=2: 0)}
    assert bool(broken(released, {"f": arguments(changed), "g": []})) == breaks
