"""Expand xacro. This is a worker script for `formats/capped.py`, and `source.py` serves it."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from typing import Any

import xacro
from xacro import substitution_args


def work(job: dict[str, Any], ask: Callable[[str, str], Any]) -> str:
    """Return the expanded text. The parent finds packages, and reads the included files."""
    parse = xacro.parse

    def parse_included(text: str | None, filename: str = "") -> Any:
        if text is None and (os.path.exists(filename) or filename.startswith(job["missing"])):
            text = ask("read", filename)
        return parse(text, filename)

    def find(package: str) -> Any:
        return ask("find", package)

    def fatal(*words: object) -> None:
        """Pass on a model's own refusal, without the expression that xacro would add to it."""
        ask("refuse", " ".join(map(str, words)))

    def report_opened(event: str, details: tuple[Any, ...]) -> None:
        """Tell of each file that xacro opens itself, as `load_yaml` does, but not of modules."""
        file = details[0] if event == "open" else None
        if isinstance(file, str) and not file.endswith((".py", ".pyc")):
            ask("opened", os.path.abspath(file))

    # xacro has no public way to be told where packages are, or how to read a file.
    xacro.parse = parse_included
    vars(substitution_args)["_eval_find"] = find
    vars(substitution_args).get("_eval_dict", {})["find"] = find
    vars(xacro).get("_global_symbols", {}).get("xacro", {})["fatal"] = fatal
    sys.addaudithook(report_opened)

    xacro.init_stacks(job["path"])
    document = parse(job["text"])
    try:
        xacro.process_doc(document, mappings=job["arguments"])
    except xacro.XacroException as cause:
        if isinstance(cause.exc, MemoryError):
            raise MemoryError from None
        raise
    text = str(document.toxml())
    if len(text) > job["size"]:
        raise ValueError("it expands past the limit on a model's size.")
    return text
