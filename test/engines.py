"""Spare the tests the compiling that does not pay.

Most tests solve a few samples of a robot that they have just written. CasADi's virtual machine is
done with those long before a compiler would be. So a job starts there, and is compiled once it has
run for about as long as compiling takes. Both engines run the same program, and
`test/solver/test_job.py` compares them. Nodes, commands in other processes, the shared shipped
robots, and tests that are marked `compiled` always compile.
"""

import threading
from functools import cache
from unittest import mock

import pkm_dynamics as pkm
from pkm_dynamics.codegen.cache import cached_library
from pkm_dynamics.codegen.interpreted import VirtualEngine
from pkm_dynamics.codegen.native import NativeEngine
from pkm_dynamics.solver.compiled_robot import load_compiled
from pkm_dynamics.solver.runtime import job

STEPS_BEFORE_COMPILING = 1500
"""An estimate of how many samples in the virtual machine cost as much as one compilation."""


class DeferredEngine(NativeEngine):
    """Stands in for `NativeEngine`, and becomes one when it has enough work."""

    def __init__(self, identity, sizes, program, wide):
        self._compile = cache(lambda: NativeEngine(identity, sizes, program, wide))
        self._interpret = cache(lambda: VirtualEngine(program()))
        self._lock = threading.Lock()
        self._steps_left = 0 if cached_library(identity) else STEPS_BEFORE_COMPILING

    def _engine(self, steps):
        with self._lock:
            self._steps_left -= steps
            return self._interpret() if self._steps_left > 0 else self._compile()

    def bind(self, state):
        bound = cache(lambda engine: engine.bind(state))
        return lambda: bound(self._engine(1))()

    def sequence(self, state, samples, rows):
        return self._engine(len(samples)).sequence(state, samples, rows)

    def map(self, state, samples, rows):
        self._engine(len(samples)).map(state, samples, rows)

    def runs_chunks(self, samples):
        return self._steps_left <= samples and super().runs_chunks(samples)

    def run(self, state, samples, rows):
        return self._engine(STEPS_BEFORE_COMPILING).run(state, samples, rows)


def load_for_compiled_jobs(name):
    """Return a robot whose jobs are all compiled, whichever test is the first to ask for one."""
    compiled = load_compiled(name)
    always_native = mock.patch.object(job, "NativeEngine", NativeEngine)
    compiled.compiler.engine = always_native(compiled.compiler.engine)
    return pkm.Robot(compiled)
