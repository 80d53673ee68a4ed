"""One sample at a time."""

import numpy as np
import pytest

import pkm_dynamics as pkm
from checks import (
    HOME_Z,
    near,
)


def test_a_refused_sample_leaves_a_stream_where_it_was(irsbot2):
    stream = irsbot2.stream()
    with pytest.raises(pkm.PoseError, match="cannot reach"):
        stream.step(0, [0, -3])
    for wrong in ([np.nan, HOME_Z], [0], [0, "z"], [1e200, 0]):
        with pytest.raises(pkm.PkmError):
            stream.step(0, wrong)
    near(stream.step(0, [0, HOME_Z]).position, 0)
