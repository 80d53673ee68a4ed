"""The internal topic on which ik_node tells manager_guard what the machine is doing.

Each message is a copy of one for `actuator_trajectory`. A guard that listened there would be taken
for the controller. The copy's `frame_id` holds its `WindowFacts`.
"""

from __future__ import annotations

import json
import os
from functools import cache
from pathlib import Path
from typing import NamedTuple

LAST_WINDOW = "last_window"


class WindowFacts(NamedTuple):
    """What a trajectory message cannot say of itself."""

    played: bool
    """Whether a trajectory controller was sent the message."""
    is_stop: bool
    pid: int
    """The sender's process id."""
    pid_space: str
    """Where that id holds, or "" if that is not known."""

    @classmethod
    def from_here(cls, played: bool, is_stop: bool) -> WindowFacts:
        """Return the facts of a message that this process sends."""
        return cls(played, is_stop, os.getpid(), _pid_space())

    @classmethod
    def from_text(cls, text: str) -> WindowFacts:
        """Return the facts in a `frame_id`."""
        return cls(*json.loads(text))

    def text(self) -> str:
        """Return the facts as a `frame_id`."""
        return json.dumps(self)

    def sender_lives(self) -> bool | None:
        """Return whether the sender is still running, or None if this process cannot tell."""
        if not self.pid_space or self.pid_space != _pid_space():
            return None
        try:
            after_name = Path(f"/proc/{self.pid}/stat").read_bytes().rpartition(b")")[2]
        except OSError:
            return False
        return after_name.split()[0] != b"Z"  # a zombie has ended, and only waits for its parent


@cache
def _pid_space() -> str:
    """Return a name for this host and container."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text(encoding="ascii").strip()
        return f"{boot} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return ""
