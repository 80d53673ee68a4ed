"""What a terminal shows of long work."""

import io
import sys
from functools import partial

import pytest
import tqdm

from pkm_dynamics.progress import progress, say


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def shown(monkeypatch):
    """Return a function that runs a job on a terminal, on which progress shows at once."""

    class Eager(tqdm.tqdm):
        def __init__(self, **options):
            super().__init__(**options | {"delay": 0, "mininterval": 0})

    def run(job):
        with monkeypatch.context() as patch:
            patch.setattr(tqdm, "tqdm", Eager)
            patch.setattr(sys, "stderr", Terminal())
            job()
            return sys.stderr.getvalue()

    return run


def test_long_jobs_say_what_they_do(irsbot2, shown, tmp_path):
    x, _, z = irsbot2.home.platform_pose[:3]
    jobs = {
        "simulating: 100%": partial(irsbot2.simulate, [0, 0.25], [irsbot2.home.effort] * 2),
        "planning": partial(irsbot2.plan, {"x": [x, x + 0.01], "z": [z, z]}),
        "exporting": partial(irsbot2.export, tmp_path, format="ros2_control"),
    }
    for label, job in jobs.items():
        assert label in shown(job)


def test_a_warning_has_a_line_of_its_own(shown):
    def job():
        with progress("working", 0.3) as done:
            for _ in range(3):
                done(0.1)  # their sum is above 0.3
            say("warning: look")

    assert "\rwarning: look\n" in shown(job)
