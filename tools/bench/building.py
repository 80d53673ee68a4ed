"""Compile the benchmark's own programs, and keep them in the cache."""

from __future__ import annotations

import ctypes
import hashlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pinocchio as pin

import pkm_dynamics as pkm
from pkm_dynamics.codegen.cache import cache_directory

_NATIVE = Path(__file__).with_name("native")
# Eigen's alignment must be that of the wheel, so no AVX. The exported C gets none either.
_FLAGS = ("-O3", "-DNDEBUG", "-fno-math-errno", "-shared", "-fPIC", "-w")
_PINOCCHIO = (
    "-DPINOCCHIO_WITH_URDFDOM",
    "-DBOOST_MPL_CFG_NO_PREPROCESSED_HEADERS",
    "-DBOOST_MPL_LIMIT_LIST_SIZE=30",
    "-DBOOST_MPL_LIMIT_VECTOR_SIZE=30",
    "-DBOOST_FUSION_INVOKE_MAX_ARITY=12",
)


def peer_library() -> ctypes.CDLL:
    """Return native/peer.cpp, built on the headers and libraries of the `pin` wheel."""
    prefix = next(p for p in Path(pin.__file__).parents if p.name == "cmeel.prefix")
    folders = ("include", "include/eigen3", "include/urdfdom", "include/urdfdom_headers")
    source, libraries = _NATIVE / "peer.cpp", prefix / "lib"
    command = [
        *("c++", "-std=c++17", "-fno-semantic-interposition", *_FLAGS, *_PINOCCHIO),
        *(f"-I{prefix / folder}" for folder in folders),
        *(str(source), f"-L{libraries}", f"-Wl,-rpath,{libraries}"),
        *("-lpinocchio_default", "-lpinocchio_parsers", "-lurdfdom_model"),
    ]
    return _built("peer", command, [source, _NATIVE / "constraints.hpp"], pin.__version__)


def exported_library(robot: pkm.Robot) -> ctypes.CDLL:
    """Return the robot's exported C, with the loop of native/exported.c."""
    header, source = robot.export(cache_directory() / "bench")
    loop = _NATIVE / "exported.c"
    naming = (f"-DROBOT_NAME={robot.name}", f"-include{header}")
    command = ["cc", *_FLAGS, *naming, str(loop), str(source), "-lm"]
    return _built(robot.name, command, [header, source, loop])


def _built(name: str, command: list[str], sources: list[Path], version: str = "") -> ctypes.CDLL:
    facts = repr((command, version, [path.read_bytes() for path in sources]))
    key = hashlib.sha256(facts.encode()).hexdigest()[:16]
    library = cache_directory() / "bench" / f"{name}-{key}.so"
    if not library.exists():
        print(f"Compiling {library.name}, once.", file=sys.stderr)
        library.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=library.parent) as folder:
            scratch = Path(folder, library.name)
            subprocess.run([*command, "-o", scratch], check=True)
            os.replace(scratch, library)
    return ctypes.CDLL(str(library))
