"""Where the project's files are, and what to do when something that a test needs is absent."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"


def unavailable(reason):
    """Skip on a developer's machine; in CI nothing may skip."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
