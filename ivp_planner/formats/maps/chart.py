"""Charts: bathymetry from npz, ESRI ASCII grids and soundings, or a map_server map."""

import math
import re
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ivp_planner.errors import InputError
from ivp_planner.formats.npz import read_arrays
from ivp_planner.formats.text.files import decode, read_bytes, user_path
from ivp_planner.formats.text.table import Table, read_table
from ivp_planner.model.maps.chart import Chart
from ivp_planner.model.maps.geodesy import MAX_ARC_DEGREES, Datum
from ivp_planner.model.pose import Pose
from ivp_planner.model.validation import Record, lower_case
from ivp_planner.numerics.arrays import Floats

MAX_SOURCE_CELLS = 25_000_000
_MAX_GRID_BYTES = 128 * 2**20
_ELEVATIONS = ("topo", "elevation", "elev")  # the only names that are always positive up
_HEIGHTS = (*_ELEVATIONS, "height", "altitude", "z")
_DEPTHS = ("depth", "depths", "sounding", "soundings")
_LATITUDES, _LONGITUDES = ("lat", "latitude", "y"), ("lon", "long", "lng", "longitude", "x")
_METRES = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **dict.fromkeys(("ft", "foot", "feet"), 0.3048),
    **dict.fromkeys(("fm", "fathom", "fathoms"), 1.8288),
    **{"dm": 0.1, "cm": 0.01, "mm": 0.001},
}
_DEEPEST = 11_000  # m; no sea is deeper, so anything more marks a gap
_ESRI_KEYS = re.compile(r"n(rows|cols)|[xy]ll(corner|center)|cellsize|nodata_value")
_ESRI_START = re.compile(r"\s*n(cols|rows)\s", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r",(?!\d{3}\b)|(\d{4}|\b0),")  # one that cannot mark thousands
_ESRI_KEY = re.compile(r"\s*([a-z_]+)[ \t]+(\S+)[ \t]*\n", re.IGNORECASE)


class ChartSource(Record):
    """`values` and `units` say what a file does not."""

    file: str = Field(min_length=1)
    values: Annotated[Literal["depth", "elevation"] | None, lower_case] = None
    units: Annotated[Literal["degrees", "metres", "meters"] | None, lower_case] = None


def read_chart(source: ChartSource, folder: Path, datum: Datum | None) -> Chart:
    path = folder / user_path(source.file.strip().replace("\\", "/"))
    suffix = path.suffix.lower()
    if suffix in (".yaml", ".yml"):
        from ivp_planner.formats.maps.occupancy import read_map

        return Chart.of_map(read_map(path))
    if suffix == ".npz":
        values, latitudes, longitudes, name = _npz(path)
        depths = _depths(path, values, name, source.values)
    elif text := _esri_text(path):
        values, left, bottom, cell = _esri(path, text)
        depths, (rows, columns) = _depths(path, values, "z", source.values), values.shape
        if not _in_degrees(path, source, datum, left, bottom, cell):
            return Chart.of_squares(depths, cell, Pose(left, bottom).checked(f"{path}: its corner"))
        latitudes = bottom + cell * (np.arange(rows) + 0.5)
        longitudes = left + cell * (np.arange(columns) + 0.5)
    else:
        depths, latitudes, longitudes = _soundings(read_table(path), source.values, datum)
    try:
        if source.units not in (None, "degrees"):
            raise InputError("only an ESRI grid can have its positions in metres")
        return _placed(depths, latitudes, longitudes, datum)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _depths(path: Path, values: Floats, name: str, kind: str | None, unit: float = 1.0) -> Floats:
    """Return depths, NaN where unknown. With the wrong sign, every hill would be deep water."""
    rising = kind == "elevation" if kind else name in _HEIGHTS
    gaps = ~(unit * np.abs(values) <= _DEEPEST) | (np.abs(np.abs(values) - 9999.5) <= 0.5)
    depths = np.where(gaps, math.nan, values * (-unit if rising else unit))
    if not kind and name not in _ELEVATIONS and (depths < 0).sum() > (depths > 0).sum():
        raise InputError(
            f"{path}: most of it would be land, so its sign is in doubt; add values: depth if "
            "water is positive, or values: elevation if it is negative"
        )
    return depths


