"""One result however a trajectory is run, and the options of `solve`."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pkm_dynamics as pkm
from checks import (
    HOME_Z,
    all_rows,
    near,
)


def test_threads_and_streaming_give_the_same_result(irsbot2):
    demo = irsbot2.demo(rate=40_000)
    one = irsbot2.solve(demo, threads=1)
    with ThreadPoolExecutor(2) as pool:
        for other in pool.map(lambda n: irsbot2.solve(demo, threads=n), (2, 5)):
            assert np.array_equal(all_rows(one), all_rows(other))
    stream, c = irsbot2.stream(), demo.columns
    for i in range(0, len(demo), 40):
        state = stream.step(demo.t[i], *([c[f"{p}x"][i], c[f"{p}z"][i]] for p in ("", "v", "a")))
        near(state.position, one.position[i], 0, 2e-10)
        near(state.effort, one.effort[i], 0, 1e-5)


def test_the_first_fault_of_a_long_trajectory_is_reported(irsbot2):
    t, z = np.arange(30_000) / 1000, np.full(30_000, HOME_Z)
    z[[17_001, 29_000]] = -2
    with pytest.raises(pkm.PoseError) as refusal:
        irsbot2.solve(pkm.Trajectory(t, x=0, z=z, vz=0, az=0))
    assert refusal.value.time == 17.001


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"algorithm": "nestd"}, "Did you mean 'nested'"),
        ({"tolerance": 0}, "tolerance"),
        ({"weights": [1]}, "weights"),
        ({"load": 3}, "Load"),
        ({"threads": 0}, "threads"),
    ],
)
def test_wrong_options(irsbot2, options, text):
    with pytest.raises(pkm.InputError, match=text):
        irsbot2.solve(irsbot2.demo(), **options)
