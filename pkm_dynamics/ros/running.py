"""The way every node starts and ends."""

from __future__ import annotations

import signal
import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import rclpy
from rclpy.exceptions import ParameterException
from rclpy.executors import ExternalShutdownException
from rclpy.signals import SignalHandlerOptions

import pkm_dynamics as pkm
from pkm_dynamics.ros.arguments import with_uniform_arrays
from pkm_dynamics.ros.node import RobotNode
from pkm_dynamics.ros.spinner import Spinner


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
