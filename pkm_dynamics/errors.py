"""The exceptions and the warning of this package."""

from __future__ import annotations

import copy
import difflib
import warnings
from collections.abc import Iterable
from typing import TypeVar

_Error = TypeVar("_Error", bound="PkmError")


class PkmError(Exception):
    """Base of every refusal. The message says what, where and what to do.

    `index` is the row of the input that is at fault, counted from zero, or None if it is not known.
    """

    index: int | None = None
    _opening = ""
    _reason: str | None = None

    @property
    def reason(self) -> str:
        """The message without the opening that `with_context` has given it."""
        return str(self) if self._reason is None else self._reason

    def with_context(
        self: _Error, opening: str = "", *, advice: str = "", index: int | None = None
    ) -> _Error:
        """Return a copy that also says what the caller knows. All other fields are kept.

        `opening` says where, as in "move.csv, row 3: ", and replaces an earlier opening.
        `advice` is a sentence that is added to the reason.
        """
        reason = f"{self.reason} {advice}" if advice else self.reason
        opening = opening or self._opening
        error = copy.copy(self)
        error.args = (opening + reason,)
        vars(error).update(_opening=opening, _reason=reason)
        if index is not None:
            error.index = index
        return error


class ModelError(PkmError):
    """A robot file or URDF is unreadable, or describes a mechanism the method cannot treat."""


class InputError(PkmError):
    """A trajectory, file or argument is malformed, ambiguous or too large."""


class PoseError(PkmError):
    """The robot cannot take a pose.

    `cause` is "unreachable", "input singularity", "output singularity", "loop singularity",
    "outside task space" or "no convergence". `time` and `limb` are None where they do not apply.
    """

    def __init__(
        self, message: str, cause: str = "", time: float | None = None, limb: str | None = None
    ) -> None:
        super().__init__(message)
        self.cause = cause
        self.time = time
        self.limb = limb


class PkmWarning(UserWarning):
    """The result stands, but deserves a second look."""


def warn(message: str) -> None:
    """Issue a `PkmWarning`."""
    warnings.warn(message, PkmWarning, stacklevel=3)


def suggest(name: str, valid: Iterable[str], list_all: bool = False) -> str:
    """Return a sentence that offers the valid names nearest to a wrong one, or also all of them."""
    names = list(valid)
    nearest = [other for other in names if other.casefold() == name.casefold()]
    nearest = nearest or difflib.get_close_matches(name[:200], names, n=3, cutoff=0.6)
    guess = f"Did you mean {' or '.join(repr(near) for near in nearest)}?" if nearest else ""
    if list_all:
        return f"{guess} Valid names: {', '.join(names) or 'none'}.".lstrip()
    if guess:
        return guess
    return f"Valid names: {', '.join(names[:12])}{', ...' if len(names) > 12 else '.'}"


def listed(noun: str, names: Iterable[str]) -> str:
    """Return "link a", or "links a, b, c, d and 5 more"."""
    every = list(names)
    return f"{noun}{'s' if every[1:] else ''} {_abridged(every)}"


def quoted(names: Iterable[str]) -> str:
    """Return "'a', 'b', 'c', 'd' and 5 more". A name that is repeated counts once."""
    return _abridged([f"'{name}'" for name in dict.fromkeys(names)])


def _abridged(names: list[str]) -> str:
    if len(names) <= 6:
        return ", ".join(names)
    return f"{', '.join(names[:4])} and {len(names) - 4} more"
