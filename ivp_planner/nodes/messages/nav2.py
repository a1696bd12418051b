"""Nav2's interfaces, where they are installed. Their fields differ between distributions."""

import importlib
from typing import Any


def nav2_interfaces(kind: str) -> Any:
    """Return the module `msg`, `srv` or `action` of nav2_msgs, or None."""
    try:
        return importlib.import_module(f"nav2_msgs.{kind}")
    except ModuleNotFoundError:
        return None


def fill(message: Any, **fields: Any) -> Any:
    """Set those of the fields that this distribution's message has."""
    for name, value in fields.items():
        if hasattr(message, name):
            setattr(message, name, value)
    return message


def listed(poses: Any) -> list[Any]:
    """Return a goal's PoseStamped. From Kilted on, some actions wrap them in nav_msgs/Goals."""
    return list(getattr(poses, "goals", poses))
