"""Playing, scrubbing and reloading, with no browser."""

import warnings
from html import escape

import numpy as np
import pytest

import models
import pkm_dynamics as pkm
from checks import near
from pkm_dynamics.view import content as content_module
from pkm_dynamics.view import readout
from pkm_dynamics.view.content import Source
from pkm_dynamics.view.outline import OutlineSearch, find_outline
from pkm_dynamics.view.session import Session
from viewing import five_bar, until

STILL = np.array([0, 0, 0, 0, 0, 0, 1.0])
TRIANGLE = "v 0 0 0\nv 0.1 0 0\nv 0 0.1 0\nf 1 2 3\n"


def write_move(folder, end=0.2, start_time=100.0):
    """Write a motion along x at constant speed, which takes 2 s."""
    rows = (f"{start_time + 2 * s},{end * s},-0.5" for s in np.linspace(0, 1, 21))
    path = folder / "move.csv"
    path.write_text("\n".join(["t,x,z", *rows]))
    return path


def settled(session):
    while session.is_busy:
        session.tick(0.0)
    return session.snapshot()


def test_a_motion_is_played_scrubbed_and_then_taken_by_hand(tmp_path):
    move = write_move(tmp_path)
    load = pkm.Load(1.5)
    session = Session(Source("five_bar", move, load=load).read())
    session.toggle_playing()
    session.speed = 0.5
    session.tick(5.0)  # once round, and half a second
    snapshot = session.snapshot()
    near(snapshot.state.platform_pose[0], 0.05)
    solved = pkm.load("five_bar").solve(pkm.Trajectory.from_csv(move), load=load)
    near(snapshot.state.effort, solved.effort[5])
    assert "Efforts of the motion" in readout.numbers(session.content, snapshot)

    session.scrub(1.52)
    session.tick(1.0)
    near(session.snapshot().state.platform_pose[0], 0.15)

    session.grab(STILL + np.eye(7)[0])  # where the handle is shown does not matter
    session.drag(np.array([1.02, 0.3, 0.04, 0, 0, 0, 1]))
    snapshot = settled(session)
    near(snapshot.state.platform_pose[:3], [0.17, 0, -0.46])  # y is no freedom
    numbers = readout.numbers(session.content, snapshot)
    assert "Holding efforts" in numbers
    assert f"{snapshot.state.effort[0]:.4g} N·m" in numbers

    session.go_home()
    session.drag(STILL)  # the hand has let go
    session.slide(0, np.nan)
    near(settled(session).state.platform_pose[0], 0)


def test_broken_limits_are_listed_and_marked_when_they_are_broken(tmp_path):
    robot = five_bar(tmp_path, joints={"left_shoulder": {"lower": 0.6}})
    session = Session(Source(str(robot), write_move(tmp_path)).read())
    (violation,) = session.content.violations
    assert violation.startswith("left_shoulder exceeds its position limit of 0.6 rad")
    session.scrub(0.0)
    assert not session.snapshot().faults
    session.scrub(2.0)
    (fault,) = session.snapshot().faults
    assert fault.parts == ("left_arm",)
    assert fault.text in readout.status(session.snapshot())


def test_each_file_that_was_read_is_watched(files, tmp_path):
    robot, urdf = files
    move = write_move(tmp_path, end=0.05)
    source = Source(str(robot), move)
    source.read()
    (tmp_path / "notes.txt").write_text("This is no input.")
    for file in (robot, urdf, move):
        assert not source.has_changed
        file.write_text(file.read_text() + "\n")
        assert source.has_changed
        source.read()


def test_an_edit_during_a_load_is_not_missed(files, monkeypatch):
    robot, urdf = files
    load = content_module.load_compiled

    def load_and_edit(name):
        compiled = load(name)
        urdf.write_text(urdf.read_text() + "\n")
        return compiled

    monkeypatch.setattr(content_module, "load_compiled", load_and_edit)
    source = Source(str(robot))
    for _ in range(2):  # before the file is known, and after
        source.read()
        assert source.has_changed


