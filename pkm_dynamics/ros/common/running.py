"""The way every node starts and ends.

Let an array parameter mix whole numbers with others, which ROS's own parser refuses.
"""

from __future__ import annotations

import re
import signal
import sys
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import rclpy
import yaml
from rclpy.exceptions import ParameterException
from rclpy.executors import ExternalShutdownException
from rclpy.signals import SignalHandlerOptions

import pkm_dynamics as pkm
from pkm_dynamics import bounds
from pkm_dynamics.ros.common.node import RobotNode
from pkm_dynamics.ros.common.spinner import Spinner

_WHOLE = re.compile(r"[-+]?(0|[1-9]\d*)")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def with_uniform_arrays(arguments: list[str], folder: Path) -> list[str]:
    """Return a command line with such arrays mended. Mended files are written to `folder`."""
    mended = list(arguments)
    for index, (flag, argument) in enumerate(pairwise(arguments), 1):
        if flag in ("-p", "--param"):
            name, sign, value = argument.partition(":=")
            mended[index] = name + sign + _uniform(value)
        elif flag == "--params-file":
            text = _text_of(Path(argument))
            if (uniform := _uniform(text)) != text:
                copy = folder / f"{index}-{Path(argument).name}"
                copy.write_text(uniform, encoding="utf-8")
                mended[index] = str(copy)
    return mended


def _text_of(file: Path) -> str:
    """Return the text of an ordinary file, and nothing for any that ROS has to judge."""
    try:
        ordinary = file.is_file() and file.stat().st_size <= bounds.ROBOT_FILE_BYTES
        return file.read_text(encoding="utf-8") if ordinary else ""
    except (OSError, UnicodeError):
        return ""


def _uniform(text: str) -> str:
    """Return YAML in which the whole numbers of each mixed array have a decimal point."""
    ends: list[int] = []
    items: list[yaml.ScalarEvent] = []
    try:
        for event in yaml.parse(text, yaml.SafeLoader):
            if isinstance(event, yaml.ScalarEvent):
                items.append(event)
                continue
            numbers = all(not item.style and _NUMBER.fullmatch(item.value) for item in items)
            whole = [item for item in items if _WHOLE.fullmatch(item.value)]
            if isinstance(event, yaml.SequenceEndEvent) and numbers and len(whole) < len(items):
                ends += [item.end_mark.index for item in whole if item.end_mark]
            items = []
    except yaml.YAMLError:
        return text
    return ".0".join(text[a:b] for a, b in zip([0, *ends], [*ends, len(text)], strict=True))


def _init_ros() -> None:
    with TemporaryDirectory() as folder:
        arguments = with_uniform_arrays(sys.argv, Path(folder))
        try:
            rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
        except RuntimeError as cause:
            raise pkm.InputError(f"ROS cannot start with these arguments: {cause}") from None


def run(make: Callable[[], RobotNode]) -> int:
    """Spin a node until it is interrupted, and return the exit status."""
    node: RobotNode | None = None
    interrupted = False

    def interrupt(*_: object) -> None:
        # Under `ros2 launch` the signal comes twice. A spinning node finishes its callback first.
        nonlocal interrupted
        first, interrupted = not interrupted, True
        if first and node is None:
            raise KeyboardInterrupt

    signals = (signal.SIGINT, signal.SIGTERM)
    try:
        for number in signals:
            signal.signal(number, interrupt)
        _init_ros()
        node = make()
        spinner = Spinner(node)
        while not (interrupted and node.wind_down()):
            spinner.spin_once()
    except (KeyboardInterrupt, ExternalShutdownException):
        pass
    except (pkm.PkmError, ParameterException) as refusal:
        print(f"error: {refusal}", file=sys.stderr)
        return 1
    except Exception:
        if node is not None or not interrupted:  # compiled code turns Ctrl-C into other errors
            raise
    finally:
        for number in signals:
            signal.signal(number, signal.SIG_IGN)
        if node is not None:
            node.destroy_node()
        rclpy.try_shutdown()
    return 0
