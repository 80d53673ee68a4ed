"""Print the table. Name `library` or `nodes` to run only that half."""

import sys

from tools.bench import library, nodes

print("| Measure | Result | Target |\n| --- | --- | --- |")
for half in sys.argv[1:] or ("library", "nodes"):
    for row in {"library": library, "nodes": nodes}[half].rows():
        print("|", " | ".join(row), "|", flush=True)
