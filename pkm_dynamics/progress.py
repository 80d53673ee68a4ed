"""Progress of long work, shown only on a terminal."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[int], object]]:
    """Yield a function that takes the units just done. A bar appears after one second."""
    if not _on_a_terminal():
        yield lambda done: None
        return
    from tqdm import tqdm

    with tqdm(desc=label, total=total, delay=1.0, leave=False, unit_scale=True) as bar:
        yield bar.update


@contextmanager
def stage(label: str) -> Iterator[None]:
    """Show `label` and a running clock after one second, for work that cannot be counted."""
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


def _on_a_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()