def test_a_broken_file_is_read_again_only_when_something_changes(files, tmp_path):
    robot, urdf = files
    source = Source(str(robot))
    source.read()
    models.edit(robot, "robot.urdf", "later.urdf")
    with pytest.raises(pkm.ModelError, match=r"later\.urdf"):
        source.read()
    assert not source.has_changed
    (tmp_path / "later.urdf").write_text(urdf.read_text())
    until(lambda: source.has_changed, "the folder's new stamp", (tmp_path / "later.urdf").touch)
    assert source.read().motion is not None


def test_a_robot_that_cannot_do_the_motion_is_still_shown(tmp_path):
    content = Source("five_bar", write_move(tmp_path, end=2.0)).read()
    assert content.motion is None
    assert "cannot reach" in readout.notices(content, "")
    session = Session(content)
    session.toggle_playing()
    assert settled(session).time is None


def test_a_missing_mesh_is_named_once_and_drawn_when_it_comes(files, tmp_path):
    robot, urdf = files
    (tmp_path / "there.obj").write_text(TRIANGLE)
    meshes = {"left_arm": "there.obj", "right_arm": "lost.obj", "right_forearm": "lost.obj"}
    for link, name in meshes.items():
        visual = f'<visual><geometry><mesh filename="{name}" scale="2 2 2"/></geometry></visual>'
        models.edit(urdf, f'<link name="{link}">', f'<link name="{link}">{visual}')
    source = Source(str(robot))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        source.read()
        content = source.read()
    (warning,) = caught
    assert str(warning.message).count("lost.obj") == 1
    assert content.warnings == (str(warning.message),)
    shapes = [solid.shape for solid in content.figure.solids]
    assert {shape.link for shape in shapes} == set(meshes)  # two of them as sticks
    (mesh,) = (shape for shape in shapes if shape.kind == "mesh")
    near(mesh.triangles, [[[0, 0, 0], [0.2, 0, 0], [0, 0.2, 0]]])

    (tmp_path / "lost.obj").write_text(TRIANGLE)
    assert source.has_changed
    assert [solid.shape.kind for solid in source.read().figure.solids] == ["mesh"] * 3


def test_names_and_messages_stay_text(tmp_path):
    name = "<script>1</script> & *more*"
    model = models.five_bar().set(
        actuators=[name, "right_shoulder"], joints={name: {"effort": 0.1}}
    )
    model.xml = [part.replace("left_shoulder", escape(name)) for part in model.xml]
    content = Source(str(model.write(tmp_path)), write_move(tmp_path, end=0.05)).read()
    snapshot = Session(content).snapshot()
    pages = (
        readout.notices(content, name),
        readout.status(snapshot),
        readout.numbers(content, snapshot),
        readout.film_caption(content, content.motion),
    )
    for page in pages:
        assert escape(name) in page
        assert "<script" not in page


def test_the_plot_keeps_a_peak_of_one_sample():
    values = np.zeros(100_000)
    values[[31_415, 92_653]] = [7.0, -3.0]
    kept = readout.peak_samples(np.linspace(0, 300, len(values)), values)
    assert {0, 31_415, 92_653, 99_999} <= set(kept)
    assert len(kept) < 700
    assert readout.peak_samples(np.zeros(1), np.zeros(1)).tolist() == [0]


@pytest.mark.compiled
def test_the_workspace_is_found_by_another_process():
    compiled = Source("five_bar").read().compiled
    search = OutlineSearch(compiled)
    outline = until(search.result, "the workspace")
    search.close()
    near(outline.vertices, find_outline(compiled).vertices)
    assert outline.faces.shape[1] == 2
    near(outline.vertices[:, 1], 0)
    near(outline.vertices[:, 2].min(), -np.sqrt(0.75**2 - 0.1**2), 0.01)

    unwanted = OutlineSearch(compiled)
    unwanted.close()
    assert "could not be found" in unwanted.result().text
