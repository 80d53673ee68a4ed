"""A film: one HTML file that holds viser's player, the robot and its motion."""

from __future__ import annotations

import numpy as np

from pkm_dynamics.view import readout
from pkm_dynamics.view.content import Content
from pkm_dynamics.view.faults import faults_at
from pkm_dynamics.view.scene import RobotScene, aim_camera
from pkm_dynamics.view.server import serving
from pkm_dynamics.view.session import state_at

_FRAME_RATE = 60.0
_MOST_FRAMES = 3000
"""A longer motion gets a lower rate, so that the file stays small enough to send."""


def film(content: Content) -> str:
    """Return the page that plays the content's motion. It asks nothing of any network.

    viser records only through a server. That listens on loopback, and only while it records.
    """
    motion = content.motion
    assert motion is not None
    mechanism = content.compiled.mechanism
    duration = float(motion.t[-1] - motion.t[0])
    intervals = min(int(np.ceil(duration * _FRAME_RATE)), _MOST_FRAMES)
    with serving() as server:
        aim_camera(server.initial_camera, content.figure.framing)
        scene = RobotScene(server.scene, content.figure, motion)
        recording = server.get_scene_serializer()
        for time in np.linspace(0.0, duration, intervals + 1):
            if time:
                recording.insert_sleep(duration / intervals)
            state = state_at(motion, time)
            scene.show(state.position, faults_at(mechanism, state))
        page = recording.as_html()
    before, end, after = page.rpartition("</body>")
    return before + readout.film_caption(content, motion) + end + after
