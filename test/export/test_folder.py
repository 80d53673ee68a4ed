"""An export replaces its own files, and no others."""

import pytest

import pkm_dynamics as pkm
from pkm_dynamics.export.folder import write_files
from pkm_dynamics.formats.robot_file.reader import read_description


def test_the_users_model_is_not_replaced(files):
    file, urdf = files
    before = {path: path.read_bytes() for path in file.parent.iterdir()}
    with pytest.raises(pkm.InputError, match=f"{urdf.name}: the output would replace"):
        pkm.load(file).export(file.parent, format="ros2_control")
    assert {path: path.read_bytes() for path in file.parent.iterdir()} == before


@pytest.mark.parametrize("format", ["mjcf", "ros2_control"])
def test_an_earlier_export_is(tmp_path, robots, format):
    first = robots("five_bar").export(tmp_path, format=format)
    assert robots("irsbot2").export(tmp_path, format=format) == first
    assert b"limb1_joint1" in first[0].read_bytes()


def test_refusals(tmp_path, irsbot2):
    with pytest.raises(pkm.InputError, match="c, mjcf, ros2_control"):
        irsbot2.export(tmp_path, format="sdf")
    (tmp_path / "file").touch()
    with pytest.raises(pkm.InputError, match="cannot write to the folder"):
        irsbot2.export(tmp_path / "file", format="mjcf")


def test_a_failed_write_leaves_no_new_folder(tmp_path, files):
    contents = {"meshes/a.stl": b"", "x" * 300: b""}
    with pytest.raises(pkm.InputError, match="cannot write"):
        write_files(tmp_path / "new/out", contents, read_description(files[0]))
    assert not (tmp_path / "new").exists()
