"""The exported C in floats, compiled for this machine, against the library in doubles."""

import re
import subprocess

import numpy as np
import pytest

import exported
import linkages
import models
import pkm_dynamics as pkm
from checks import LOAD, driven, mechanism_of, near
from exported import OK, Library, demo_positions, solved_states, workspace_rays

RAYS = 16
CYCLING = """
#include <stdio.h>
#include <string.h>
int main(void) { /* Plays the cycle on its input again and again, and writes the last joints. */
  static NAME_platform cycle[1000];
  NAME_joints joints;
  const long length = (long)fread(cycle, sizeof *cycle, 1000, stdin);
  memcpy(joints.position, NAME_home, sizeof joints.position);
  for (long i = 0; i < STEPS; ++i)
    if (NAME_step_kinematics(cycle + i % length, joints.position, 20, &joints)) return 1;
  return !fwrite(joints.position, sizeof joints.position, 1, stdout);
}
"""


def in_floats(values):
    return np.asarray(values, np.float32).astype(float)


@pytest.mark.parametrize("name", models.SHIPPED)
def test_accuracy_and_no_refusal_up_to_a_condition_number_of_30(robots, tmp_path, name):
    robot = robots(name)
    m = mechanism_of(robot)
    c = Library(robot, tmp_path, "single")
    efforts = []
    for ray in workspace_rays(robot, RAYS):
        states, levels = solved_states(robot, in_floats(ray), LOAD)
        previous = robot.home.position
        for state, position, effort in zip(states, levels[0], levels[3], strict=True):
            status, joints = c.step(state, previous, LOAD, limit=1000)
            assert status == OK
            near((joints[: c.joints] - position) / m.open_tree.units, 0, floor=1e-5)
            efforts.append((joints[-c.actuators :], effort))

            readings = in_floats(position[driven(robot)])
            status, _, platform = c.forward(readings, None, previous, limit=1000)
            assert status == OK
            pose = robot.forward_kinematics(readings, start=position).platform_pose
            axes = ["xyz".index(axis) for axis in robot.task if axis in "xyz"]
            near(platform[: len(axes)], pose[axes], 0, 1e-5 * m.length)
            assert c.efforts(readings, 0 * readings, 0 * readings, previous, limit=1000)[0] == OK
            previous = joints[: c.joints]
        assert c.jacobian(previous)[0] == OK
    found, expected = np.moveaxis(efforts, 1, 0)
    near(found, expected, 5e-5)  # half of what is promised


def test_efforts_from_the_actuators_are_as_accurate_near_an_output_singularity(robots, tmp_path):
    """Only the Delta gets near one. The C in doubles is given the same floats."""
    robot = robots("delta")
    libraries = [Library(robot, tmp_path / kind, kind) for kind in ("single", "double")]
    efforts = []
    for ray in workspace_rays(robot, 40):
        _, levels = solved_states(robot, ray, LOAD)
        for position, velocity, acceleration, _ in zip(*levels, strict=True):
            motion = in_floats([position, velocity, acceleration])[:, driven(robot)]
            results = [c.efforts(*motion, position, LOAD) for c in libraries]
            assert [status for status, _ in results] == [OK, OK]
            efforts.append([joints[-3:] for _, joints in results])
    near(*np.moveaxis(efforts, 1, 0), 1e-4)


def test_refinement_can_be_left_out_and_changes_nothing_far_from_a_singularity(robots, tmp_path):
    robot = robots("five_bar")
    refined = Library(robot, tmp_path / "refined", "single")
    plain = Library(robot, tmp_path / "plain", "single", "cc -DPKM_FIVE_BAR_NO_REFINEMENT")
    errors = []
    for ray in workspace_rays(robot, 6, condition=60):
        states, levels = solved_states(robot, in_floats(ray))
        first, last = (
            [c.step(states[i], levels[0][i])[1] for c in (refined, plain)] for i in (0, -1)
        )
        assert np.array_equal(*first)
        errors.append([np.abs(joints[-2:] - levels[3][-1]).max() for joints in last])
    with_refinement, without = np.max(errors, axis=0)
    assert with_refinement < without / 5


