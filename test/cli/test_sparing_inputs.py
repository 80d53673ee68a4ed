"""No command replaces a file that it reads, by whatever route, and a refusal leaves no trace."""

import os
import shutil
from pathlib import Path

import pytest

import pkm_dynamics as pkm
from checks import ROOT
from pkm_dynamics import resources
from pkm_dynamics.cli.main import main
from pkm_dynamics.export.folder import MARK
from pkm_dynamics.files import sparing_inputs
from pkm_dynamics.fitting import saving
from pkm_dynamics.fitting.identification.log import read_bag
from pkm_dynamics.formats.models import read_model
from pkm_dynamics.solver.runtime.job import Compiler

XACRO = '<robot name="r" xmlns:xacro="http://www.ros.org/wiki/xacro">{}</robot>'
MESH = '<link name="a"><visual><geometry><mesh filename="part"/></geometry></visual></link>'
YAML = """<xacro:property name="p" value="${xacro.load_yaml('part')}"/><link name="${p['n']}"/>"""
SDF = '<sdf version="1.9"><model name="m"><link name="a"/>{}</model></sdf>'
INPUT = "which is an input"


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def files(files):
    file, urdf = files
    return file.rename(file.with_name("robot.yaml")), urdf


@pytest.fixture
def refused(files, tmp_path, monkeypatch, capsys):
    """Run a command beside a five-bar's robot.yaml. It must be refused, and change nothing."""
    monkeypatch.chdir(tmp_path)
    Path("in.csv").write_text("t,x,z\n0,0,0\n1,0,0\n")

    def run(command, reason=INPUT):
        before = contents(tmp_path)
        assert main(command.split()) == 1
        assert reason in capsys.readouterr().err
        assert contents(tmp_path) == before

    return run


@pytest.fixture
def no_solving(monkeypatch):
    monkeypatch.setattr(Compiler, "engine", lambda *_, **__: pytest.fail("refused too late"))


@pytest.mark.usefixtures("no_solving")
@pytest.mark.parametrize("command", ["solve", "plan", "simulate"])
def test_commands_with_an_input_table(refused, command):
    os.link("robot.urdf", "hard.png")
    os.symlink("in.csv", "soft.png")
    run = f"{command} robot.yaml in.csv -o"
    for output in ("robot.yaml", "robot.urdf", "in.csv", "none/../in.csv", "hard.png"):
        refused(f"{run} {output}")
    refused(f"{run} soft.csv --plot")
    refused(f"{run} out.csv --plot hard.png")
    os.symlink("out.csv", "same.png")
    refused(f"{run} out.png --plot", "the same file")
    refused(f"{run} out.csv --plot same.png", "the same file")


@pytest.mark.usefixtures("no_solving")
@pytest.mark.parametrize("command", ["demo", "excite", "workspace"])
def test_commands_with_a_robot_alone(refused, command):
    os.link("robot.urdf", "hard.png")
    os.symlink("robot.yaml", "soft.png")
    refused(f"{command} robot.yaml -o hard.png")
    refused(f"{command} robot.yaml -o soft.png")


def test_a_shipped_robot(refused, tmp_path, monkeypatch):
    shutil.copy(ROOT / "package.xml", tmp_path)
    for folder in ("config", "urdf"):
        shutil.copytree(ROOT / folder, folder)
    monkeypatch.setattr(resources, "share_directory", lambda: tmp_path)
    refused("demo five_bar -o config/five_bar.yaml")
    refused(f"demo five_bar -o {next(Path('urdf').glob('five_bar*'))}")


def test_init(refused):
    os.symlink("robot.urdf", "soft.yaml")
    refused("init robot.urdf -o soft.yaml --overwrite")
    refused("init robot.urdf -o none/../robot.yaml", "this file exists")
    Path("robot.yaml").write_text("closed_loop: []\n")
    refused("init robot.urdf -o robot.yaml --overwrite")
    with pytest.raises(pkm.InputError, match=INPUT):
        pkm.init("robot.urdf", "robot.yaml", overwrite=True)


@pytest.mark.usefixtures("no_solving")
@pytest.mark.parametrize("command", ["identify", "calibrate"])
def test_fits(refused, files, command):
    for file, mark in zip(files, ("# {}\n", "<!-- {} -->"), strict=True):
        file.write_text(mark.format(saving.MARK) + file.read_text())
    refused(f"{command} robot.yaml in.csv -o .")


@pytest.mark.parametrize(
    ("format", "name"),
    [("c", "pkm_robot.c"), ("mjcf", "robot.xml"), ("ros2_control", "robot.urdf")],
)
def test_exports_spare_even_a_model_that_an_export_wrote(refused, files, format, name):
    file, urdf = files
    urdf.write_text(f"<!-- {MARK} -->{urdf.read_text()}")
    Path("out").mkdir()
    os.link(urdf, f"out/{name}")
    refused(f"export robot.yaml -o out --format {format}")
    with pytest.raises(pkm.InputError, match=INPUT):
        pkm.load(file).export("out", format=format)


@pytest.mark.parametrize(
    ("model", "part"),
    [
        (f'<robot name="r">{MESH}</robot>', "solid"),
        (XACRO.format('<xacro:include filename="part"/>'), XACRO.format('<link name="a"/>')),
        (XACRO.format(YAML), "n: a"),
        (SDF.format("<include><uri>part</uri><merge>true</merge></include>"), "<sdf/>"),
        ('<mujoco><include file="part"/></mujoco>', "<mujoco><worldbody/></mujoco>"),
        ('<mujoco><asset><mesh name="m" file="part"/></asset></mujoco>', "solid"),
    ],
    ids=["mesh", "xacro include", "xacro yaml", "sdf include", "mjcf include", "mjcf mesh"],
)
def test_what_a_model_names_is_an_input(tmp_path, model, part):
    if "mujoco" in model:
        pytest.importorskip("mujoco")
    (tmp_path / "model").write_text(model)
    (tmp_path / "part").write_text(part)
    with sparing_inputs() as inputs:
        read_model(tmp_path / "model")
    assert {tmp_path / "model", tmp_path / "part"} <= inputs


def test_a_bags_files_are_inputs_but_an_earlier_fit_beside_them_is_not(tmp_path):
    pytest.importorskip("rosbags")
    own = {tmp_path / name for name in ("metadata.yaml", "log_0.mcap", "log_1.db3.zstd")}
    for file in (*own, tmp_path / "robot.yaml"):
        file.touch()
    with sparing_inputs() as inputs, pytest.raises(pkm.InputError, match="cannot read the bag"):
        read_bag(tmp_path, {"joint": ""}, None)
    assert inputs == own


def test_the_library_may_rewrite_a_table_in_place(tmp_path):
    table = tmp_path / "move.csv"
    table.write_text("t,x [mm]\n0,0\n1,500\n")
    pkm.Trajectory.from_csv(table).to_csv(table)
    assert "0.5" in table.read_text()
