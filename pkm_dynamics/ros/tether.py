"""Run a command so that it gets SIGTERM when its parent dies.

    python3 tether.py PARENT_PID COMMAND ...

`ros2 launch` dies of SIGTERM or SIGKILL without a word to its processes, which would run on. This
asks Linux for the parent-death signal, and then becomes the command. It is run as a file and uses
the standard library alone, so it adds only milliseconds.
"""

from __future__ import annotations

import ctypes
import os
import signal
import sys

_PR_SET_PDEATHSIG = 1  # from <linux/prctl.h>


def tether_prefix() -> list[str]:
    """Return the words to put before a command, so that it ends when this process does."""
    if sys.platform != "linux":
        return []
    return [sys.executable, "-I", "-S", __file__, str(os.getpid())]


def main() -> None:
    """Become the command, unless the parent has died already."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    _, parent, *command = sys.argv
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGTERM))
    if os.getppid() != int(parent):
        return
    # The command's output is a pipe to the parent. It must not die of logging that it is ending.
    signal.signal(signal.SIGPIPE, signal.SIG_IGN)
    try:
        os.execvp(command[0], command)
    except OSError as cause:
        sys.exit(f"error: cannot run {command[0]}: {cause.strerror}.")


if __name__ == "__main__":
    main()