def test_a_pose_too_near_a_singularity_for_floats_is_refused(robots, tmp_path):
    robot = robots("geared")
    c = Library(robot, tmp_path, "single", "c++ -x c++ -std=c++11")
    statuses = set()
    for ray in workspace_rays(robot, 4, condition=1e4, resolution=1e-7):
        states, levels = solved_states(robot, in_floats(ray[:-3]))
        for state, effort in zip(states, levels[3], strict=True):
            status, joints = c.step(state, robot.home.position, limit=5000)
            statuses.add(status)
            if status == OK:
                near(joints[-2:], effort, 0.03)
    assert {OK, exported.SINGULAR} <= statuses <= {OK, exported.SINGULAR, exported.OUTPUT_SINGULAR}


def after_cycling(robot, folder, steps):
    """Go to and fro along the demo, 1000 steps a round. Return the last joints, and the first."""
    states, levels = solved_states(robot, demo_positions(robot, 1000)[:500])
    states = np.vstack([states, states[::-1]])
    _, source = robot.export(folder, precision="single")
    (folder / "main.c").write_text(
        f'#include "{source.name}"' + CYCLING.replace("NAME", source.stem)
    )
    command = ["cc", "-O1", "-fwhole-program", f"-DSTEPS={steps}", "main.c", "-o", "main", "-lm"]
    subprocess.run(command, cwd=folder, check=True)
    output = subprocess.check_output([folder / "main"], input=states.astype(np.float32).tobytes())
    return np.frombuffer(output, np.float32), levels[0][0]


def test_nothing_drifts_in_a_million_steps(robots, tmp_path):
    near(*after_cycling(robots("delta"), tmp_path, 1_000_000), 0, 1e-5)


def test_a_rod_between_two_balls_keeps_its_spin(tmp_path):
    """Nothing but the last step says what that spin is, so its rounding errors could add up."""
    robot = pkm.load(linkages.ankle().write(tmp_path))
    assert mechanism_of(robot).ties
    near(*after_cycling(robot, tmp_path, 50_000), 0, 1e-5)


def test_no_double_is_left(robots, tmp_path):
    header, source = robots("geared").export(tmp_path, precision="single")
    assert "double" not in header.read_text()
    own = re.sub(r"#include <.*>", "", source.read_text())
    command = ["cc", "-E", "-P", "-w", f"-I{tmp_path}", "-"]
    code = subprocess.check_output(command, input=own, text=True)
    assert "double" not in code
    constants = re.findall(r"(?<![\w.])\d+\.\d*(?:e[-+]?\d+)?f?", code)
    assert {constant[-1] for constant in constants} == {"f"}


def five_bar_at(distance, folder):
    model = models.five_bar()
    model.xml.append(
        '<link name="hall"/><joint name="mount" type="fixed"><parent link="hall"/>'
        f'<child link="base"/><origin xyz="{distance} 0 0"/></joint>'
    )
    return pkm.load(model.write(folder))


def test_a_robot_far_from_its_origin_gets_a_warning_or_a_refusal(tmp_path):
    with pytest.warns(pkm.PkmWarning, match="in single precision, expect errors"):
        five_bar_at(8.3, tmp_path).export(tmp_path / "near", precision="single")
    with pytest.raises(pkm.InputError, match=r"single precision cannot solve.*5e\+03 m from"):
        five_bar_at(5000.3, tmp_path).export(tmp_path / "far", precision="single")
    assert not (tmp_path / "far").exists()


@pytest.mark.filterwarnings("ignore:.*no material gives")
def test_a_mass_whose_efforts_overflow_is_refused(tmp_path):
    lift = models.Model()
    lift.joint("slide", "base", "body", 0 * models.Z, models.Z, "prismatic", mass=1e30)
    lift.set(platform="body", actuators=["slide"], joints={"slide": {"effort": 1e40}})
    with pytest.raises(pkm.InputError, match="single precision cannot solve"):
        pkm.load(lift.write(tmp_path)).export(tmp_path / "c", precision="single")
