"""The process in which xacro runs. `xml_source` starts it, and they exchange lines of JSON.

It imports nothing of this package, so that it starts quickly and in little memory.
"""

from __future__ import annotations

import json
import os
import sys
from contextlib import suppress
from typing import Any

_TO_PARENT = sys.stdout


def _ask(request: str, subject: str) -> Any:
    print(json.dumps([request, subject]), file=_TO_PARENT, flush=True)
    return json.loads(sys.stdin.readline() or "null")


def _limit(memory: int, seconds: int) -> None:
    """Cap this process where the system can. The cap on time outlasts a parent that dies."""
    with suppress(ImportError):
        import resource

        for kind, most in ((resource.RLIMIT_AS, memory), (resource.RLIMIT_CPU, seconds + 1)):
            with suppress(ValueError, OSError):  # a lower cap is in force, or there are none
                resource.setrlimit(kind, (most, most))


def _expand(job: dict[str, Any]) -> str:
    import xacro
    from xacro import substitution_args

    parse = xacro.parse

    def parse_included(text: str | None, filename: str = "") -> Any:
        if text is None and (os.path.exists(filename) or filename.startswith(job["missing"])):
            text = _ask("read", filename)
        return parse(text, filename)

    def find(package: str) -> Any:
        return _ask("find", package)

    # xacro has no public way to be told where packages are, or how to read a file.
    xacro.parse = parse_included
    vars(substitution_args)["_eval_find"] = find
    vars(substitution_args).get("_eval_dict", {})["find"] = find

    xacro.init_stacks(job["path"])
    document = parse(job["text"])
    xacro.process_doc(document, mappings=job["arguments"])
    text = str(document.toxml())
    if len(text) > job["size"]:
        raise ValueError("it expands past the limit on a model's size.")
    return text


def main() -> None:
    """Take one job from standard input, and do it."""
    job = json.loads(sys.stdin.readline())
    sys.path[:] = job["modules"]
    sys.stdout = sys.stderr
    _limit(job["memory"], job["seconds"])
    try:
        _ask("done", _expand(job))
    except Exception as cause:  # xacro evaluates Python, so any exception can come out
        inner = getattr(cause, "exc", None) or cause
        reason = " ".join(str(cause).split())[:1000] or type(cause).__name__
        if isinstance(inner, MemoryError):
            reason = f"it needs more memory than the limit of {job['memory'] // 2**20} MiB."
        _ask("failed", reason)


if __name__ == "__main__":
    with suppress(KeyboardInterrupt, BrokenPipeError):  # the parent reports these
        main()
