"""From degrees to a Lanelet2 map's metres, as lanelet2 and Autoware do it."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.formats.config.ros_params import number_in
from ivp_planner.formats.text.documents import read_yaml
from ivp_planner.model.maps.geodesy import UTM_SCALE, Datum, transverse_mercator, utm_zone
from ivp_planner.model.maps.lanes import plain_name
from ivp_planner.numerics.arrays import Floats

Origin = tuple[float, float]
"""Latitude and longitude in degrees."""

PROJECTOR_FILE = "map_projector_info.yaml"
_KINDS = "MGRS", "LocalCartesianUTM", "TransverseMercator", "LocalCartesian", "Local"
_GRID = re.compile(r"(\d\d?)([C-HJ-NP-X])([A-HJ-NP-Z])([A-HJ-NP-V])")
_LETTERS = "ABCDEFGHJKLMNPQRSTUVWXYZ"
_SQUARE, _FALSE_EASTING, _FALSE_NORTHING = 1e5, 5e5, 1e7  # m


class Projection(NamedTuple):
    """Attributes:
    kind: UTM, or one of Autoware's projector types.
    altitude: is taken from each height.
    """

    kind: str = "UTM"
    origin: Origin = (0.0, 0.0)
    grid: str = ""
    scale: float = UTM_SCALE
    altitude: float = 0.0

    @classmethod
    def of(cls, origin: Origin | str) -> "Projection":
        """Return the frame that starts at a place, or at the corner of an MGRS square."""
        if not isinstance(origin, str):
            return cls("LocalCartesianUTM", on_earth(*origin))
        if (
            not (found := _GRID.fullmatch("".join(origin.upper().split())))
            or not 0 < int(found[1]) <= 60
        ):
            raise InputError(f"{origin!r:.40} is not an MGRS square, such as 54SUE")
        return cls("MGRS", grid=found[0])

    def metres(self, degrees: Floats) -> Floats:
        """Project (n, 2) latitudes and longitudes."""
        latitudes, longitudes = degrees.T
        if self.kind == "LocalCartesian":
            return np.column_stack(Datum(*self.origin).to_metres(latitudes, longitudes))
        if self.kind == "MGRS":
            return self._in_square(latitudes, longitudes)
        latitude, longitude = np.median(degrees, axis=0) if self.kind == "UTM" else self.origin
        meridian = (
            longitude if self.kind == "TransverseMercator" else 6 * _zone(latitude, longitude) - 183
        )
        points = transverse_mercator(latitudes, longitudes, meridian, self.scale)
        if self.kind == "UTM":
            return points + np.array([_FALSE_EASTING, _FALSE_NORTHING * (latitude < 0)])
        return points - transverse_mercator([latitude], [longitude], meridian, self.scale)

    def _in_square(self, latitudes: Floats, longitudes: Floats) -> Floats:
        """A map that reaches over the square's edge stays in one piece."""
        zone, (band, column, row) = int(self.grid[:-3]), tuple(self.grid[-3:])
        points = transverse_mercator(latitudes, longitudes, 6 * zone - 183)
        east = _SQUARE * (_LETTERS.index(column) % 8 + 1) - _FALSE_EASTING
        north = _SQUARE * (_LETTERS.index(row) - 5 * (zone % 2 == 0))  # it repeats every 20 squares
        middle = transverse_mercator([8 * _LETTERS.index(band) - 92], [0], 0)[0, 1]
        points -= east, north + 20 * _SQUARE * round((middle - north) / (20 * _SQUARE))
        if np.abs(np.median(points, axis=0) - _SQUARE / 2).max() > _SQUARE:
            raise InputError(f"it does not lie in the MGRS square {self.grid}")
        return points


def _zone(latitude: float, longitude: float) -> int:
    """Zone 32 takes in the west of Norway."""
    return 32 if 56 <= latitude < 64 and 3 <= longitude < 6 else utm_zone(longitude)


def on_earth(latitude: float, longitude: float) -> Origin:
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        raise InputError(f"latitude {latitude:g}, longitude {longitude:g} is not on the Earth")
    return latitude, longitude


def read_projector_info(path: Path) -> Projection:
    values = read_yaml(path)
    try:
        given = str(values.get("projector_type", ""))
        kind = next((each for each in _KINDS if each.lower() == plain_name(given)), None)
        if kind is None:
            raise InputError(f"projector_type: expected one of {', '.join(_KINDS)}")
        if kind in ("MGRS", "Local"):
            return (
                Projection.of(str(values.get("mgrs_grid", "")))
                if kind == "MGRS"
                else Projection(kind)
            )
        if not isinstance(place := values.get("map_origin"), dict):
            raise InputError("map_origin: expected latitude, longitude and altitude")
        latitude, longitude, altitude = (
            number_in(place.get(key, default), f"map_origin.{key}")
            for key, default in (("latitude", None), ("longitude", None), ("altitude", 0))
        )
        scale = number_in(values.get("scale_factor", UTM_SCALE), "scale_factor")
        if not 0.9 <= scale <= 1.1:
            raise InputError("scale_factor: expected about 1")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if kind == "TransverseMercator":
        return Projection(kind, on_earth(latitude, longitude), scale=scale)
    return Projection(kind, on_earth(latitude, longitude), altitude=altitude)
