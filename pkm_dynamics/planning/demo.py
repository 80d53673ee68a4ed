"""The motion that shows a robot off."""

from __future__ import annotations

import numpy as np

from pkm_dynamics.description import ANGLES, Demo
from pkm_dynamics.errors import ModelError
from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.trajectory.pick_and_place import pick_and_place
from pkm_dynamics.trajectory.trajectory import Trajectory


def demo_motion(mechanism: Mechanism, rate: float) -> Trajectory:
    """Return the robot file's `demo`, or else a small motion of every task coordinate."""
    platform, demo = mechanism.platform, mechanism.description.demo
    if demo is None:
        sizes = [
            (name, 0.05 if name in ANGLES else 0.03 * mechanism.length) for name in platform.task
        ]
        demo = Demo(stroke=dict(sizes[::2]), lift=dict(sizes[1::2]))
    if foreign := [name for name in (*demo.stroke, *demo.lift) if name not in platform.task]:
        raise ModelError(
            f"{mechanism.description.source}: the demo moves {foreign[0]}, which is not in the "
            f"task [{', '.join(platform.task)}]."
        )
    duration = demo.period * demo.cycles
    t = np.linspace(0.0, duration, max(round(duration * rate), 1) + 1)
    home = {name: platform.home[name] for name in platform.task}
    return pick_and_place(t, home, demo.stroke, demo.lift, demo.period)
