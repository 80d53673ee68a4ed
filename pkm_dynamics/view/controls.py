"""What the user touches: the handles on the platform, and the panel.

viser calls back on a thread of its own. A callback therefore only posts an action, which the
viewer's loop runs. The callbacks are coroutines, because viser keeps only those in order.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import viser

from pkm_dynamics.mechanism.mechanism import Mechanism
from pkm_dynamics.spatial.numeric import Array, frame_about, homogeneous
from pkm_dynamics.view import readout
from pkm_dynamics.view.handles import TaskHandles, marker_size
from pkm_dynamics.view.scene import LAYERS, placed
from pkm_dynamics.view.session import Session, Snapshot

Post = Callable[[Callable[[], object]], None]
"""Hands an action to the viewer's loop."""

SEE_THROUGH = "see through"
WORKSPACE = "workspace"
SWITCHES = {
    **dict.fromkeys(LAYERS, True),
    "loop names": False,
    SEE_THROUGH: False,
    WORKSPACE: False,
}
"""The panel's checkboxes, and how they start."""

_SPEEDS = {"1": 1.0, "1/2": 0.5, "1/4": 0.25, "1/10": 0.1, "1/50": 0.02}
_HANDLE_SCALE = 0.6
"""The length of an arrow, in the sizes of RViz's marker. It only sets the look."""
_SLIDER_STEPS = 1000
"""A slider has at least so many."""


class PlatformHandles:
    """An arrow for each position of the task, and a ring for each of its angles."""

    def __init__(self, scene: viser.SceneApi, session: Session, post: Post, root: str) -> None:
        compiled = session.content.compiled
        self._session = session
        self._post = post
        self._handles = TaskHandles(compiled)
        self._held: viser.TransformControlsHandle | None = None
        self._root = scene.add_frame(root, show_axes=False)
        add = partial(
            scene.add_transform_controls,
            scale=_HANDLE_SCALE * marker_size(compiled.mechanism),
            line_width=4.0,
            depth_test=False,
        )
        handles = self._handles.at(session.snapshot().state.platform_pose)
        x, y, z = (any(handle.name == name for handle in handles) for name in "xyz")
        self._arrows = add(f"{root}/arrows", active_axes=(x, y, z), disable_rotations=True)
        # viser draws the ring about z where x and y are active.
        ring = partial(
            add, active_axes=(True, True, False), disable_axes=True, disable_sliders=True
        )
        self._rings = [ring(f"{root}/{handle.name}") for handle in handles if handle.turns]
        for control in (self._arrows, *self._rings):
            control.on_update(self._on_event)

    def remove(self) -> None:
        """Take the handles out of the scene."""
        self._root.remove()

    def show(self, pose: Array) -> None:
        """Put the handles on a platform with this pose. The one in the hand stays there."""
        turns = [frame_about(handle.axis) for handle in self._handles.at(pose) if handle.turns]
        for control, turn in zip((self._arrows, *self._rings), (None, *turns), strict=True):
            if control is not self._held:
                where = placed(homogeneous(turn, pose[:3]))
                control.position = where["position"]
                control.wxyz = where["wxyz"]

    async def _on_event(self, event: viser.TransformControlsEvent) -> None:
        control = event.target
        pose = np.r_[control.position, np.roll(control.wxyz, -1)]
        self._post(partial(self._act, event.phase, control, pose))

    def _act(self, phase: str, control: viser.TransformControlsHandle, pose: Array) -> None:
        if phase == "start":
            self._held = control
            self._session.grab(pose)
        elif control is self._held and phase == "update":
            self._session.drag(pose)
        elif control is self._held:
            self._held = None


