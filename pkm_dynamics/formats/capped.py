"""Run a worker script in a process of its own, with a cap on its time and its memory.

xacro evaluates Python and MuJoCo is native code, so either may hang, crash or fill the memory.
A worker is a script that imports nothing of this package, and defines `work(job, ask)`.
`capped_main.py` runs it. The two processes exchange lines of JSON.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

Services = Mapping[str, Callable[[Any], object]]
"""For each request that a worker may `ask`, the function that answers it."""


class WorkerError(Exception):
    """A worker gave no result. The text says why, as the end of a sentence about the worker."""


def run_capped(
    script: Path,
    job: dict[str, Any],
    *,
    seconds: float,
    memory: int,
    services: Services | None = None,
    folder: Path | None = None,
    quiet: bool = False,
) -> Any:
    """Return what the script's `work` returns for `job`, or raise `WorkerError`.

    `memory` is in bytes, on top of what the script's imports take. The worker runs in `folder`.
    What it prints goes to our standard error, unless it is to be `quiet`.
    """
    order = {
        "script": str(script),
        "job": job,
        "modules": [os.path.abspath(entry) for entry in sys.path],
        "seconds": seconds,
        "memory": memory,
    }
    process = subprocess.Popen(
        [sys.executable, "-I", str(Path(__file__).with_name("capped_main.py"))],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL if quiet else None,
        cwd=folder,
    )
    assert process.stdin and process.stdout
    timed_out = threading.Event()

    def time_out() -> None:
        timed_out.set()
        process.kill()

    timer = threading.Timer(seconds, time_out)
    timer.start()
    try:
        ending, result = _serve(order, services or {}, process.stdin, process.stdout)
    finally:
        timer.cancel()
        process.kill()
        process.communicate()
    if ending == "done":
        return result
    if ending == "failed":
        raise WorkerError(result)
    if timed_out.is_set():
        raise WorkerError(f"it did not finish within the limit of {seconds:g} s.")
    cause = "needs" if ending == "out of memory" else "crashed, or needs"
    raise WorkerError(f"it {cause} more memory than the limit of {memory // 2**20} MiB.")


def _serve(
    order: object, services: Services, to_worker: IO[bytes], from_worker: IO[bytes]
) -> tuple[str, Any]:
    """Send the order, and answer requests until the worker ends. Return how, and its result."""
    message = order
    with suppress(BrokenPipeError, json.JSONDecodeError):  # the process is gone
        while True:
            to_worker.write(json.dumps(message).encode() + b"\n")
            to_worker.flush()
            request, subject = json.loads(from_worker.readline())
            if request not in services:
                return request, subject
            message = services[request](subject)
    return "died", None
