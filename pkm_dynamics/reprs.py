"""One-line `repr`s for results, whose arrays would otherwise fill the screen."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

import numpy as np

_MOST_NUMBERS = 7
"""An array with more is shown by its shape. A pose has seven."""
_MOST_ITEMS = 4
_MOST_FIELDS = 5


def short_repr(thing: object, **shown: object) -> str:
    """Return `Kind(name=value, ...)`, with long values cut down to their shape or length."""
    values = ", ".join(f"{name}={_short(value)}" for name, value in shown.items())
    return f"{type(thing).__name__}({values})"


def fields_repr(record: Any) -> str:
    """Return the `short_repr` of a dataclass or a named tuple. Use it as their `__repr__`."""
    names = getattr(record, "_fields", None) or [field.name for field in fields(record)]
    public = [name for name in names if not name.startswith("_")]
    text = short_repr(record, **{name: getattr(record, name) for name in public[:_MOST_FIELDS]})
    return text if len(public) <= _MOST_FIELDS else f"{text[:-1]}, ...)"


def _short(value: object) -> str:
    if isinstance(value, np.ndarray):
        if value.ndim > 1 or value.size > _MOST_NUMBERS:
            return f"<array {'×'.join(map(str, value.shape))}>"
        return f"[{', '.join(map(_short, value.tolist()))}]" if value.ndim else _short(value.item())
    if isinstance(value, float):
        return f"{round(value, 12) + 0.0:.4g}"
    if isinstance(value, tuple | list | dict):
        are_names = all(isinstance(item, str) for item in value) and not isinstance(value, dict)
        return repr(value) if are_names and len(value) <= _MOST_ITEMS else f"<{len(value)} items>"
    return repr(value)
