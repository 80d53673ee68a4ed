"""Print the benchmark's table."""

from argparse import ArgumentParser
from importlib import import_module

USUAL = (
    "peer",
    "firmware",
    "solve",
    "jobs",
    "friction",
    "files",
    "scaling",
    "loading",
    "planning",
    "collisions",
    "workspace",
    "nodes",
    "network",
)
ON_REQUEST = ("largest",)

parser = ArgumentParser(prog="python -m tools.bench", description=__doc__)
choices = f"{', '.join(USUAL)} (the default), or {', '.join(ON_REQUEST)}"
parser.add_argument("parts", nargs="*", default=USUAL, metavar="PART", help=choices)
parts = parser.parse_args().parts
if unknown := set(parts) - {*USUAL, *ON_REQUEST}:
    parser.error(f"no part {', '.join(sorted(unknown))}. The parts are {choices}.")

print("| Measure | Result | Target |\n| --- | --- | --- |")
for part in parts:
    for row in import_module(f"tools.bench.{part}").rows():
        print("|", " | ".join(row), "|", flush=True)
