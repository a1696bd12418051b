"""The three navigation nodes as child processes: what the launch file does, without launch."""

import ctypes
import json
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from rclpy.node import Node

from ivp_planner.nodes import parameters
from ivp_planner.nodes.process import create, ros_context, stop_requests
from ivp_planner.world.profile import MAX_BRAKING_SECONDS

_PR_SET_PDEATHSIG = 1


def stack_arguments(robot: str, extra: Sequence[str] = ()) -> list[str]:
    """Return the ROS arguments of every node."""
    # Quoted, because ROS reads the value as YAML.
    named = f"robot:={json.dumps(robot, ensure_ascii=False)}"
    return ["--ros-args", "-p", named, "--", *extra]


def check(arguments: Sequence[str]) -> None:
    """Refuse a bad parameter or profile once, before any node starts."""
    with ros_context(arguments) as context:
        for name, kind in parameters.NAVIGATION.items():
            node = create(
                Node, name, context=context, enable_rosout=False, start_parameter_services=False
            )
            try:
                parameters.declare(node, kind)
                parameters.read(node, kind).profile()
            finally:
                node.destroy_node()


def _end_with_parent() -> None:
    """If the parent is killed outright, nobody could stop its nodes any more."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


@contextmanager
def started(arguments: Sequence[str]) -> Iterator[dict[str, subprocess.Popen[bytes]]]:
    """Start the nodes; on leaving, let the follower brake and wait for all of them."""
    check(arguments)
    nodes: dict[str, subprocess.Popen[bytes]] = {}
    try:
        for name in parameters.NAVIGATION:
            command = [sys.executable, "-m", "ivp_planner.nodes", name, *arguments]
            nodes[name] = subprocess.Popen(command, stdout=sys.stderr, preexec_fn=_end_with_parent)
        yield nodes
    finally:
        for process in nodes.values():
            process.terminate()
        for name, process in nodes.items():
            try:
                process.wait(4 * MAX_BRAKING_SECONDS if name == "follower" else 3)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


def ended(nodes: dict[str, subprocess.Popen[bytes]]) -> str | None:
    """Say which node has ended, if one has."""
    for name, process in nodes.items():
        if process.poll() is not None:
            return f"the {name} node ended with status {process.returncode}"
    return None


def run(arguments: Sequence[str]) -> str | None:
    """Run until asked to stop. If a node ends first, stop the others and say which."""
    with stop_requests() as stop, started(arguments) as nodes:
        while not stop.is_set():
            if (cause := ended(nodes)) and not stop.is_set():
                return cause
            time.sleep(0.05)
    return None
