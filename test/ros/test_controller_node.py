"""The controller, driving the simulated plant over DDS."""

import numpy as np
import pytest

pytest.importorskip("rclpy")


from tools.tracking import platform_errors


@pytest.mark.runs_nodes
def test_feedforward_improves_tracking():
    without, fed = (np.median(platform_errors("irsbot2", on)) for on in (False, True))
    assert fed < without / 2
