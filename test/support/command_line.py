"""Runs the installed commands as a user would."""

import subprocess
import sys
from pathlib import Path

BIN = Path(sys.executable).parent


def ivp_planner(*words, timeout=300, **options):
    command = [BIN / "ivp-planner", *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)


def refusal(*words):
    """Return the one line with which bad input is refused."""
    result = ivp_planner(*words, timeout=90)
    assert result.returncode == 2, result.stderr
    (line,) = (line for line in result.stderr.splitlines() if not line.startswith("compiling"))
    assert line.startswith("error: ")
    return line
