"""The viewer's loop. All work on the robot is done in the one thread that runs it."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import count
from queue import Empty, SimpleQueue

import numpy as np
import viser

from pkm_dynamics.errors import PkmError
from pkm_dynamics.progress import say
from pkm_dynamics.view import readout
from pkm_dynamics.view.content import Content, Source
from pkm_dynamics.view.controls import SEE_THROUGH, SWITCHES, WORKSPACE, Panel, PlatformHandles
from pkm_dynamics.view.framing import Framing
from pkm_dynamics.view.outline import Outline, OutlineSearch
from pkm_dynamics.view.scene import RobotScene, aim_camera
from pkm_dynamics.view.session import Session

_FRAME = 1 / 30
"""Seconds between two pictures of a robot that moves."""
_LOOK_AT_FILES = 0.25
"""Seconds between two looks at the files."""
_REFRAME = 0.3
"""After a reload the camera stays where the user has put it, unless the robot has grown, shrunk or
moved by this share of the camera's distance."""


class Viewer:
    """Shows a robot to all browsers that connect. They share one pose.

    Call `step` again and again, and `close` at the end.
    """

    def __init__(self, server: viser.ViserServer, source: Source, content: Content) -> None:
        self._server = server
        self._source = source
        self._actions: SimpleQueue[Callable[[], object]] = SimpleQueue()
        self._switches = dict(SWITCHES)
        self._generations = count()
        self._search: OutlineSearch | None = None
        self._ticked = time.monotonic()
        self._looked = time.monotonic()
        self._framing = content.figure.framing  # the one that the browsers' cameras were given
        self.session = Session(content)
        if source.table:
            self.session.toggle_playing()
        self._build()
        server.on_client_connect(self._on_connect)

    def step(self) -> None:
        """Wait for the user or for the next frame, and bring the picture up to date."""
        session = self.session
        was_playing = session.is_playing
        patience = self._ticked + _FRAME - time.monotonic() if session.is_busy else _LOOK_AT_FILES
        has_acted = False
        with suppress(Empty):
            action = self._actions.get(timeout=max(patience, 0.0))
            has_acted = True
            while True:
                action()
                action = self._actions.get_nowait()

        now = time.monotonic()
        if has_acted or session.is_busy:
            session.tick(now - self._ticked if was_playing else 0.0)
            self._draw()
        self._ticked = now
        if now - self._looked >= _LOOK_AT_FILES:
            self._looked = now
            self._collect_outline()
            if self._source.has_changed:
                self._reload()

    def close(self) -> None:
        """End the search for the workspace, if one runs."""
        if self._search:
            self._search.close()
            self._search = None

    def _build(self) -> None:
        """Make the scene and the panel of the session's robot."""
        server = self._server
        session = self.session
        content = session.content
        post = self._actions.put
        generation = next(self._generations)  # new names, so that no late event finds a new node
        self._outline: Outline | None = None
        aim_camera(server.initial_camera, content.figure.framing)
        with server.atomic():
            root = f"/robot{generation}"
            self._scene = RobotScene(server.scene, content.figure, content.motion, root)
            self._handles = PlatformHandles(server.scene, session, post, f"/handles{generation}")
            self._panel = Panel(server.gui, session, post, self._switches, self._switch)
            self._panel.notices.content = readout.notices(content, "")
            for name, is_on in self._switches.items():
                self._switch(name, is_on)
            self._draw()

    def _draw(self) -> None:
        snapshot = self.session.snapshot()
        with self._server.atomic():
            self._scene.show(snapshot.state.position, snapshot.faults)
            self._handles.show(snapshot.state.platform_pose)
            self._panel.show(snapshot)

    def _reload(self) -> None:
        """Show what the files now say. If they are broken, say so and keep the robot."""
        self._panel.notices.content = readout.messages(["Reloading …"])
        try:
            session = Session(self._source.read())
        except PkmError as refusal:
            say(f"not reloaded: {refusal}")
            self._panel.notices.content = readout.notices(self.session.content, str(refusal))
            return
        say(f"reloaded {session.content.compiled.mechanism.description.source}")
        session.follow_on(self.session)
        self.session = session
        self.close()
        self._scene.remove()
        self._handles.remove()
        self._build()
        self._ticked = time.monotonic()
        if _differ(self._framing, session.content.figure.framing):
            self._framing = session.content.figure.framing
            for client in self._server.get_clients().values():
                aim_camera(client.camera, self._framing)

    async def _on_connect(self, client: viser.ClientHandle) -> None:
        self._actions.put(partial(self._let_camera_near, client))

    def _let_camera_near(self, client: viser.ClientHandle) -> None:
        """viser keeps a new camera 10 mm from what it looks at, which is far for a tiny robot."""
        client.camera.min_orbit_distance = 2 * self._server.initial_camera.near

    def _switch(self, name: str, is_on: bool) -> None:
        self._switches[name] = is_on
        if name == SEE_THROUGH:
            self._scene.see_through(is_on)
        elif name == WORKSPACE:
            self._show_workspace()
        else:
            self._scene.show_layer(name, is_on)

    def _show_workspace(self) -> None:
        """Show or hide the workspace. The search starts when it is first asked for."""
        is_on = self._switches[WORKSPACE]
        if is_on and self._outline is None and self._search is None:
            self._search = OutlineSearch(self.session.content.compiled)
        text = self._outline.text if self._outline else "Finding the workspace …"
        self._panel.workspace.content = readout.messages([text] if is_on else [])
        self._scene.show_outline(self._outline if is_on else None)

    def _collect_outline(self) -> None:
        if self._search and (outline := self._search.result()):
            self._outline = outline
            self.close()
            self._show_workspace()


def _differ(old: Framing, new: Framing) -> bool:
    change = abs(new.distance - old.distance) + np.linalg.norm(new.centre - old.centre)
    return bool(change > _REFRAME * old.distance)