def _placed(depths: Floats, latitudes: Floats, longitudes: Floats, datum: Datum | None) -> Chart:
    if datum is None:
        raise InputError("it is in degrees, so the mission needs a datum")
    if not (np.abs(latitudes).max(initial=0) <= 90 and np.abs(longitudes).max(initial=0) <= 360):
        raise InputError("not degrees of latitude and longitude; are the two swapped?")
    longitudes = datum.longitude + (longitudes - datum.longitude + 180) % 360 - 180
    rows, columns = np.argsort(latitudes), np.argsort(longitudes)
    latitudes, longitudes = latitudes[rows], longitudes[columns]
    if min(depths.shape) < 2 or min(np.diff(latitudes).min(), np.diff(longitudes).min()) < 1e-8:
        raise InputError("needs two or more latitudes and longitudes, none of them repeated")
    return Chart.of_degrees(depths[np.ix_(rows, columns)], latitudes, longitudes, datum)


def _npz(path: Path) -> tuple[Floats, Floats, Floats, str]:
    wanted = ("depth", *_HEIGHTS), ("latitude", "lat"), ("longitude", "lon")
    arrays = read_arrays(
        path, {name: 1 + (names is wanted[0]) for names in wanted for name in names}
    )
    found = []
    for names in wanted:
        if not (name := next((each for each in names if each in arrays), "")):
            raise InputError(f"{path}: needs an array named {' or '.join(names)}")
        if arrays[name].size > MAX_SOURCE_CELLS:
            raise InputError(f"{path}: more than the limit of {MAX_SOURCE_CELLS} cells")
        found.append(arrays[name].astype(float))
    values, latitudes, longitudes = found
    if values.shape != (len(latitudes), len(longitudes)):
        raise InputError(
            f"{path}: expected a row for each latitude and a column for each longitude"
        )
    return values, latitudes, longitudes, next(each for each in wanted[0] if each in arrays)


def _esri_text(path: Path) -> str | None:
    """Return the text, unless these are soundings. ArcGIS also saves its grids as .txt."""
    text = decode(read_bytes(path, _MAX_GRID_BYTES), path)
    if not text.strip():
        raise InputError(f"{path}: empty")
    return text if path.suffix.lower() in (".asc", ".grd") or _ESRI_START.match(text) else None


def _esri(path: Path, text: str) -> tuple[Floats, float, float, float]:
    """Return the values from south to north, the lower left corner, and the cell's size."""
    if "," in text and not _DECIMAL_COMMA.search(text):
        raise InputError(
            f"{path}: its commas may mark decimals or thousands; write it without them"
        )
    if "," in text and re.search(r",\d{3}\b", text) and "." in text:
        raise InputError(f"{path}: it has both commas and points; write it without the commas")
    text, at = text.replace(",", "."), 0
    header: dict[str, float] = {}
    try:
        while len(header) < 8 and (line := _ESRI_KEY.match(text, at, at + 10_000)):
            if line[1].lower() == "nan":
                break
            if (key := line[1].lower()) in header or not _ESRI_KEYS.fullmatch(key):
                hint = "; cells must be square, and gaps are named by nodata_value"
                raise InputError(f"{path}: {key:.40} in its header is unknown or repeated{hint}")
            header[key], at = float(line[2]), line.end()
        rows, columns, cell = (header[key] for key in ("nrows", "ncols", "cellsize"))
        left, bottom = (
            header[f"{axis}llcenter"] - cell / 2
            if f"{axis}llcenter" in header
            else header[f"{axis}llcorner"]
            for axis in "xy"
        )
        if not (min(rows, columns) >= 1 and rows * columns <= MAX_SOURCE_CELLS):
            raise InputError(f"{path}: expected from 1 to {MAX_SOURCE_CELLS} cells")
        if not 1e-8 <= cell <= 1e6:
            raise InputError(f"{path}: cellsize is {cell:g}")
        lines = [np.array(line.split(), float) for line in text[at:].splitlines() if line]
    except KeyError as error:
        raise InputError(
            f"{path}: not an ESRI ASCII grid: no {error.args[0]} in its header"
        ) from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}: {error!s:.80}") from None
    values = np.concatenate([np.empty(0), *lines])
    if len(values) != rows * columns or rows % 1 or columns % 1:
        raise InputError(f"{path}: {len(values)} values for {rows:g} rows of {columns:g}")
    if 1 < rows != columns > 1 and {len(line) for line in lines} - {0} == {rows}:
        raise InputError(f"{path}: its lines have {rows:g} values; are nrows and ncols swapped?")
    values[values == header.get("nodata_value", math.nan)] = math.nan
    return values.reshape(int(rows), int(columns))[::-1], left, bottom, cell


