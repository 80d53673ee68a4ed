"""`make reference`: write the parts of the manual that are made from the code.

`docs/reference/python.md` comes from the docstrings of the package's exports. The tables of
arguments in `docs/reference/commands.md` come from the commands' parsers. The text must be the same
on every Python, so it uses neither argparse's own formatting nor the `repr` of a type.
"""

from __future__ import annotations

import argparse
import ast
import inspect
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import pkm_dynamics as pkm
from pkm_dynamics.cli.main import make_parser

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "reference"

_BEGIN = "<!-- `make reference` writes the text from here, out of the commands' help. -->"
_END = "<!-- End of the generated text. -->"
_PYTHON_OPENING = """\
<!-- `make reference` writes this page. To change it, edit the docstrings. -->

# Python reference

This page lists all that `import pkm_dynamics as pkm` gives you.
[Using the library](python-guide.md) shows it by example. Units are SI, and `Array` is a NumPy
array."""
_FIRST = ("load", "Robot", "Trajectory", "Load", "Motion", "State", "Stream", "Simulator")
"""The exports that most programs need. The others follow by name, with the exceptions last."""
_MADE_BY_USERS = (pkm.Trajectory, pkm.Load)
"""The classes whose constructors are public. A `Robot` makes the objects of all others."""
_LINE_LENGTH = 100


def pages() -> dict[Path, str]:
    """Return the text that each generated page should have."""
    commands = FOLDER / "commands.md"
    before, rest = commands.read_text(encoding="utf-8").split(_BEGIN)
    _, after = rest.split(_END)
    return {
        commands: before + "\n\n".join([_BEGIN, *_commands(), _END]) + after,
        FOLDER / "python.md": "\n\n".join([_PYTHON_OPENING, *_exports()]) + "\n",
    }


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = []
    for row in (headings, ["---"] * len(headings), *rows):
        cells = (" ".join(cell.split()).replace("|", r"\|") for cell in row)
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


# The commands.


def _arguments(parser: argparse.ArgumentParser) -> list[argparse.Action]:
    actions = parser._actions  # noqa: SLF001 - argparse has no public list of them
    return [action for action in actions if action.dest != "help"]


def _commands() -> Iterator[str]:
    """Yield the paragraphs of a section for each command."""
    (subparsers,) = (a.choices for a in _arguments(make_parser()) if isinstance(a.choices, dict))
    for name, parser in subparsers.items():
        arguments = _arguments(parser)
        needed = (_spelling(a) for a in arguments if a.required or not a.option_strings)
        yield f"### pkm {name}"
        yield parser.description
        yield f"    pkm {name} {' '.join(needed)}"
        rows = ((f"`{_spelling(action, ', ')}`", _meaning(action)) for action in arguments)
        yield _table(("Argument", "Meaning"), rows)


def _spelling(action: argparse.Action, between_flags: str | None = None) -> str:
    """Return an argument as it is typed: with its first flag, or with all and a separator."""
    flags = action.option_strings
    flag = between_flags.join(flags) if between_flags else "".join(flags[:1])
    choices = "{" + ",".join(map(str, action.choices)) + "}" if action.choices else None
    value = action.metavar or choices or action.dest.upper()
    if isinstance(value, tuple):
        values = " ".join(value)
    elif isinstance(action.nargs, int):
        values = " ".join([value] * action.nargs)
    elif action.nargs == "?":
        values = f"[{value}]"
    elif action.nargs in ("*", "+"):
        is_optional = action.nargs == "*" or not (flags or action.required)
        values = f"[{value} ...]" if is_optional else f"{value} ..."
    else:
        values = value
    return f"{flag} {values}".strip()


def _meaning(action: argparse.Action) -> str:
    if action.help:
        return action.help % vars(action)
    return "where to write the result" if action.dest == "output" else ""


# The Python interface.


