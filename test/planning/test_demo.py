"""The default demo keeps the limits, and still moves."""

import numpy as np
import pytest

import models
import pkm_dynamics as pkm
from checks import mechanism_of, near

WIDE = 'lower="-9" upper="9" effort="1e4" velocity="100"'


def limited(model, folder, limits):
    file, urdf = model.write(folder), folder / "robot.urdf"
    urdf.write_text(urdf.read_text().replace(WIDE, limits))
    return pkm.load(file)


def test_a_demo_that_fits_is_the_usual_one(robots):
    robot = robots("geared")
    demo = robot.demo()
    assert demo.t[-1] == 1
    near(np.ptp(demo.columns["x"]), 0.03 * mechanism_of(robot).length)


@pytest.mark.parametrize(
    "limits",
    [
        'lower="-0.004" upper="0.004"',
        'lower="0" upper="0.2"',
        'lower="-0.2" upper="0"',
        'lower="-9" upper="9" velocity="0.02"',
        'lower="-9" upper="9" acceleration="0.05"',
        'lower="-9" upper="9" effort="16.2"',
    ],
)
def test_the_demo_fits_the_limits(tmp_path, robots, limits):
    robot = limited(models.rps(), tmp_path, limits)
    assert robot.violations(robot.solve(robots("rps").demo(100)))
    motion = robot.solve(robot.demo())
    assert robot.violations(motion) == []
    assert np.ptp(motion.platform_pose, axis=0).max() > 1e-3


def test_the_demo_turns_away_from_a_stretched_pose(tmp_path):
    robot = pkm.load(models.five_bar(shift=(0.5, 0.25, 0.53, 0)).write(tmp_path))
    motion = robot.solve(robot.demo(100))
    assert (motion.conditioning.input < 3.1 * motion.conditioning.input[0]).all()
    assert np.ptp(motion.platform_pose[:, 0]) > 5e-3


def test_a_written_demo_stays(tmp_path):
    model = models.rps().set(demo={"stroke": {"z": 0.05}})
    demo = limited(model, tmp_path, 'lower="-0.004" upper="0.004"').demo()
    near(np.ptp(demo.columns["z"]), 0.05)
