"""Build a robot's exported C for a Cortex-M4F, and run it under QEMU."""

from __future__ import annotations

import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import pkm_dynamics as pkm
from pkm_dynamics.spatial.numeric import Array

_HERE = Path(__file__).parent
_COMPILER = "arm-none-eabi-gcc"
_EMULATOR = "qemu-system-arm"
_FLAGS = (
    *("-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"),
    *("-std=c99", "-O2", "-ffunction-sections", "-fdata-sections"),
    *("-Wall", "-Wextra", "-Wdouble-promotion", "-pedantic", "-Werror"),
)
_ICOUNT_SHIFT = 10  # QEMU's clock then gives each instruction 2¹⁰ ns
_TICKS_PER_INSTRUCTION = 2**_ICOUNT_SHIFT / 40  # the board's timer runs at 25 MHz
_PATIENCE = 300  # s


def is_installed() -> bool:
    """Return whether the cross-compiler, its C library and the emulator are all there."""
    if not (shutil.which(_COMPILER) and shutil.which(_EMULATOR)):
        return False
    return Path(_output(_COMPILER, "-print-file-name=libm.a").strip()).is_absolute()


@dataclass(frozen=True, eq=False)
class Run:
    """What the firmware reports. Each array has a row for each sample."""

    status: Array
    instructions: Array
    stack: Array  # bytes
    joints: Array  # the structure of that name


class Firmware:
    """A robot in single precision. Each of its functions gets an image that calls only that."""

    def __init__(self, robot: pkm.Robot, folder: Path) -> None:
        self._robot = robot
        self._folder = folder
        self.header, source = robot.export(folder, precision="single")
        self._library = folder / "library.o"
        _output(_COMPILER, *_FLAGS, "-c", source, "-o", self._library)

    def flash(self, function: str) -> int:
        """Return the bytes that calling a function adds to an image, with what it needs of libm."""
        return self._size(function) - self._size("nothing")

    def symbols(self, function: str) -> set[str]:
        """Return the names of all that is linked into a function's image."""
        lines = _output("arm-none-eabi-nm", self._image(function)).splitlines()
        return {line.split()[-1] for line in lines}

    def run(
        self, function: str, platform: Array, levels: list[Array], previous: Array, limit: int = 100
    ) -> Run:
        """Call a function for each row of `platform` and `previous`, with `limit` iterations.

        The actuators' motion is taken from `levels`: all joints' positions, velocities and
        accelerations.
        """
        robot = self._robot
        driven = [robot.joint_names.index(name) for name in robot.actuator_names]
        actuators = [level[:, driven] for level in levels[:3]]
        samples = np.column_stack([platform, *actuators, previous, np.full(len(previous), limit)])
        samples.astype("<f4").tofile(self._folder / "in")
        command = [
            *(_EMULATOR, "-M", "mps2-an386", "-display", "none", "-serial", "none"),
            *("-monitor", "none", "-semihosting", "-icount", f"shift={_ICOUNT_SHIFT}"),
            *("-kernel", str(self._image(function))),
        ]
        subprocess.run(command, cwd=self._folder, check=True, timeout=_PATIENCE)
        words = np.fromfile(self._folder / "out", "<u4").reshape(len(samples), -1)
        instructions = np.rint(words[:, 1] / _TICKS_PER_INSTRUCTION).astype(int)
        return Run(words[:, 0], instructions, words[:, 2], words.view("<f4")[:, 4:])

    def _image(self, function: str) -> Path:
        image = self._folder / f"{function}.elf"
        name = self.header.stem
        _output(
            *(_COMPILER, *_FLAGS, f"-include{self.header}", f"-DCALL_{function}"),
            *(f"-D{size}={name.upper()}_{size}" for size in ("JOINTS", "ACTUATORS")),
            *(f"-DROBOT_NAME={name}", _HERE / "main.c", self._library, "-lm", "-o", image),
            *("-nostartfiles", "-T", _HERE / "mps2.ld", "-Wl,--gc-sections"),
        )
        return image

    def _size(self, function: str) -> int:
        text, data = _output("arm-none-eabi-size", self._image(function)).split()[6:8]
        return int(text) + int(data)


def _output(*command: str | Path) -> str:
    return subprocess.check_output(command, text=True)
