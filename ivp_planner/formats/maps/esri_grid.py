"""ESRI ASCII grids."""

import math
import re
from pathlib import Path

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.formats.maps.soundings import MAX_SOURCE_CELLS
from ivp_planner.formats.text.files import read_start, read_text
from ivp_planner.numerics.arrays import Floats

_MAX_BYTES, _HEADER_BYTES, _PIECE = 128 * 2**20, 2**16, 2**20
_KEYS = re.compile(r"n(rows|cols)|[xy]ll(corner|center)|cellsize|nodata_value")
_START = re.compile(r"\s*n(cols|rows)\s", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r",(?!\d{3}\b)|(\d{4}|\b0),")  # one that cannot mark thousands
_KEY = re.compile(r"\s*([a-z_]+)[ \t]+(\S+)[ \t]*\n", re.IGNORECASE)
_SPACE, _LINE = re.compile(r"\s|$"), re.compile(r"\S.*")


def is_esri_grid(path: Path) -> bool:
    """ArcGIS also saves its grids as .txt."""
    return path.suffix.lower() in (".asc", ".grd") or bool(
        _START.match(read_start(path, _HEADER_BYTES))
    )


def read_esri_grid(path: Path) -> tuple[Floats, float, float, float]:
    """Return the values from south to north, the lower left corner, and the cell's size."""
    start = read_start(path, _HEADER_BYTES)
    if not start.strip():
        raise InputError(f"{path}: empty")
    try:
        _size(_header(start.replace(",", "."))[0], exactly=False)
        text = _with_points(read_text(path, _MAX_BYTES))
        header, at = _header(text)
        rows, columns = _size(header, exactly=True)
        if not 1e-8 <= (cell := header["cellsize"]) <= 1e6:
            raise InputError(f"cellsize is {cell:g}")
        left, bottom = (
            header[f"{axis}llcenter"] - cell / 2
            if f"{axis}llcenter" in header
            else header[f"{axis}llcorner"]
            for axis in "xy"
        )
        values = _values(text, at, rows, columns)
    except KeyError as error:
        cause = f"not an ESRI ASCII grid: no {error.args[0]} in its header"
        raise InputError(f"{path}: {cause}") from None
    except ValueError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: '):.160}") from None
    values[values == header.get("nodata_value", math.nan)] = math.nan
    return values.reshape(rows, columns)[::-1], left, bottom, cell


def _with_points(text: str) -> str:
    if "," in text and not _DECIMAL_COMMA.search(text):
        raise InputError("its commas may mark decimals or thousands; write it without them")
    if "," in text and re.search(r",\d{3}\b", text) and "." in text:
        raise InputError("it has both commas and points; write it without the commas")
    return text.replace(",", ".")


def _header(text: str) -> tuple[dict[str, float], int]:
    """Return its values, and where it ends."""
    header: dict[str, float] = {}
    at = 0
    while len(header) < 8 and (line := _KEY.match(text, at, at + 10_000)):
        if line[1].lower() == "nan":
            break
        if (key := line[1].lower()) in header or not _KEYS.fullmatch(key):
            hint = "; cells must be square, and gaps are named by nodata_value"
            raise InputError(f"{key:.40} in its header is unknown or repeated{hint}")
        header[key], at = float(line[2]), line.end()
    return header, at


def _size(header: dict[str, float], exactly: bool) -> tuple[int, int]:
    rows, columns = header["nrows"], header["ncols"]
    if not (min(rows, columns) >= 1 and rows * columns <= MAX_SOURCE_CELLS):
        raise InputError(f"expected from 1 to {MAX_SOURCE_CELLS} cells")
    if exactly and (rows % 1 or columns % 1):
        raise InputError(f"it cannot have {rows:g} rows of {columns:g}")
    return int(rows), int(columns)


def _values(text: str, at: int, rows: int, columns: int) -> Floats:
    """Read a piece at a time, and give up soon after the header's count."""
    values, count = np.empty(rows * columns), 0
    lines = (
        line for line, _ in zip(_LINE.finditer(text, at, at + _PIECE), range(50), strict=False)
    )
    widths = {len(line[0].split()) for line in lines if line.end() < at + _PIECE}
    while at < len(text):
        space = _SPACE.search(text, min(at + _PIECE, len(text)))
        assert space
        piece, at = np.array(text[at : space.start()].split(), float), space.start()
        if (count := count + len(piece)) > len(values):
            break
        values[count - len(piece) : count] = piece
    if count != len(values):
        more = "at least " * (at < len(text))
        raise InputError(f"{more}{count} values for {rows} rows of {columns}")
    if 1 < rows != columns > 1 and widths == {rows}:
        raise InputError(f"its lines have {rows} values; are nrows and ncols swapped?")
    return values