class Panel:
    """The messages, the numbers, the sliders, the motion's player and the checkboxes.

    `switches` holds the state of each checkbox, and `on_switch` is posted when one changes.
    """

    def __init__(
        self,
        gui: viser.GuiApi,
        session: Session,
        post: Post,
        switches: dict[str, bool],
        on_switch: Callable[[str, bool], None],
    ) -> None:
        self._session = session
        self._post = post
        mechanism = session.content.compiled.mechanism
        gui.reset()
        gui.main_panel.dock_right()  # so that it hides nothing
        gui.set_panel_label(mechanism.description.name)
        self.notices = gui.add_html("")
        self._status = gui.add_html("")
        self._numbers = gui.add_html("")
        with gui.add_folder("Actuators"):
            self._sliders = [self._add_slider(gui, i) for i in range(len(mechanism.driven))]
            self._on_change(gui.add_button("Home"), lambda _: session.go_home())
        self._cursors: list[viser.GuiHtmlHandle] = []
        self._player: tuple[viser.GuiButtonHandle, viser.GuiSliderHandle[float]] | None = None
        if session.content.motion is not None:
            with gui.add_folder("Motion"):
                self._add_player(gui)
        with gui.add_folder("Show"):
            for name, is_on in switches.items():
                self._on_change(gui.add_checkbox(name, is_on), partial(on_switch, name))
            self.workspace = gui.add_html("")

    def show(self, snapshot: Snapshot) -> None:
        """Bring the numbers and the sliders up to date."""
        session = self._session
        self._numbers.content = readout.numbers(session.content, snapshot)
        self._status.content = readout.status(snapshot)
        values = snapshot.state.position[session.content.compiled.mechanism.driven]
        for i, slider in enumerate(self._sliders):
            # The slider in the hand is ahead of the robot, and goes back only if the robot stops.
            if i != session.slider or snapshot.stop:
                slider.value = round(float(values[i]), slider.precision)
        if self._player:
            button, clock = self._player
            button.label = "Pause" if session.is_playing else "Play"
            if session.is_playing or snapshot.time is None:
                clock.value = round(snapshot.time or 0.0, clock.precision)
            share = None if snapshot.time is None else snapshot.time / (session.duration or 1.0)
            for cursor in self._cursors:
                cursor.content = readout.cursor(share)

    def _on_change(self, control: Any, action: Callable[[Any], object]) -> None:
        """Post `action` with the new value, whenever a user changes a control."""

        async def on_event(event: viser.GuiEvent[Any]) -> None:
            if event.client_id is not None:  # and not this program
                self._post(partial(action, event.target.value))

        is_button = isinstance(control, viser.GuiButtonHandle)
        (control.on_click if is_button else control.on_update)(on_event)

    def _add_slider(self, gui: viser.GuiApi, index: int) -> viser.GuiSliderHandle[float]:
        mechanism = self._session.content.compiled.mechanism
        joint = mechanism.limits.actuators[index]
        slider = _slider(
            gui,
            f"{joint.name} [{joint.unit('position')}]",
            *slider_range(mechanism, index),
            mechanism.home[mechanism.driven[index]],
        )
        slider.disabled = index not in mechanism.working
        if not slider.disabled:
            self._on_change(slider, partial(self._session.slide, index))
        return slider

    def _add_player(self, gui: viser.GuiApi) -> None:
        session = self._session
        content = session.content
        assert content.motion is not None
        button = gui.add_button("Play")
        self._on_change(button, lambda _: session.toggle_playing())
        clock = _slider(gui, "time [s]", 0.0, session.duration or 1.0, session.time or 0.0)
        self._on_change(clock, session.scrub)
        self._player = (button, clock)
        present = next(name for name, speed in _SPEEDS.items() if speed == session.speed)
        speeds = gui.add_dropdown("speed", list(_SPEEDS), initial_value=present)
        self._on_change(speeds, lambda name: setattr(session, "speed", _SPEEDS.get(name, 1.0)))
        for plot in readout.effort_plots(content.compiled.mechanism, content.motion):
            gui.add_html(plot)
            self._cursors.append(gui.add_html(""))
        gui.add_html(readout.messages(content.violations, readout.RED))


def slider_range(mechanism: Mechanism, actuator: int) -> tuple[float, float]:
    """Return the ends of a slider: the limits, but no more than a turn, or two sizes, from home.

    The range includes home, which may break the limits.
    """
    joint = mechanism.driven[actuator]
    limits = mechanism.limits
    home = mechanism.home[joint]
    farthest = 2 * (np.pi if limits.joints[joint].kind == "revolute" else mechanism.length)
    lower = np.clip(limits.lower[joint], home - farthest, home)
    upper = np.clip(limits.upper[joint], home, home + farthest)
    return (float(lower), float(upper)) if lower < upper else (home - farthest, home + farthest)


def _slider(
    gui: viser.GuiApi, label: str, lower: float, upper: float, value: float
) -> viser.GuiSliderHandle[float]:
    """Add a slider whose steps are a power of ten. Its ends are rounded outwards."""
    decimals = int(np.ceil(np.log10(_SLIDER_STEPS / (upper - lower))))
    step = 10.0**-decimals
    ends = (np.floor(lower / step) * step, np.ceil(upper / step) * step)
    least, greatest, initial = (round(float(number), decimals) for number in (*ends, value))
    return gui.add_slider(label, least, greatest, step, initial, marks=())
