"""ROS 2 parameter files: which node gets which values, and where each came from."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from ivp_planner.errors import InputError

Name = tuple[str, ...]


class SourcedValue(NamedTuple):
    value: Any
    origin: Literal["read", "default", "guess"]  # the default is Nav2's
    source: str = ""


def sections(content: dict[str, Any], name: Name = ()) -> Iterator[tuple[Name, dict[str, Any]]]:
    """Yield each node's name, split at slashes, with its parameters."""
    for key, value in content.items():
        if key == "ros__parameters":
            yield name, dict(_dotted(value)) if isinstance(value, dict) else {}
        elif isinstance(value, dict):
            yield from sections(value, (*name, *filter(None, key.split("/"))))


def _dotted(values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _dotted(value, f"{prefix}{key}.")
        elif value is not None:
            yield prefix + key, value


def matches(pattern: Name, name: Name) -> bool:
    """As in ROS, * stands for one part of a name and ** for any number."""
    ends = {0}
    for part in pattern:
        if part == "**" and ends:
            ends = set(range(min(ends), len(name) + 1))
        else:
            ends = {end + 1 for end in ends if end < len(name) and part in ("*", name[end])}
    return len(name) in ends


def number_in(value: Any, where: str) -> float:
    try:
        if not isinstance(value, bool) and math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{where}: expected a number (got {value!r:.60})")


@dataclass(frozen=True)
class Parameters:
    """The parameters of a node, or of one of its plugins."""

    name: str
    values: dict[str, Any]

    def plugin(self, name: str) -> "Parameters":
        prefix = f"{name.strip().lower()}."
        own = (key for key in self.values if key.startswith(prefix))
        return Parameters(
            f"{self.name}.{name}", {key[len(prefix) :]: self.values[key] for key in own}
        )

    def text(self, key: str) -> str:
        return str(self.values.get(key, "")).strip()

    def number(self, key: str) -> SourcedValue | None:
        if key not in self.values:
            return None
        where = f"{self.name}.{key}"
        return SourcedValue(number_in(self.values[key], where), "read", where)

    def component(self, key: str, index: int) -> SourcedValue | None:
        if key not in self.values:
            return None
        vector, where = self.values[key], f"{self.name}.{key}"
        if not isinstance(vector, list) or len(vector) not in (3, 6):
            raise InputError(f"{where}: expected [x, y, yaw] (got {vector!r:.60})")
        return SourcedValue(number_in(vector[index], where), "read", where)

    def switch(self, key: str) -> bool | None:
        word = self.text(key).lower()
        word = {"y": "true", "n": "false"}.get(word, word)  # as ROS reads them
        if word not in ("true", "false", ""):
            raise InputError(f"{self.name}.{key}: expected true or false (got {word!r:.60})")
        return word == "true" if word else None
