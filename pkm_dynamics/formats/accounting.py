"""Account for all that a model file states, so that nothing is dropped in silence.

Inside `accounting`, a reader calls `take` for each thing that it uses. What it has not taken, and
what its format does not list as `Inert`, is named in one warning at the end. A reader that
understands a thing but cannot model it calls `leave_out`, which adds to the same warning.

The XML helpers in `xml/elements.py` and `sdf/values.py` take what they return. ElementTree's own
`find` and `get` take nothing, so a value that is read through them draws a false warning, and
never a false silence.
"""

from __future__ import annotations

import difflib
import re
from collections.abc import Collection, Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree.ElementTree import Element

from pkm_dynamics.errors import quoted, warn

NO_LIMIT = 1e16
"""What SDF writes for an infinite limit. We write it in URDF too, since urdfdom refuses "inf"."""
TEXT = "#text"
"""The key under which the text of an element is taken. An attribute's key is its name."""

_MOST_KINDS = 20  # that one warning names
_LONGEST_NAME = 60  # characters
_NAMESPACES = ("xmlns:", "xsi:", "xml:")  # attributes of XML itself
_FLAGS = {"false": "0", "true": "1"}


class Inert:
    """The parts of an XML format that do not affect a robot's mechanics.

    Each is a regular expression for the end of a path, as in "link/visual@name". `sections` are
    inert with all that they contain. `values` are single elements or attributes. If such a pattern
    ends in "=0", "=1", "=-1" or "=inf", it holds only for that value; false is 0 and true is 1.
    If it ends in "=", it holds only for an element with no text.
    """

    def __init__(self, sections: Iterable[str], values: Iterable[str]) -> None:
        self._sections = re.compile(f"/(?:{'|'.join(sections)})$")
        self._values = re.compile(f"/(?:{'|'.join(values)})$")

    def has_section(self, path: str) -> bool:
        """Return whether the element at `path` is inert, with all that it contains."""
        return self._sections.search(path) is not None

    def has_value(self, path: str, text: str) -> bool:
        """Return whether the element or attribute at `path` is inert, if it says `text`."""
        return any(self._values.search(end) for end in (path, f"{path}={_plain_value(text)}"))


@dataclass(frozen=True)
class _Stated:
    """An element as its file has it, before any reader has mended it. Inert parts are omitted."""

    element: Element
    tag: str
    name: str
    keys: list[str]  # its attributes, and `TEXT`
    children: list[_Stated]
    has_inert: bool  # whether the element, or anything in it, is inert


@dataclass
class _Accounts:
    """What the files of one model state, and what has become of it."""

    files: list[_Stated] = field(default_factory=list)
    taken: dict[Hashable, set[str]] = field(default_factory=dict)  # keys asked of each source
    # For each thing that is left out, and the words on where it stands, the names of its owners.
    left_out: dict[tuple[str, str], list[str]] = field(default_factory=dict)

    def add(self, what: str, place: str, names: Iterable[str]) -> None:
        """Enter a thing that is left out."""
        owners = self.left_out.setdefault((what, place), [])
        owners.extend(name[:_LONGEST_NAME] for name in names if name)

    def summary(self) -> str:
        """Return all that is left out. Things with the same place and owners are named together."""
        groups: dict[str, list[str]] = {}
        for (what, place), owners in list(self.left_out.items())[:_MOST_KINDS]:
            groups.setdefault(f"{place} {quoted(owners)}".strip(), []).append(what)
        phrases = [f"{', '.join(things)} {place}".strip() for place, things in groups.items()]
        if len(self.left_out) > _MOST_KINDS:
            phrases.append(f"and {len(self.left_out) - _MOST_KINDS} more")
        return "; ".join(phrases)


_ACCOUNTS: ContextVar[_Accounts | None] = ContextVar("accounts", default=None)


@contextmanager
def accounting(path: Path) -> Iterator[None]:
    """Warn, when the block has read the model in `path`, of all that it has left out."""
    accounts = _Accounts()
    token = _ACCOUNTS.set(accounts)
    try:
        yield
        for top in accounts.files:
            _name_untaken(top, "", accounts, is_top=True)
    finally:
        _ACCOUNTS.reset(token)
    if accounts.left_out:
        warn(f"{path}: left out, although it may change the mechanics: {accounts.summary()}.")


