"""Let Ctrl-C end one of our nodes quietly while it is still importing, which takes a second.

The package imports this first. In any other program it does nothing.
"""

import os
import re
import signal
import sys
import threading

_NODE = re.compile(r"(.*/)?pkm_dynamics(/|\.ros\.)([a-z]+_node|manager_guard)")


def _program() -> str:
    """Return the script that Python runs, or the module after `-m`."""
    script, *arguments = sys.argv or [""]
    return sys.orig_argv[-len(arguments) - 1] if script == "-m" else script


if _NODE.fullmatch(_program()) and threading.current_thread() is threading.main_thread():
    for _number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(_number, lambda *_: os._exit(0))
