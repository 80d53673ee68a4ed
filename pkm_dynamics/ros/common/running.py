"""Start a node, spin it until a signal comes, and end it without a traceback."""

from __future__ import annotations

import signal
import sys
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import rclpy
from rclpy.exceptions import ParameterException
from rclpy.executors import ExternalShutdownException
from rclpy.signals import SignalHandlerOptions

import pkm_dynamics as pkm
from pkm_dynamics import bounds
from pkm_dynamics.ros.common.node import RobotNode
from pkm_dynamics.ros.common.spinner import Spinner
from pkm_dynamics.ros.parameter_file import with_uniform_arrays


def ending_signals() -> list[signal.Signals]:
    """Return the signals on which to wind down. A terminal that closes counts, but for `nohup`."""
    hang_up = [] if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN else [signal.SIGHUP]
    return [signal.SIGINT, signal.SIGTERM, *hang_up]


def ignore_ending_signals() -> None:
    """Let no further signal disturb a process that is ending."""
    for number in ending_signals():
        signal.signal(number, signal.SIG_IGN)


def run(make_node: Callable[[], RobotNode]) -> int:
    """Spin a node until it is interrupted and has wound down. Return the exit status."""
    node: RobotNode | None = None
    interrupted = False

    def on_signal(*_: object) -> None:
        # A node that is still being made ends at once, and a spinning node after its callback.
        # Under `ros2 launch` the signal comes twice, and the second must not disturb the ending.
        nonlocal interrupted
        is_first = not interrupted
        interrupted = True
        if is_first and node is None:
            raise KeyboardInterrupt

    try:
        for number in ending_signals():
            signal.signal(number, on_signal)
        _init_ros()
        node = make_node()
        spinner = Spinner(node)
        while not (interrupted and node.wind_down()):
            spinner.spin_once()
    except (KeyboardInterrupt, ExternalShutdownException):
        pass
    except (pkm.PkmError, ParameterException) as refusal:
        print(f"error: {refusal}", file=sys.stderr)
        return 1
    except Exception:
        # While the node is made, compiled code may turn the KeyboardInterrupt into another error.
        if node is not None or not interrupted:
            raise
    finally:
        ignore_ending_signals()
        if node is not None:
            node.destroy_node()
        rclpy.try_shutdown()
    return 0


def _init_ros() -> None:
    with TemporaryDirectory() as folder:
        arguments = _acceptable_to_ros(sys.argv, Path(folder))
        try:
            rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
        except RuntimeError as cause:
            raise pkm.InputError(f"ROS cannot start with these arguments: {cause}") from None


def _acceptable_to_ros(arguments: list[str], folder: Path) -> list[str]:
    """Return a command line whose parameters have no mixed arrays, such as [0, 0, 0.1].

    A parameter file that has one is replaced by a mended copy in `folder`.
    """
    mended = list(arguments)
    for index, (flag, argument) in enumerate(pairwise(arguments), 1):
        if flag in ("-p", "--param"):
            name, separator, value = argument.partition(":=")
            mended[index] = name + separator + with_uniform_arrays(value)
        elif flag == "--params-file":
            text = _text_of(Path(argument))
            uniform = with_uniform_arrays(text)
            if uniform != text:
                copy = folder / f"{index}-{Path(argument).name}"
                copy.write_text(uniform, encoding="utf-8")
                mended[index] = str(copy)
    return mended


def _text_of(file: Path) -> str:
    """Return the text of an ordinary file. For any other return "", and leave it to ROS."""
    try:
        ordinary = file.is_file() and file.stat().st_size <= bounds.ROBOT_FILE_BYTES
        return file.read_text(encoding="utf-8") if ordinary else ""
    except (OSError, UnicodeError):
        return ""
