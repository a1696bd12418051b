import importlib.util
import os
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


def unavailable(reason):
    """Skip on a developer's machine; in CI nothing may skip."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        unavailable("the third-party data in ../shared is absent")
    return SHARED


@pytest.fixture(scope="session")
def ros():
    """The ROS context of the tests, on loopback and in a domain of its own."""
    if importlib.util.find_spec("rclpy") is None:
        unavailable("rclpy is not installed")
    from ivp_planner.nodes.demo import keep_to_this_machine
    from ivp_planner.nodes.process import ros_context

    keep_to_this_machine()
    with ros_context([]) as context:
        yield context
