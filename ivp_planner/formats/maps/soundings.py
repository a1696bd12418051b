"""Tables of latitude, longitude and depth, and the sign and unit of any chart's values."""

import math
import re
from pathlib import Path

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.formats.text.table import Table
from ivp_planner.model.maps.geodesy import MAX_ARC_DEGREES, Datum
from ivp_planner.numerics.arrays import Floats

MAX_SOURCE_CELLS = 25_000_000
_ELEVATIONS = ("topo", "elevation", "elev")  # the only names that are always positive up
HEIGHTS = (*_ELEVATIONS, "height", "altitude", "z")
_DEPTHS = ("depth", "depths", "sounding", "soundings")
_LATITUDES, _LONGITUDES = ("lat", "latitude", "y"), ("lon", "long", "lng", "longitude", "x")
_METRES = {
    f"{name}{plural}": metres
    for names, metres in (
        ("m metre meter", 1.0),
        ("dm decimetre decimeter", 0.1),
        ("cm centimetre centimeter", 0.01),
        ("mm millimetre millimeter", 0.001),
        ("km kilometre kilometer", 1000.0),
        ("ft foot feet ftus usft", 0.3048),
        ("fm fth ftm fath fathom", 1.8288),
        ("yd yard", 0.9144),
        ("inch inches", 0.0254),
    )
    for name in names.split()
    for plural in ("", "s" * (len(name) > 1))
}
_OTHER_ANGLES = (
    "rad",
    "radians",
    "min",
    "minutes",
    "arcmin",
    "seconds",
    "arcsec",
    "dms",
    "ddm",
    "gon",
)
# Words beside a depth's name that are plainly no unit. Any other might be one.
_QUALIFIERS = re.compile(
    r"water|(sea)?(bed|floor)|sea|bottom|bathy\w*|chart(ed)?|datum|cd|below|above|of|to|at|the|lat"
    r"|m[lh]+w|msl|navd|ngvd|egm|wgs|level|surface|value|mean|avg|average|median|(min|max)(imum)?"
    r"|least|measured|corrected|reduced|raw|true|sonar|echo|lidar|survey|grid|band"
)
_JOINED = re.compile(
    rf"(?<![a-z])({'|'.join((*_DEPTHS, *HEIGHTS[:-1], 'latitude', 'longitude', 'lat', 'lon'))})"
    rf"(?:in)?({'|'.join((*_METRES, *_OTHER_ANGLES))})(?![a-z])"
)
_OTHER_LENGTHS = re.compile(r"(?<![a-z])(feet|foot|ft|fathoms?|yards|(deci|centi)met\w+)(?![a-z])")
_SCALED = re.compile(r"[x*/×] ?10|0\.0*1|10+ ?(m|ft)\b")
_DEEPEST = 11_000  # m; no sea is deeper, so anything more marks a gap


def depths_of(path: Path, values: Floats, name: str, kind: str | None, unit: float = 1.0) -> Floats:
    """Return depths, NaN where unknown. With the wrong sign, every hill would be deep water."""
    rising = kind == "elevation" if kind else name in HEIGHTS
    gaps = ~(unit * np.abs(values) <= _DEEPEST) | (np.abs(np.abs(values) - 9999.5) <= 0.5)
    depths = np.where(gaps, math.nan, values * (-unit if rising else unit))
    if not kind and name not in _ELEVATIONS and (depths < 0).sum() > (depths > 0).sum():
        raise InputError(
            f"{path}: most of it would be land, so its sign is in doubt; add values: depth if "
            "water is positive, or values: elevation if it is negative"
        )
    return depths


def read_soundings(
    table: Table, kind: str | None, datum: Datum | None
) -> tuple[Floats, Floats, Floats]:
    """Each cell gets its shallowest sounding, and one without any is land."""
    names = [_words(name) for name in table.names] or [[]] * table.width
    north, east = _position_columns(table, names, datum)
    vertical, name, metres = _vertical_column(table, names, (north, east))
    latitudes, longitudes = table.column(north), table.column(east)
    values = depths_of(table.path, table.column(vertical), name, kind, metres)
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


def _words(name: str) -> list[str]:
    """Return the words of a column's name, also where they are run together, as in depthft."""
    return re.findall(r"[^\W\d_]+", _JOINED.sub(r"\1 \2", name))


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
    for column in (north, east) if norths else ():
        if odd := set(names[column][1:]) & {*_METRES, *_OTHER_ANGLES}:
            cause = f"column {table.names[column]!r:.40} is in {min(odd)}; give decimal degrees"
            raise InputError(f"{table.path}: {cause}")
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
    known = {*_DEPTHS, *HEIGHTS}
    named = [at for at in others if known & set(names[at])]
    plain = [at for at in named if known.union(_METRES).issuperset(names[at])]
    if len(found := plain or named or others) != 1:
        cause = "which column is the depth? Name just one depth or elevation in a header"
        raise InputError(f"{table.path}: {cause}")
    words = names[found[0]]
    units = {_METRES[word] for word in words if word in _METRES}
    if "in" in words[-1:] and not units:
        units = {_METRES["inches"]}
    titled = _OTHER_LENGTHS.search(table.title.lower())
    bracketed = words and re.search(r"[(\[]", table.names[found[0]])
    strange = len(words) > 1 and not all(map(_QUALIFIERS.fullmatch, set(words) - known))
    scaled = words and _SCALED.search(table.names[found[0]])
    above = set(_words(table.title.lower()))  # the true header, over a row that was taken for it
    if words and not known & set(words) and known & above and {"lat", "latitude"} & above:
        raise InputError(f"{table.path}: its header is not clear; keep one row of names")
    if len(units) > 1 or scaled or (not units and (titled or bracketed or strange)):
        cause = "the depth's unit is in doubt; name its column depth_m, depth_ft or depth_fathoms"
        raise InputError(f"{table.path}: {cause}")
    return found[0], next((word for word in words if word in known), ""), max(units, default=1.0)


def _binned(values: Floats, count: int) -> tuple[Floats, np.ndarray]:
    edges = np.linspace(values.min(), values.max(), count + 1)
    return (edges[1:] + edges[:-1]) / 2, np.digitize(values, edges[1:-1])
