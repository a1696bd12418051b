"""Read a path from a table, and write a speed profile as one."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.formats.text.files import replacing
from ivp_planner.formats.text.table import Table, read_table
from ivp_planner.model.names import closest
from ivp_planner.numerics.arrays import Floats, Integers
from ivp_planner.speed import SpeedProfile

_LENGTHS = {"": 1.0, "m": 1.0, "meters": 1.0, "metres": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3}
_LENGTHS |= {"ft": 0.3048}
_SPEEDS = dict.fromkeys(("", "ms", "mps", "ms1"), 1.0) | {"mph": 0.44704}
_SPEEDS |= dict.fromkeys(("kmh", "kph", "kmph"), 1 / 3.6)
_SPEEDS |= dict.fromkeys(("kn", "kt", "knots"), 1852 / 3600)
_PER_METRE = dict.fromkeys(("", "1m", "m1", "radm", "radpm"), 1.0)
# Names and units are compared without their spaces and punctuation.
_COLUMNS = {
    "x": (("x", "posx", "positionx", "posepositionx", "east", "easting"), _LENGTHS),
    "y": (("y", "posy", "positiony", "posepositiony", "north", "northing"), _LENGTHS),
    "s": (("s", "distance", "arclength", "station"), _LENGTHS),
    "max_speed": (("maxspeed", "speedlimit", "speedmax", "vmax", "maxv", "maxvelocity"), _SPEEDS),
    "curvature": (("curvature", "kappa"), _PER_METRE),
    "stop": (("stop", "stops", "halt"), {"": 1.0}),
}
_ROWS_AT_ONCE = 2**14
_LARGEST = 1e100


@dataclass(frozen=True)
class PathTable:
    """Either points, or distances with a limit or a curvature at each.

    Attributes:
        unused: names of the columns that were not read.
    """

    points: Floats | None
    distances: Floats | None
    speed_limits: Floats | None
    curvatures: Floats | None
    stops: Integers | None
    unused: tuple[str, ...] = ()


def read_path_table(path: Path) -> PathTable:
    table = read_table(path)
    if len(table.lines) < 2:
        raise InputError(f"{path}: a path needs two rows or more")
    if not table.names:
        return _without_header(table)
    found = _find_columns(table)

    def column(name: str, blank: float | None = None) -> Floats | None:
        return _bounded(table, found[name][0], blank) * found[name][1] if name in found else None

    limits, flags, stops = column("max_speed", np.inf), column("stop", 0.0), None
    if limits is not None and (limits < 0).any():
        raise table.error(int((limits < 0).argmax()), "max_speed is negative")
    if flags is not None:
        if (odd := (flags != 0) & (flags != 1)).any():
            raise table.error(int(odd.argmax()), "stop must be 1, 0 or empty")
        stops = np.flatnonzero(flags)
    placed = {"x", "y"} <= found.keys()
    passed_over = ("s", "curvature") if placed else ("x", "y")
    read = {index for meaning, (index, _) in found.items() if meaning not in passed_over}
    unused = tuple(name for index, name in enumerate(table.names) if name and index not in read)
    if (x := column("x")) is not None and (y := column("y")) is not None:
        return PathTable(np.column_stack([x, y]), None, limits, None, stops, unused)
    if found.keys() & {"max_speed", "curvature"} and (s := column("s")) is not None:
        if (falling := np.diff(s) <= 0).any():
            raise table.error(int(falling.argmax()) + 1, "s must rise from row to row")
        return PathTable(None, _evened(s), limits, column("curvature"), stops, unused)
    geographic = any(name.startswith("lat") for name in table.names)
    hint = "; project latitude and longitude to metres first" if geographic else ""
    names = ", ".join(table.names)
    raise InputError(f"{path}: expected columns x,y or s,max_speed, not {names!r:.80}{hint}")


def _bounded(table: Table, index: int, blank: float | None = None) -> Floats:
    values = table.column(index, blank)
    if (huge := np.isfinite(values) & (np.abs(values) > _LARGEST)).any():
        raise table.error(int(huge.argmax()), f"column {index + 1} is beyond {_LARGEST:g}")
    return values


def _without_header(table: Table) -> PathTable:
    first, second = _bounded(table, 0), _bounded(table, 1)
    steps = np.diff(first)
    even = steps.min() > 0.9 * steps.max() > 0
    if table.width == 2 and even and second.min() >= 0 and second[1:-1].all() and len(first) > 2:
        raise InputError(f"{table.path}: could be x,y or s,max_speed; add one of these as a header")
    unused = tuple(str(number) for number in range(3, table.width + 1))
    return PathTable(np.column_stack([first, second]), None, None, None, None, unused)


def _find_columns(table: Table) -> dict[str, tuple[int, float]]:
    """Return the index of each column that we know, and its factor to SI units."""
    found: dict[str, tuple[int, float]] = {}
    for index, name in enumerate(table.names):
        letters, bare = (re.sub(r"[\W_]", "", text) for text in (name, re.split(r"[(\[]", name)[0]))
        for meaning, (aliases, units) in _COLUMNS.items():
            suffixes = (bare[len(alias) :] for alias in aliases if bare.startswith(alias))
            if (suffix := next((each for each in suffixes if each in units), None)) is None:
                continue
            if (unit := letters[len(bare) :] or suffix) not in units:
                known = ", ".join(filter(None, units)) or "none"
                raise InputError(f"{table.path}: column {name!r:.40}: unknown unit; known: {known}")
            if suffix and units[suffix] != units[unit]:
                raise InputError(f"{table.path}: column {name!r:.40} has two different units")
            if meaning in found:
                raise InputError(f"{table.path}: two columns give {meaning}")
            found[meaning] = index, units[unit]
            break
        else:
            # A limit must not be dropped for a slip of the pen.
            if closest(bare[:40], ("maxspeed", "speedlimit"), 0.8):
                raise InputError(f"{table.path}: column {name!r:.40}: did you mean max_speed?")
    return found


def _evened(s: Floats) -> Floats:
    """Undo the rounding of evenly spaced distances that were printed with few digits."""
    even = np.linspace(s[0], s[-1], len(s))
    error, step = np.abs(s - even).max(), even[1] - even[0]
    decimals = next((count for count in range(12) if (np.round(s, count) == s).all()), 12)
    printing = max(10.0**-decimals, 1e-5 * np.abs(s).max())  # fixed decimals, or six digits
    return even if error <= min(printing, 0.02 * step) else s


def write_profile(profile: SpeedProfile, path: Path) -> None:
    """Write one row a point. The file is replaced only once it is complete."""
    columns = {"s_m": profile.distances}
    if profile.points is not None:
        columns |= {"x_m": profile.points[:, 0], "y_m": profile.points[:, 1]}
    columns |= {
        "time_s": profile.times,
        "speed_mps": profile.speeds,
        "max_speed_mps": profile.speed_limits,
        "accel_mps2": np.append(profile.accelerations, np.nan),
        "jerk_mps3": profile.jerks,
    }
    rows = np.column_stack(list(columns.values()))
    with replacing(path) as file:
        file.write(f"{','.join(columns)}\n".encode())
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            block = rows[first : first + _ROWS_AT_ONCE].tolist()
            text = "".join(",".join(map(repr, row)) + "\n" for row in block)
            file.write(text.replace("nan", "").encode())
