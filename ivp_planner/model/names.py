"""What a misspelt name may have been meant as."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from ivp_planner.errors import InputError

_Value = TypeVar("_Value")
_LONGEST = 200  # characters that are compared; the comparison takes quadratic time
_MOST_LISTED = 12


def closest(name: object, known: Iterable[str], likeness: float = 0.6) -> str | None:
    """Return the known name most like `name`, if it is at least this alike, from 0 to 1."""
    return next(iter(difflib.get_close_matches(str(name)[:_LONGEST], known, 1, likeness)), None)


def did_you_mean(name: object, known: Iterable[str], likeness: float = 0.6) -> str:
    """Return a suggestion to end an error with, or nothing."""
    meant = closest(name, known, likeness)
    return "" if meant is None else f"; did you mean {meant}?"


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Say that a name is unknown, and suggest one of those that the user's file has."""
    names = list(known)
    if (meant := closest(name, names)) is not None:
        return f"unknown {kind} {name!r:.80}; did you mean {meant!r:.80}?"
    listed = ", ".join(f"{each!r:.80}" for each in names[:_MOST_LISTED])
    more = ", ..." * (len(names) > _MOST_LISTED)
    return f"unknown {kind} {name!r:.80}; there are {listed or 'none'}{more}"


def is_onlooker(node: str) -> bool:
    """Say whether a node is a tool that only shows or records a topic."""
    tools = "_ros2cli", "rosbag2", "rviz", "rqt", "foxglove", "plotjuggler"
    return node.rpartition("/")[2].startswith(tools)


class Typed(dict[str, Any]):
    """A mapping from a file, with the text as typed of each value that was not read as text."""

    texts: dict[str, str | list[str]]


def as_typed(mapping: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """Return a mapping in which the values of these keys are text again."""
    texts = mapping.texts if isinstance(mapping, Typed) else {}
    return dict(mapping) | {key: texts[key] for key in names if key in texts}


def either_spelling(name: str, value: _Value | None, older: _Value | None) -> _Value | None:
    """Return what was given under a name, or under its older spelling. None is not given."""
    if value is not None and older is not None and value != older:
        raise InputError(f"{name} is given under two spellings, as {value} and as {older}")
    return older if value is None else value
