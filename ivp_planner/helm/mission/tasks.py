"""The entries of a mission's `behaviours` list, checked and made into behaviours."""

import importlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import entry_points
from typing import Any

import numpy as np
from pydantic import Field

from ivp_planner.errors import InputError
from ivp_planner.helm.behaviour import Behaviour
from ivp_planner.helm.behaviours import BUILT_IN
from ivp_planner.helm.mission.conditions import Condition, Value, kind_of, parse_condition
from ivp_planner.model.maps.geodesy import Datum
from ivp_planner.model.names import as_typed, did_you_mean
from ivp_planner.model.validation import Number, Record, validated

ENTRY_POINTS = "ivp_planner.behaviours"
READINGS = ("time", "x", "y", "speed", "depth", "nearest_contact")
_LATITUDE, _LONGITUDE = ("lat", "latitude"), ("lon", "lng", "long", "longitude")


class _Schedule(Record):
    when: str | bool = True
    then: dict[str, Any] = Field(default_factory=dict)
    timeout: Number | None = Field(default=None, gt=0)


@dataclass(frozen=True)
class Task:
    """Attributes:
    keys: as they were written, without `name` and `type`, for an update to add to.
    behaviour: as it is before it has run.
    then: the flags that it sets on finishing.
    timeout: the seconds of running after which it counts as finished.
    """

    name: str
    keys: dict[str, Any]
    behaviour: Behaviour
    when: Condition
    then: dict[str, Value]
    timeout: float | None


def make_tasks(
    entries: Sequence[Mapping[str, Any]],
    flags: Mapping[str, Value],
    datum: Datum | None,
    source: str,
) -> list[Task]:
    tasks: dict[str, Task] = {}
    for number, entry in enumerate(entries, start=1):
        kind, given = entry.get("type"), as_typed(entry, ["name"]).get("name")
        name = str(kind or number if given in (None, "") else given).strip().lower()
        where = f"{source}: behaviours.{name}"
        if name in tasks:
            raise InputError(f"{where}: two behaviours have this name; give each its own")
        found = find_type(kind, where)
        keys = own_keys(entry, found, ("type", "name"))
        tasks[name] = make_task(name, found, keys, flags, datum, where)
    return list(tasks.values())


def own_keys(
    entry: Mapping[str, Any], kind: type[Behaviour], others: Sequence[str]
) -> dict[str, Any]:
    """Return an entry without the other keys, and with text as typed wherever text is expected."""
    texts = (
        name for name, field in kind.model_fields.items() if field.annotation in (str, str | None)
    )
    return {key: value for key, value in as_typed(entry, texts).items() if key not in others}


def find_type(kind: object, where: str) -> type[Behaviour]:
    try:
        return _find(kind)
    except InputError as error:
        raise InputError(f"{where}: type: {error}") from None


def make_task(
    name: str,
    kind: type[Behaviour],
    keys: Mapping[str, Any],
    flags: Mapping[str, Value],
    datum: Datum | None,
    where: str,
) -> Task:
    if "centre" in kind.model_fields:
        keys = {"centre" if key == "center" else key: value for key, value in keys.items()}
    own = {key: value for key, value in keys.items() if key not in _Schedule.model_fields}
    schedule = validated(_Schedule, {key: keys[key] for key in keys.keys() - own.keys()}, where)
    for key in own:
        try:
            _refuse_degrees(own[key], datum)
            own[key] = in_metres(own[key], datum)
        except InputError as error:
            raise InputError(f"{where}: {key}: {error}") from None
    try:
        when = parse_condition(str(schedule.when), {**dict.fromkeys(READINGS, 0.0), **flags})
    except InputError as error:
        raise InputError(f"{where}: when: {error}") from None
    then = checked_flags(schedule.then, flags, f"{where}: then")
    try:
        behaviour = validated(kind, own, where)
    except InputError:
        raise
    except Exception as error:  # from a user's class
        raise InputError(f"{where}: {type(error).__name__}: {error}") from None
    return Task(name, dict(keys), behaviour, when, then, schedule.timeout)