def declare(top: Element, inert: Inert) -> None:
    """Enter all that an XML file states. Call this before any of its elements is changed."""
    if accounts := _ACCOUNTS.get():
        accounts.files.append(_stated(top, f"/{top.tag}", inert))


def take(source: Hashable, *keys: str) -> None:
    """Record that the reader uses an element or another source, and these keys of it."""
    if accounts := _ACCOUNTS.get():
        accounts.taken.setdefault(source, set()).update(keys)


def take_all(*elements: Element) -> None:
    """Account for elements with all that they contain, as when another message speaks of them."""
    for element in elements:
        for part in element.iter():
            take(part, TEXT, *part.attrib)


def untaken(source: Hashable, keys: Iterable[str]) -> list[str]:
    """Return those of a source's keys that the reader has not taken."""
    accounts = _ACCOUNTS.get()
    return [key for key in keys if key not in accounts.taken.get(source, ())] if accounts else []


def leave_out(what: str, *names: str) -> None:
    """Add to the warning: `what` is left out, for the parts with these names."""
    if accounts := _ACCOUNTS.get():
        accounts.add(what, "", names)


def _plain_value(text: str) -> str:
    """Return the one number that a text says or repeats, in its shortest spelling, or else "?"."""
    try:
        numbers = {float(_FLAGS.get(word, word)) for word in text.lower().split()}
    except ValueError:
        return "?"
    if len(numbers) != 1:
        return "?" if numbers else ""
    (number,) = numbers
    return "inf" if abs(number) >= NO_LIMIT else repr(number + 0.0).removesuffix(".0")


def _stated(element: Element, path: str, inert: Inert) -> _Stated:
    """Return a record of the element at `path`."""
    text = (element.text or "").strip()
    is_inert = inert.has_value(path, text)
    attributes = {k: v for k, v in element.attrib.items() if not k.startswith(_NAMESPACES)}
    keys = [key for key, value in attributes.items() if not inert.has_value(f"{path}@{key}", value)]
    children = [
        _stated(child, f"{path}/{child.tag}", inert)
        for child in element
        if not inert.has_section(f"{path}/{child.tag}")
    ]
    has_inert = (
        is_inert
        or len(keys) < len(attributes)
        or len(children) < len(element)
        or any(child.has_inert for child in children)
    )
    if text and not is_inert and len(element) == 0:  # text between tags is only a stray mark
        keys.append(TEXT)
    name = element.get("name") or element.get("reference") or ""
    return _Stated(element, element.tag, name, keys, children, has_inert)


def _is_known(stated: _Stated, accounts: _Accounts) -> bool:
    """Return whether an element, or anything in it, is taken or inert."""
    if stated.has_inert or stated.element in accounts.taken:
        return True
    return any(_is_known(child, accounts) for child in stated.children)


def _name_untaken(stated: _Stated, owner: str, accounts: _Accounts, is_top: bool = False) -> None:
    """Leave out what is not taken of an element. `owner` is the nearest name around the element."""
    owner = "" if is_top else stated.name or owner
    asked = accounts.taken.get(stated.element, set())
    absent = asked - {TEXT, *stated.keys, *(child.tag for child in stated.children)}

    def name(label: str, key: str, part: str) -> None:
        is_shown = len(accounts.left_out) < _MOST_KINDS  # further kinds are only counted
        hint = _hint(key, absent) if is_shown else ""
        accounts.add(label + hint, f"in <{stated.tag}>{' at' if part else ''}", [part])

    for key in stated.keys:
        if key not in asked:
            name("the text" if key == TEXT else f"'{key[:_LONGEST_NAME]}'", key, owner)
    for child in stated.children:
        if _is_known(child, accounts):
            _name_untaken(child, owner, accounts)
        else:
            name(f"<{child.tag[:_LONGEST_NAME]}>", child.tag, child.name or owner)


def _hint(key: str, absent: Collection[str]) -> str:
    """Return a guess at a misspelt key, from those that the reader has sought in vain."""
    close = difflib.get_close_matches(key.lower()[:_LONGEST_NAME], sorted(absent), 1, cutoff=0.75)
    return f" (did you mean '{close[0]}'?)" if close else ""
