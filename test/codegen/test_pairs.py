"""Pairs of floats against NumPy's doubles, whether or not the compiler fuses products with sums."""

import ctypes
import subprocess

import casadi as ca
import numpy as np
import pytest

from checks import near
from pkm_dynamics.codegen.pairs import PairTable
from pkm_dynamics.codegen.program import template

CALLER = """
void call(const float *x, const float *rounded, float *output) {
  const float *inputs[] = {x, rounded};
  lost(inputs, output);
}
"""


def every_operation(math, a, b, angle):
    turns = [math.sin(angle) / 10, math.cos(angle) / 10, math.sin(a), math.cos(a + b)]
    return [a + b, 0.1 - a, a * b, a * a, 2 * b, -(a / b), 1 / b, math.sqrt(b), *turns]


@pytest.mark.parametrize("flags", ["-ffp-contract=off", "-ffp-contract=fast -march=native"])
def test_pairs_find_what_rounding_to_a_float_loses(tmp_path, flags):
    x = ca.SX.sym("x", 3)
    values = ca.vertcat(*every_operation(ca, *ca.vertsplit(x)))
    rounded = ca.SX.sym("rounded", values.numel())
    table = PairTable([x, rounded], values - rounded)
    source = "#define SINGLE 1\n" + template("scalar.h") + table.source("lost") + CALLER
    built = tmp_path / "pairs.so"
    command = ["cc", "-O2", *flags.split(), "-shared", "-fPIC", "-xc", "-", "-o", built, "-lm"]
    subprocess.run(command, input=source, text=True, check=True)
    call = ctypes.CDLL(str(built)).call

    samples = np.random.default_rng(0).uniform([-2, 1, -50], [2, 2, 50], (200, 3))
    for sample in samples.astype(np.float32):
        exact = np.array(every_operation(np, *sample.astype(float)))
        in_floats = exact.astype(np.float32)
        lost = np.zeros_like(in_floats)
        call(sample.ctypes, in_floats.ctypes, lost.ctypes)
        near(lost, exact - in_floats, 0, 2e-9)