def _exports() -> Iterator[str]:
    """Yield the paragraphs of the contents, and of a section for each export."""
    names = sorted(pkm.__all__, key=_place)
    titles = [name if inspect.isclass(getattr(pkm, name)) else f"pkm.{name}" for name in names]
    yield "\n".join(f"- [{title}](#{title.lower().replace('.', '')})" for title in titles)
    for name, title in zip(names, titles, strict=True):
        export = getattr(pkm, name)
        yield f"## {title}"
        yield from _class(export) if inspect.isclass(export) else _function(title, export)


def _place(name: str) -> tuple[int, bool, str]:
    rank = _FIRST.index(name) if name in _FIRST else len(_FIRST)
    return rank, name.endswith(("Error", "Warning")), name.lower()


def _class(cls: type) -> Iterator[str]:
    """Yield a class's docstring, a table of its fields and properties, and its methods."""
    if cls in _MADE_BY_USERS:
        yield _signature(f"pkm.{cls.__name__}", cls)
    yield _docstring(cls)
    attributes = [] if cls in _MADE_BY_USERS else list(_fields(cls))  # the signature has those
    methods = {}
    for name, member in _members(cls).items():
        if isinstance(member, property | cached_property):
            getter = member.fget if isinstance(member, property) else member.func
            attributes.append((f"`{name}`", f"`{_returned(getter)}`", _docstring(getter)))
        elif inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
            methods[f"{cls.__name__}.{name}"] = getattr(cls, name)
    if attributes:
        yield _table(("Attribute", "Type", "Meaning"), attributes)
    for title, method in methods.items():
        yield f"### {title}"
        yield from _function(title, method)


def _members(cls: type) -> dict[str, Any]:
    """Return a class's public members, with those of its bases that have no section."""
    members: dict[str, Any] = {}
    for base in reversed(cls.__mro__):
        is_ours = base.__module__.startswith(pkm.__name__)
        if base is cls or (is_ours and base.__name__ not in pkm.__all__):
            members.update(vars(base))
    return {name: member for name, member in members.items() if not name.startswith("_")}


def _fields(cls: type) -> Iterator[tuple[str, str, str]]:
    """Yield the name, the type and the comment of each public field that a class declares."""
    source = Path(inspect.getfile(cls)).read_text(encoding="utf-8")
    classes = (node for node in ast.parse(source).body if isinstance(node, ast.ClassDef))
    (definition,) = (node for node in classes if node.name == cls.__name__)
    for node in definition.body:
        if isinstance(node, ast.AnnAssign) and not ast.unparse(node.target).startswith("_"):
            _, _, comment = source.splitlines()[node.lineno - 1].partition("  # ")
            yield f"`{ast.unparse(node.target)}`", f"`{ast.unparse(node.annotation)}`", comment


def _function(title: str, function: Any) -> Iterator[str]:
    yield _signature(title, function)
    yield _docstring(function)


def _signature(title: str, function: Any) -> str:
    """Return a code block with the arguments and their defaults, and the result's type."""
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    bare = inspect.Signature([p.replace(annotation=p.empty) for p in parameters])
    returned = "None" if inspect.isclass(function) else _returned(function)
    ending = "" if returned == "None" else f" -> {returned}"
    text = f"{title}{bare}{ending}"
    if len(text) > _LINE_LENGTH:
        arguments = re.split(r", (?![^(]*\))", str(bare)[1:-1])  # but not within a tuple
        lines = "".join(f"    {argument},\n" for argument in arguments)
        text = f"{title}(\n{lines}){ending}"
    return f"```text\n{text}\n```"


def _returned(function: Any) -> str:
    """Return the result's type as the source writes it, less the names of internal modules."""
    annotation = inspect.signature(function).return_annotation
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    return re.sub(r"\b(?!ca\.)[a-z_]+\.(?=\w)", "", text)


def _docstring(documented: Any) -> str:
    return inspect.cleandoc(documented.__doc__ or "")


def main() -> None:
    """Write the pages."""
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
