"""The program that `capped.py` starts: load a worker script, cap this process, and do one job.

It imports nothing of this package, so that it starts quickly and in little memory.
"""

from __future__ import annotations

import json
import math
import os
import runpy
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

_LONGEST_REASON = 1000  # characters; an error may quote a whole file


def _cap(memory: int, seconds: float) -> None:
    """Allow `memory` bytes more than now, where the system can enforce that.

    The parent keeps the time. The cap on CPU time only ends a worker whose parent has died.
    """
    try:
        import resource
    except ImportError:
        return
    with suppress(OSError):
        pages = int(Path("/proc/self/statm").read_text().split()[0])
        memory += pages * resource.getpagesize()
    caps = {
        resource.RLIMIT_AS: memory,
        resource.RLIMIT_CPU: math.ceil(seconds + 1) * (os.cpu_count() or 1),
        resource.RLIMIT_CORE: 0,
    }
    for kind, most in caps.items():
        with suppress(ValueError, OSError):  # a lower cap is in force, or there are none
            resource.setrlimit(kind, (most, most))


def main() -> None:
    """Take one order from standard input, and tell the parent how it ended."""
    # Whatever the worker prints, also from native code, must not mix with our messages.
    to_parent = os.dup(1)
    os.dup2(2, 1)
    sys.stdout = sys.stderr

    with open(to_parent, "w", encoding="ascii") as channel:

        def ask(request: str, subject: object = None) -> Any:
            print(json.dumps([request, subject]), file=channel, flush=True)
            return json.loads(sys.stdin.readline() or "null")

        order = json.loads(sys.stdin.readline())
        sys.path[:] = order["modules"]
        try:
            work = runpy.run_path(order["script"])["work"]
            _cap(order["memory"], order["seconds"])
            ask("done", work(order["job"], ask))
        except MemoryError:
            ask("out of memory")
        except Exception as cause:  # xacro evaluates Python, so any exception can come out
            ask("failed", " ".join(str(cause).split())[:_LONGEST_REASON] or type(cause).__name__)


if __name__ == "__main__":
    with suppress(KeyboardInterrupt, BrokenPipeError):  # the parent reports these
        main()