def _in_degrees(
    path: Path, source: ChartSource, datum: Datum | None, left: float, bottom: float, cell: float
) -> bool:
    if source.units:
        return source.units == "degrees"
    if not (abs(left) <= 360 and abs(bottom) <= 90 and cell < 0.25):
        return False
    if datum is None:
        raise InputError(f"{path}: if it is in degrees, give a datum; if not, chart.units: metres")
    return True


def _soundings(
    table: Table, kind: str | None, datum: Datum | None
) -> tuple[Floats, Floats, Floats]:
    """Each cell gets its shallowest sounding, and one without any is land."""
    names = [re.findall(r"[^\W\d_]+", name) for name in table.names] or [[]] * table.width
    north, east = _position_columns(table, names, datum)
    vertical, name, metres = _vertical_column(table, names, (north, east))
    latitudes, longitudes = table.column(north), table.column(east)
    values = _depths(table.path, table.column(vertical), name, kind, metres)
    longitudes = longitudes[0] + (longitudes - longitudes[0] + 180) % 360 - 180
    (lats, rows), (lons, cols) = (
        np.unique(each, return_inverse=True) for each in (latitudes, longitudes)
    )
    if len(lats) * len(lons) > min(4 * len(values), MAX_SOURCE_CELLS):  # scattered, not a grid
        count = max(2, round(math.sqrt(len(values) / 6)))
        (lats, rows), (lons, cols) = (_binned(each, count) for each in (latitudes, longitudes))
    grid = np.full((len(lats), len(lons)), math.nan)
    np.fmin.at(grid, (rows, cols), values)
    return grid, lats, lons


def _position_columns(table: Table, names: list[list[str]], datum: Datum | None) -> tuple[int, int]:
    """Return the columns of latitude and longitude."""
    norths, easts = (
        [at for at, words in enumerate(names) if words and words[0] in known]
        for known in (_LATITUDES, _LONGITUDES)
    )
    # Beside a latitude and a longitude, x and y are projected.
    norths, easts = (
        [at for at in found if len(names[at][0]) > 1] or found for found in (norths, easts)
    )
    if table.width < 3 or len(norths) != len(easts) or len(norths) > 1:
        raise InputError(f"{table.path}: expected latitude, longitude and depth in each row")
    north, east = (norths[0], easts[0]) if norths else (0, 1)
    if {"s", "south"} & set(names[north]) or {"w", "west"} & set(names[east]):
        raise InputError(
            f"{table.path}: give degrees north and east, negative to the south and west"
        )
    if datum and not (norths and len(names[north][0]) > 1):
        swapped = table.column(east)[0] - datum.latitude, table.column(north)[0] - datum.longitude
        across = ((swapped[1] + 180) % 360 - 180) * math.cos(math.radians(datum.latitude))
        if math.hypot(swapped[0], across) < MAX_ARC_DEGREES:
            raise InputError(
                f"{table.path}: latitude and longitude may be swapped; add a header that names "
                "the columns in their order, such as: longitude latitude depth"
            )
    return north, east


def _vertical_column(
    table: Table, names: list[list[str]], taken: tuple[int, int]
) -> tuple[int, str, float]:
    """Return the column, the name that gives its sign, and the metres in its unit."""
    others = [at for at in range(table.width) if at not in taken]
    known = {*_DEPTHS, *_HEIGHTS}
    named = [at for at in others if known & set(names[at])]
    plain = [at for at in named if known.union(_METRES).issuperset(names[at])]
    if len(found := plain or named or others) != 1:
        cause = "which column is the depth? Name just one depth or elevation in a header"
        raise InputError(f"{table.path}: {cause}")
    words = names[found[0]]
    units = {_METRES[word] for word in words if word in _METRES}
    titled = re.search(r"(?<![a-z])(feet|foot|ft|fathoms?)(?![a-z])", table.title.lower())
    bracketed = words and re.search(r"[(\[]", table.names[found[0]])
    if len(units) > 1 or (not units and (titled or bracketed)):
        cause = "the depth's unit is in doubt; name its column depth_m, depth_ft or depth_fathoms"
        raise InputError(f"{table.path}: {cause}")
    return found[0], next((word for word in words if word in known), ""), max(units, default=1.0)


def _binned(values: Floats, count: int) -> tuple[Floats, np.ndarray]:
    edges = np.linspace(values.min(), values.max(), count + 1)
    return (edges[1:] + edges[:-1]) / 2, np.digitize(values, edges[1:-1])
