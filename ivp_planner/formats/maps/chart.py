"""Charts: bathymetry from npz, ESRI ASCII grids and soundings, or a map_server map."""

from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ivp_planner.errors import InputError
from ivp_planner.formats.maps.esri_grid import is_esri_grid, read_esri_grid
from ivp_planner.formats.maps.soundings import HEIGHTS, MAX_SOURCE_CELLS, depths_of, read_soundings
from ivp_planner.formats.npz import read_arrays
from ivp_planner.formats.text.files import user_path
from ivp_planner.formats.text.table import read_table
from ivp_planner.model.maps.chart import Chart
from ivp_planner.model.maps.geodesy import Datum
from ivp_planner.model.pose import Pose
from ivp_planner.model.validation import Record, lower_case
from ivp_planner.numerics.arrays import Floats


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
        depths = depths_of(path, values, name, source.values)
    elif is_esri_grid(path):
        values, left, bottom, cell = read_esri_grid(path)
        depths, (rows, columns) = depths_of(path, values, "z", source.values), values.shape
        if not _in_degrees(path, source, datum, left, bottom, cell):
            return Chart.of_squares(depths, cell, Pose(left, bottom).checked(f"{path}: its corner"))
        latitudes = bottom + cell * (np.arange(rows) + 0.5)
        longitudes = left + cell * (np.arange(columns) + 0.5)
    else:
        depths, latitudes, longitudes = read_soundings(read_table(path), source.values, datum)
    try:
        if source.units not in (None, "degrees"):
            raise InputError("only an ESRI grid can have its positions in metres")
        return _placed(depths, latitudes, longitudes, datum)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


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
    wanted = ("depth", *HEIGHTS), ("latitude", "lat"), ("longitude", "lon")
    dimensions = {name: 1 + (names is wanted[0]) for names in wanted for name in names}
    arrays = read_arrays(path, dimensions, MAX_SOURCE_CELLS)
    found = []
    for names in wanted:
        if not (name := next((each for each in names if each in arrays), "")):
            raise InputError(f"{path}: needs an array named {' or '.join(names)}")
        found.append(arrays[name].astype(float))
    values, latitudes, longitudes = found
    if values.shape != (len(latitudes), len(longitudes)):
        raise InputError(
            f"{path}: expected a row for each latitude and a column for each longitude"
        )
    return values, latitudes, longitudes, next(each for each in wanted[0] if each in arrays)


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