def checked_flags(
    given: Mapping[str, Any], declared: Mapping[str, Value] | None, where: str
) -> dict[str, Value]:
    """Return flags with their values. Unless they are being declared, they must match those."""
    flags: dict[str, Value] = {}
    for name, value in given.items():
        if isinstance(value, str):
            flags[name] = {"true": True, "false": False}.get(text := value.strip().lower(), text)
        elif isinstance(value, bool):
            flags[name] = value
        elif isinstance(value, int | float) and abs(value) < 1e300:
            flags[name] = float(value)
        else:
            raise InputError(f"{where}.{name}: expected true, false, a number or text")
        if declared is None:
            if not name or "`" in name:
                raise InputError(f"{where}: a name must not be empty, or hold a backtick")
        elif name not in declared:
            raise InputError(f"{where}.{name}: unknown flag{did_you_mean(name, declared)}")
        elif type(flags[name]) is not type(declared[name]):
            raise InputError(f"{where}.{name}: expected {kind_of(declared[name])}")
    return flags


def in_metres(value: Any, datum: Datum | None) -> Any:
    """Replace every {lat: ..., lon: ...} by [x, y]."""
    if isinstance(value, list):
        return [in_metres(each, datum) for each in value]
    if not (isinstance(value, dict) and (place := degrees_in(value))):
        return value
    if datum is None:
        raise InputError("a latitude and longitude need the mission's datum")
    return [float(each) for each in datum.to_metres(*place)]


def _refuse_degrees(value: Any, datum: Datum | None) -> None:
    """Refuse [x, y] pairs that can only be latitudes and longitudes."""
    pairs = value if isinstance(value, list) and value and isinstance(value[0], list) else [value]
    if not all(isinstance(each, list) and list(map(type, each)) == [float] * 2 for each in pairs):
        return
    points = np.array(pairs)
    if datum:  # within some 30 km of it, were they degrees
        apart = min(np.abs(points - each).max() for each in (datum, datum[::-1]))
        mistyped = apart < 0.3 and math.hypot(*datum) > 2
    else:  # all within a hand's breadth, were they metres, and given to a tenth of a millimetre
        fine = (np.round(points, 3) != points).any() and np.abs(points).max() <= 180
        mistyped = fine and 0 < np.ptp(points, axis=0).max() < 0.1 and np.hypot(*points[0]) > 2
    if mistyped:
        remedy = "write {lat: ..., lon: ...}" + ("" if datum else ", and give the mission a datum")
        raise InputError(f"these look like degrees, but [x, y] is in metres; {remedy}")


def degrees_in(value: Mapping[str, Any]) -> tuple[float, float] | None:
    """Return the latitude and longitude, if that is what a mapping holds."""
    found = [[value[key] for key in keys if key in value] for keys in (_LATITUDE, _LONGITUDE)]
    if len(value) != 2 or not all(found):
        return None
    (latitude,), (longitude,) = found
    numbers = all(type(each) in (int, float) for each in (latitude, longitude))
    if not (numbers and abs(latitude) <= 90 and abs(longitude) <= 360):
        raise InputError("expected degrees of latitude and longitude")
    return latitude, longitude


def _find(kind: object) -> type[Behaviour]:
    if not isinstance(kind, str):
        raise InputError("missing" if kind is None else "expected a name")
    kind = kind.strip()
    if built_in := BUILT_IN.get(kind.lower()):
        return built_in
    installed = {each.name.lower(): each for each in entry_points(group=ENTRY_POINTS)}
    module, colon, attribute = kind.partition(":")
    if not colon and kind.lower() not in installed:
        raise InputError(
            f"unknown behaviour {kind!r}{did_you_mean(kind.lower(), BUILT_IN | installed)}"
        )
    try:
        found = (
            getattr(importlib.import_module(module), attribute)
            if colon
            else installed[kind.lower()].load()
        )
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {kind!r}: {type(error).__name__}: {error}") from None
    if not (isinstance(found, type) and issubclass(found, Behaviour)):
        raise InputError(f"{kind!r} is not a subclass of ivp_planner.helm.Behaviour")
    return found
