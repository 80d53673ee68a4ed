"""Progress of long work, shown only on a terminal."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress(label: str, total: float, unit: str = "it") -> Iterator[Callable[[float], object]]:
    """Yield a function that takes the units just done. A bar appears after one second."""
    if not _on_a_terminal():
        yield lambda done: None
        return
    from tqdm import tqdm

    with tqdm(desc=label, total=total, unit=unit, delay=1.0, leave=False, unit_scale=True) as bar:
        yield lambda done: bar.update(min(done, total - bar.n))  # tqdm warns past the total


@contextmanager
def stage(label: str) -> Iterator[None]:
    """Show `label` and a running clock after one second, for work that cannot be counted.

    It can also decorate a function. The progress of work within it shows on the lines below.
    """
    if not _on_a_terminal():
        yield
        return
    from tqdm import tqdm

    finished = threading.Event()
    with tqdm(desc=label, bar_format="{desc}: {elapsed}", delay=1.0, leave=False) as line:

        def tick() -> None:
            while not finished.wait(0.25):
                line.update()

        clock = threading.Thread(target=tick, daemon=True)
        clock.start()
        try:
            yield
        finally:
            finished.set()
            clock.join()


def say(line: str) -> None:
    """Print a line to standard error, above any progress that is being shown."""
    if not _on_a_terminal():
        print(line, file=sys.stderr)
        return
    from tqdm import tqdm

    tqdm.write(line, file=sys.stderr)


def _on_a_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()
