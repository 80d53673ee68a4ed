"""A draft, and its text as a commented robot file."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import yaml

from pkm_dynamics.drafting.loops import Loop
from pkm_dynamics.drafting.readings import ModelReading
from pkm_dynamics.errors import listed
from pkm_dynamics.formats.robot_file.reader import FORMAT

_WIDTH = 100


@dataclass(frozen=True)
class Draft:
    """What goes into the file."""

    reading: ModelReading
    stated_loops: list[str]  # and couplings, in words
    proposed_loops: list[Loop]  # which take the place of any stated ones
    loop_values: dict[str, dict[str, float]]  # the limits and friction of restated loops
    stated_actuators: list[str] = field(default_factory=list)
    others: list[ModelReading] = field(default_factory=list)  # readings that are nearly as likely
    caveats: list[str] = field(default_factory=list)  # a sentence for each weak guess
    loops_from: str = ""  # the address of a file that states the loops


def robot_file(draft: Draft, model: str, xacro_args: Mapping[str, str]) -> str:
    """Return the robot file of a draft, whose model lies at the address `model`."""
    return "\n".join(_lines(draft, model, xacro_args)) + "\n"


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


def _values(key: str, values: Mapping[str, object]) -> list[str]:
    return [f"{key}:", *(f"  {flow(name)}: {flow(value)}" for name, value in values.items())]


def _lines(draft: Draft, model: str, xacro_args: Mapping[str, str]) -> Iterator[str]:
    reading = draft.reading
    yield "# Drafted by `pkm init`. Confirm each guess, then run `pkm check` on this file."
    if reading.problem:
        yield from _comment(f"TO DO: {reading.problem}")
    for caveat in draft.caveats:
        yield from _comment(f"UNSURE: {caveat}")
    yield f"format: {FORMAT}"
    yield f"model: {flow(model)}"
    if xacro_args:
        yield from _values("xacro_args", xacro_args)

    yield from _section("GUESS: the link that trajectories move.")
    yield f"platform: {flow(reading.platform)}"
    tool = f"tool: {flow(reading.tool)}" if reading.tool else "# tool: [0, 0, 0]"
    yield f"{tool}  # moves the platform's frame within that link"
    if reading.states_task:
        yield f"task: {flow(list(reading.task))}"
    elif reading.task:
        yield f"# task: {flow(list(reading.task))}  # as found when this is left out"
    yield from _actuators(reading.actuators, draft.stated_actuators)
    yield from _loops(draft)
    if reading.widened or draft.loop_values:
        yield from _joints(reading, draft.loop_values)
    if reading.hold:
        yield from _section("GUESS: joints that must stand, since no actuator decides them.")
        yield from _values("hold", reading.hold)
    if reading.home:
        yield from _section(
            "GUESS: a closed, regular pose, in rad and m. It chooses the assembly mode, so compare "
            "it with the machine."
        )
        yield from _values("home", reading.home)
    else:
        yield from _section("Home is the model's own pose. To start elsewhere:")
        yield "# home: {JOINT: 0.5}"
    for other in draft.others:
        yield from _other_reading(other)


def _joints(reading: ModelReading, loop_values: dict[str, dict[str, float]]) -> Iterator[str]:
    if reading.widened:
        yield from _section("GUESS: wider limits for passive joints that break theirs at home.")
    else:
        yield from _section("What the model says of the joints that close its loops.")
    yield from _values("joints", loop_values | reading.widened)


def _other_reading(reading: ModelReading) -> Iterator[str]:
    yield from _section(
        "OR: a reading that is nearly as likely. To switch to it, uncomment these lines, and "
        "delete 'platform', 'tool', 'task', 'actuators', 'hold' and 'home' above."
    )
    for key in ("platform", "tool", "actuators", "hold", "home"):
        if value := getattr(reading, key):
            yield f"# {key}: {flow(value)}"
    if reading.states_task:
        yield f"# task: {flow(list(reading.task))}"
    if reading.widened:
        yield from _comment(f"It needs these limits under 'joints': {flow(reading.widened)}")


def _actuators(actuators: list[str], stated: list[str]) -> Iterator[str]:
    guessed = [name for name in actuators if name not in stated]
    if not actuators:
        yield from _section("TO DO: list the driven joints.")
    elif not guessed:
        yield from _section("The joints that the model says are driven.")
    elif stated:
        yield from _section(
            f"From the model, with a GUESS of what it lacks: {listed('joint', guessed)}."
        )
    else:
        yield from _section("GUESS: the fewest joints near the base that fix the platform.")
    line = f"actuators: {flow(actuators)}"
    if len(line) <= _WIDTH:
        yield line
    else:
        yield from ("actuators:", *(f"  - {flow(name)}" for name in actuators))


def _loops(draft: Draft) -> Iterator[str]:
    if draft.stated_loops:
        yield from _section("Stated by the model:")
        for words in draft.stated_loops:
            yield from _comment(f"- {words}")
    if draft.loops_from:
        yield f"loops_from: {flow(draft.loops_from)}  # GUESS: this file belongs to the model"
    if draft.proposed_loops:
        yield from _section("GUESS: the ends that are joined, in place of any loops of the model.")
        yield from ("loops:", *(f"  - {flow(loop)}" for loop in draft.proposed_loops))
    elif not draft.stated_loops:
        yield from _section("TO DO: for each loop, name two links, and the joint's place in each.")
        yield "# loops:"
        yield "#   - {type: spherical, frames: [LINK, LINK], origins: [[0, 0, 0], [0, 0, 0]]}"
