"""Starting and ending ROS in a process, so that a moving robot is braked first."""

import os
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import rclpy
from rclpy.exceptions import ParameterException
from rclpy.signals import SignalHandlerOptions

from ivp_planner.errors import InputError
from ivp_planner.nodes.runtime.executor import LeanExecutor
from ivp_planner.nodes.runtime.lifecycle import ManagedNode
from ivp_planner.nodes.runtime.signals import interruptible, stop_requests

_SLOWEST_SIMULATION = 3.0  # times real time, for which a stop is waited out


@contextmanager
def _quiet() -> Iterator[None]:
    """Hold back what C code prints, and drop it if an exception says the same."""
    with tempfile.TemporaryFile() as held:
        console = os.dup(2)
        os.dup2(held.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(console, 2)
            os.close(console)
        held.seek(0)
        os.write(2, held.read())


@contextmanager
def ros_context(arguments: Sequence[str]) -> Iterator[Any]:
    """rclpy's own signal handler would end the context before the last command is sent."""
    context = rclpy.Context()
    try:
        with _quiet():
            no_handler = SignalHandlerOptions.NO
            rclpy.init(args=list(arguments), context=context, signal_handler_options=no_handler)
    except RuntimeError as error:
        cause = str(error).splitlines()[0].split(", at ")[0]
        raise InputError(f"bad ROS arguments: {cause}") from None
    try:
        yield context
    finally:
        context.try_shutdown()


def spin(kind: Callable[..., ManagedNode[Any]], arguments: Sequence[str]) -> None:
    """Run one node until it is asked to stop."""
    with ros_context(arguments) as context:
        try:
            node = kind(context=context)
        except ParameterException as error:  # rclpy itself checks use_sim_time
            raise InputError(f"parameter: {error.args[0]}") from None
        executor = LeanExecutor(node)
        with interruptible():  # nothing moves yet, so a signal may still end the process at once
            node.autostart()
        with stop_requests(last=True) as stop:
            try:
                while not (stop.is_set() or node.finished):
                    executor.turn(0.1)
                node.on_deactivate(None)
                deadline = time.monotonic() + _SLOWEST_SIMULATION * node.seconds_to_stop()
                while node.seconds_to_stop() and time.monotonic() < deadline:
                    executor.turn(0.1)
            finally:
                node.before_exit()
                executor.shutdown()
                node.destroy_node()
