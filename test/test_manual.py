"""The manual's examples, run as they are written."""

import re
import subprocess
import sys

from checks import ROOT, near
from pkm_dynamics.cli.main import main


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def test_python_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("".join(blocks("reference/python-guide.md", "python")), names)
    near(names["plant"].position, names["motion"].position[:100], 0, 1e-5)


def test_robot_file_page(tmp_path, robots):
    (tmp_path / "my_robot.urdf").write_text(robots("five_bar").urdf)
    (tmp_path / "by_hand.yaml").write_text(blocks("reference/robot-file.md", "yaml")[0])
    assert main(["check", str(tmp_path / "by_hand.yaml")]) == 0


def test_c_example(tmp_path):
    main(["export", "irsbot2", "-o", str(tmp_path)])
    (tmp_path / "main.c").write_text(blocks("reference/c-library.md", "c")[0])
    subprocess.run(["cc", "main.c", "pkm_irsbot2.c", "-lm"], cwd=tmp_path, check=True)
    assert subprocess.run([tmp_path / "a.out"]).returncode == 0


def test_mujoco_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(blocks("reference/exports.md", "python")[0], names)
    assert names["miss"] < 0.25e-3


def test_publisher_to_copy(rig, irsbot2):
    from topics import Player, platform

    player = Player(rig)
    example = rig.run([sys.executable, "-c", blocks("tutorials/ros.md", "python")[0]])
    rig.until(lambda: example.popen.poll() is not None, "the example")
    assert example.popen.returncode == 0
    assert "finished" in example.log
    rig.await_status("ik_node", accepted=1)
    near(platform(irsbot2, player.rest()), [0, 0, -0.9])
