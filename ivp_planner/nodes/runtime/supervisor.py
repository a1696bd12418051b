"""The three navigation nodes as child processes: what the launch file does, without launch."""

import ctypes
import json
import math
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ivp_planner.errors import InputError
from ivp_planner.nodes.runtime.signals import stop_requests

NODES = ("helm", "trajectory", "follower")

REFUSALS_FILE = "_IVP_PLANNER_REFUSALS"  # where a node writes bad input, instead of printing it
RESTARTED = "_IVP_PLANNER_RESTARTED"  # set for a node that replaces one which died
JOURNALS = "_IVP_PLANNER_JOURNALS"  # the folder in which the planners leave their journals

_MOST_RESTARTS, _RESTART_SECONDS = 3, 60.0
_PR_SET_PDEATHSIG = 1
_BRAKING_SECONDS = 40  # more than any profile takes, even in a slow simulation
_EXIT_SECONDS, _JOURNAL_SECONDS = 3, 300


class Restarts:
    """A node that crashed or was killed is started again, unless that keeps happening."""

    def __init__(self) -> None:
        self._times = deque([-math.inf] * _MOST_RESTARTS, maxlen=_MOST_RESTARTS)

    def allowed(self, status: int) -> bool:
        """Status 0 was asked for, and 2 is bad input, which another start would not mend."""
        if status in (0, 2) or time.monotonic() - self._times[0] < _RESTART_SECONDS:
            return False
        self._times.append(time.monotonic())
        return True


def stack_arguments(robot: str, extra: Sequence[str] = ()) -> list[str]:
    """Return the ROS arguments of every node."""
    # Quoted, because ROS reads the value as YAML.
    named = f"robot:={json.dumps(robot, ensure_ascii=False)}"
    return ["--ros-args", "-p", named, "--", *extra]


def _end_with_parent() -> None:
    """If the parent is killed outright, nobody could stop its nodes any more."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


def _start(name: str, arguments: Sequence[str], marks: dict[str, str]) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-m", "ivp_planner.nodes", name, *arguments],
        stdout=sys.stderr,
        env=os.environ | marks,
        preexec_fn=_end_with_parent,
    )


@contextmanager
def started(
    arguments: Sequence[str], journals: str | None = None
) -> Iterator[dict[str, subprocess.Popen[bytes]]]:
    """Start the nodes; on leaving, let the follower brake and wait for all of them.

    If they refused their input, that is raised here, once.
    """
    nodes: dict[str, subprocess.Popen[bytes]] = {}
    with tempfile.NamedTemporaryFile("r", encoding="utf-8") as refusals:
        marks = {REFUSALS_FILE: refusals.name, JOURNALS: journals or ""}
        try:
            for name in NODES:
                nodes[name] = _start(name, arguments, marks)
            yield nodes
        finally:
            _stop(nodes, _JOURNAL_SECONDS if journals else _EXIT_SECONDS)
        if refusal := refusals.readline().strip():
            raise InputError(refusal)


def _stop(nodes: dict[str, subprocess.Popen[bytes]], patience: float) -> None:
    for process in nodes.values():
        process.terminate()
    for name, process in nodes.items():
        try:
            process.wait(_BRAKING_SECONDS if name == "follower" else patience)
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
    """Run until asked to stop. If a node ends for good, stop the others and say which."""
    restarts = Restarts()
    with stop_requests() as stop, started(arguments) as nodes:
        while not stop.is_set():
            for name, process in nodes.items():
                if process.poll() is None or stop.is_set():
                    continue
                cause = ended({name: process})
                if not restarts.allowed(process.returncode):
                    return cause
                print(f"{cause}; starting it again", file=sys.stderr)
                nodes[name] = _start(name, arguments, {RESTARTED: "1"})
            time.sleep(0.05)
    return None
