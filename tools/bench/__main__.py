"""Print the table. Name `library`, `planning`, `nodes` or `network` to run only that part."""

import sys
from importlib import import_module

print("| Measure | Result | Target |\n| --- | --- | --- |")
for part in sys.argv[1:] or ("library", "planning", "nodes", "network"):
    for row in import_module(f"tools.bench.{part}").rows():
        print("|", " | ".join(row), "|", flush=True)
