"""A draft, and its text as a commented robot file."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import yaml

from pkm_dynamics.drafting.loops import Loop
from pkm_dynamics.errors import listed
from pkm_dynamics.formats.robot_file.reader import FORMAT

_WIDTH = 100


@dataclass
class Draft:
    """What goes into the file. `problem` is why it does not work yet, if it does not."""

    platform: str
    other_platforms: list[str]
    stated_loops: list[str]  # and couplings, in words
    proposed_loops: list[Loop]
    stated_actuators: list[str] = field(default_factory=list)
    actuators: list[str] = field(default_factory=list)
    hold: dict[str, float] = field(default_factory=dict)
    home: dict[str, float] = field(default_factory=dict)
    problem: str = ""


def robot_file(draft: Draft, model: str) -> str:
    """Return the robot file of a draft, whose model lies at the address `model`."""
    return "\n".join(_lines(draft, model)) + "\n"


def flow(value: object) -> str:
    """Return a value as one line of YAML. A name stays text, whatever it looks like."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{flow(key)}: {flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(flow, value))}]"
    if isinstance(value, float):
        return f"{round(value, 12) + 0.0:.12g}"
    if not isinstance(value, str):
        return "null"
    if re.fullmatch(r"[A-Za-z_./][\w./-]*", value, re.ASCII) and yaml.safe_load(value) == value:
        return value
    return str(yaml.safe_dump(value, default_style='"', allow_unicode=True, width=2**30)).strip()


def _comment(text: str) -> list[str]:
    printable = "".join(c if c.isprintable() else " " for c in text)
    lines = textwrap.wrap(printable, _WIDTH - 2, break_long_words=False, break_on_hyphens=False)
    return [f"# {line}" for line in lines]


def _section(text: str) -> list[str]:
    return ["", *_comment(text)]


def _values(key: str, values: Mapping[str, float]) -> list[str]:
    return [f"{key}:", *(f"  {flow(name)}: {flow(value)}" for name, value in values.items())]


def _lines(draft: Draft, model: str) -> Iterator[str]:
    yield "# Drafted by `pkm init`. Confirm each guess, then run `pkm check` on this file."
    if draft.problem:
        yield from _comment(f"TO DO: {draft.problem}")
    yield f"format: {FORMAT}"
    yield f"model: {flow(model)}"

    others = ", ".join(draft.other_platforms)
    yield from _section(
        "GUESS: the link that trajectories move."
        + (f" Next likeliest: {others}." if others else "")
    )
    yield f"platform: {flow(draft.platform)}"
    yield "# tool: [0, 0, 0]  # moves the platform's frame within that link"
    yield from _actuators(draft)
    yield from _loops(draft)
    if draft.hold:
        yield from _section("GUESS: joints that must stand, since no actuator decides them.")
        yield from _values("hold", draft.hold)
    if draft.home:
        yield from _section(
            "GUESS: a closed, regular pose, in rad and m. It chooses the assembly mode, so compare "
            "it with the machine."
        )
        yield from _values("home", draft.home)
    else:
        yield from _section("Home is the model's own pose. To start elsewhere:")
        yield "# home: {JOINT: 0.5}"


def _actuators(draft: Draft) -> Iterator[str]:
    guessed = [name for name in draft.actuators if name not in draft.stated_actuators]
    if not draft.actuators:
        yield from _section("TO DO: list the driven joints.")
    elif not guessed:
        yield from _section("The joints that the model says are driven.")
    elif draft.stated_actuators:
        yield from _section(
            f"From the model, with a GUESS of what it lacks: {listed('joint', guessed)}."
        )
    else:
        yield from _section("GUESS: the fewest joints near the base that fix the platform.")
    line = f"actuators: {flow(draft.actuators)}"
    if len(line) <= _WIDTH:
        yield line
    else:
        yield from ("actuators:", *(f"  - {flow(name)}" for name in draft.actuators))


def _loops(draft: Draft) -> Iterator[str]:
    if draft.stated_loops:
        yield from _section("Stated by the model, and read from there:")
        for words in draft.stated_loops:
            yield from _comment(f"- {words}")
    if draft.proposed_loops:
        yield from _section("GUESS: the model states no loop, but these ends seem to be joined.")
        yield from ("loops:", *(f"  - {flow(loop)}" for loop in draft.proposed_loops))
    elif not draft.stated_loops:
        yield from _section("TO DO: for each loop, name two links, and the joint's place in each.")
        yield "# loops:"
        yield "#   - {type: spherical, frames: [LINK, LINK], origins: [[0, 0, 0], [0, 0, 0]]}"
