"""The package of the real-time controller, as far as it can be checked without ROS's C++."""

import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml

import models
import pkm_dynamics as pkm
from checks import ROOT, mechanism_of, near
from pkm_dynamics.cli.main import main
from pkm_dynamics.export.controller.package import fingerprint
from pkm_dynamics.export.controller.tuning import default_tuning
from pkm_dynamics.formats.robot_file.reader import read_description

PACKAGE = "pkm_five_bar_controller"
MAILBOX_RACE = """
#include <thread>
#include "mailbox.hpp"

int main() {
  using Value = std::array<int, 64>;
  constexpr int LAST = 200000;
  Mailbox<Value> mailbox;
  if (mailbox.take()) return 1;
  std::thread writer([&] {
    Value value;
    for (int i = 1; i <= LAST; ++i) value.fill(i), mailbox.put(value);
  });
  int faults = 0;
  for (int seen = 0; seen < LAST;) {
    if (const Value * value = mailbox.take()) {
      faults += value->front() != value->back() || value->front() <= seen;
      seen = value->front();
    }
  }
  writer.join();
  return faults || mailbox.take();
}
"""


def test_the_package_and_the_launch_agree_on_their_names(tmp_path, robots):
    robots("five_bar").export(tmp_path, format="ros2_control")
    package = tmp_path / "controller"
    sections = yaml.safe_load((tmp_path / "realtime_controllers.yaml").read_text(encoding="utf-8"))
    manager = sections["/**/controller_manager"]["ros__parameters"]
    plugin = ElementTree.parse(package / "plugin.xml").find("class")
    assert manager["dynamics_controller"]["type"] == plugin.get("name")
    assert plugin.get("type") in (package / "src/controller.cpp").read_text(encoding="utf-8")
    assert f'"{PACKAGE}"' in (tmp_path / "robot.launch.py").read_text(encoding="utf-8")

    manifest = ElementTree.parse(package / "package.xml")
    cmake = (package / "CMakeLists.txt").read_text(encoding="utf-8")
    assert manifest.findtext("name") == PACKAGE
    needs = {element.text for element in manifest.iter() if element.tag.endswith("depend")}
    assert needs == set(re.findall(r"find_package\((\w+)", cmake))
    sources = {f"src/{file.name}" for file in package.glob("src/*.c*")}
    assert sources == set(re.findall(r"src/\S+", cmake))

    # The hardware has each interface that the chain claims.
    claimed = sections["/**/dynamics_controller"]["ros__parameters"]
    joint = ElementTree.parse(tmp_path / "robot.urdf").find("ros2_control/joint")
    for kind in ("command_interface", "state_interface"):
        assert {part.get("name") for part in joint.findall(kind)} >= set(claimed[kind + "s"])


@pytest.mark.parametrize(
    ("options", "has_package"),
    [([], True), (["--format", "c"], False), (["--precision", "single"], False)],
)
def test_the_plain_export_has_the_package_too(tmp_path, capsys, options, has_package):
    assert main(["export", "five_bar", "-o", str(tmp_path), *options]) == 0
    assert (tmp_path / "controller/package.xml").is_file() == has_package
    printed = capsys.readouterr().out.splitlines()
    assert printed == [str(tmp_path / f"pkm_five_bar.{ending}") for ending in "hc"]


def test_the_package_can_be_renewed_beside_edited_files(tmp_path, robots):
    robot = robots("five_bar")
    robot.export(tmp_path, format="ros2_control")
    (tmp_path / "robot.urdf").write_text("mine")
    robot.export(tmp_path, format="controller")
    assert (tmp_path / "robot.urdf").read_text() == "mine"
    (tmp_path / "controller/src/control_law.c").write_text("mine")
    with pytest.raises(pkm.InputError, match=r"control_law\.c: the output would replace"):
        robot.export(tmp_path, format="controller")


def test_the_fingerprint_follows_the_files_and_not_their_place(files, tmp_path_factory):
    file, urdf = files
    copy = shutil.copytree(file.parent, tmp_path_factory.mktemp("moved") / "robot") / file.name
    first = fingerprint(read_description(file))
    assert fingerprint(read_description(copy)) == first
    models.edit(urdf, 'mass value="0.3"', 'mass value="0.4"')
    assert fingerprint(read_description(file)) != first


@pytest.mark.parametrize("mass", [0.001, 5000])
def test_default_gains_suit_the_mass(tmp_path, mass):
    lift = models.Model()
    lift.joint("slide", "base", "body", 0 * models.Z, models.Z, "prismatic", mass=mass)
    lift.set(platform="body", actuators=["slide"], joints={"slide": {"effort": 20 * mass}})
    tuning = default_tuning(mechanism_of(pkm.load(lift.write(tmp_path))))
    near(tuning.stiffness, mass * 40**2)
    near(tuning.smoothing_acceleration, (20 - 9.81) / 2)


def test_default_damping_leaves_the_lightest_motion_stable(robots):
    robot = robots("stewart")
    terms = robot.terms()
    mobility = terms.ik_jacobian @ np.linalg.solve(terms.mass_matrix, terms.ik_jacobian.T)
    tuning = default_tuning(mechanism_of(robot))
    damping = 2 * np.sqrt(tuning.stiffness * tuning.inertia)
    assert 0.1 < np.linalg.eigvals(mobility * damping).real.max() / 500 < 1 / 3


def test_the_mailbox_hands_over_whole_values_in_order(tmp_path):
    (tmp_path / "race.cpp").write_text(MAILBOX_RACE)
    include = ROOT / "pkm_dynamics/export/controller"
    subprocess.run(
        ["c++", "-std=c++17", "-pthread", "-I", include, "race.cpp"], cwd=tmp_path, check=True
    )
    assert subprocess.run([tmp_path / "a.out"], timeout=100).returncode == 0
