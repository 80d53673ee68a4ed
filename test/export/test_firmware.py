"""The exported C on an emulated Cortex-M4F. Instructions are counted, so no test here is timed."""

import re

import numpy as np
import pytest

from checks import near
from exported import NOT_FINITE, OK, demo_positions, solved_states, workspace_rays
from tools import firmware

pytestmark = pytest.mark.skipif(
    not firmware.is_installed(),
    reason="needs gcc-arm-none-eabi, libnewlib-arm-none-eabi and qemu-system-arm",
)
FUNCTIONS = ["step", "step_kinematics", "forward", "efforts", "jacobian"]


@pytest.fixture(scope="module")
def delta(robots, tmp_path_factory):
    return firmware.Firmware(robots("delta"), tmp_path_factory.mktemp("firmware"))


@pytest.fixture(scope="module")
def cycle(robots):
    """The demo's first stroke at 1 kHz: platform states, joints, and the joints a cycle before."""
    states, levels = solved_states(robots("delta"), demo_positions(robots("delta"), 1000)[:250])
    return states[1:], [level[1:] for level in levels], levels[0][:-1]


@pytest.mark.parametrize("function", FUNCTIONS[:4])
def test_the_firmware_agrees_with_the_library(delta, cycle, function):
    run = delta.run(function, *cycle)
    assert set(run.status) == {OK}
    levels = cycle[1]
    found = np.split(run.joints, levels[0].shape[1] * np.arange(1, 4), axis=1)
    near(found[0], levels[0], 0, 1e-5)
    filled = {"step_kinematics": 3, "forward": 2}.get(function, 4)
    for actual, expected in zip(found[1:filled], levels[1:filled], strict=True):
        near(actual, expected, 1e-4)


def test_steps_near_a_singularity_are_refined_with_fused_products_too(robots, delta):
    robot = robots("delta")
    edge = [ray.astype(np.float32).astype(float) for ray in workspace_rays(robot, 8)]
    solved = [solved_states(robot, ray) for ray in edge]
    states = np.vstack([ray_states[-3:] for ray_states, _ in solved])
    levels = [np.vstack([ray_levels[i][-3:] for _, ray_levels in solved]) for i in range(4)]
    run = delta.run("step", states, levels, levels[0])
    assert set(run.status) == {OK}
    near(run.joints[:, -3:], levels[3], 1e-5)
    assert run.stack.max() <= 1000 * int(re.findall(r"about (\d+) kB", delta.header.read_text())[0])


def test_a_step_keeps_within_its_instructions_flash_and_stack(delta, cycle):
    run = delta.run("step", *cycle)
    assert 5000 < run.instructions.max() <= 12_000
    assert 1000 < run.stack.max() <= 6000
    assert delta.flash("step") <= 40_000


def test_the_header_does_not_understate_the_stack(delta, cycle):
    step, most = map(int, re.findall(r"about (\d+) kB", delta.header.read_text()))
    for function in FUNCTIONS:
        stated = step if function.startswith("step") else most
        assert delta.run(function, *cycle).stack.max() <= 1000 * stated


def test_the_firmware_refuses_a_nan(delta, cycle):
    states, levels, previous = cycle
    assert set(delta.run("step", np.nan * states, levels, previous).status) == {NOT_FINITE}


@pytest.mark.parametrize("function", FUNCTIONS)
def test_no_double_routine_and_no_unused_function_is_linked(delta, function):
    symbols = delta.symbols(function)
    doubles = (
        r"__aeabi_(d\w+|\w+2d)|__\w+df\d?|__\w+df[sd]\w+|sin|cos|atan2?|sqrt|floor|\w*alloc\w*"
    )
    assert not [symbol for symbol in symbols if re.fullmatch(doubles, symbol)]
    linked = {name for name in FUNCTIONS if f"pkm_delta_{name}" in symbols}
    assert linked == {function}
    stages = {symbol.split(".")[0] for symbol in symbols}
    assert ("find_efforts_0" in stages) == (function in ("step", "efforts"))
    assert ("follow_0" in stages) == (function in ("forward", "efforts"))
    assert ("find_mass_matrix_0" in stages) == (function == "jacobian")
