"""Latitude and longitude as metres east and north of a datum."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ivp_planner.errors import InputError
from ivp_planner.numerics.arrays import Floats

MAX_ARC_DEGREES = 9.0  # about 1000 km, where the plane is 1% short

_EQUATOR_RADIUS, _ECCENTRICITY_SQUARED = 6378137.0, 6.69437999014e-3


class Datum(NamedTuple):
    """Where the east-north-up plane touches the WGS 84 ellipsoid, in degrees."""

    latitude: float
    longitude: float

    def to_metres(self, latitude: ArrayLike, longitude: ArrayLike) -> tuple[Floats, Floats]:
        own, other = np.radians(self.latitude), np.radians(latitude)
        apart = np.radians(np.subtract(longitude, self.longitude))
        arc = np.sin(own) * np.sin(other) + np.cos(own) * np.cos(other) * np.cos(apart)
        if not np.all(arc > np.cos(np.radians(MAX_ARC_DEGREES))):
            raise InputError(
                "more than 1000 km from the datum; are latitude and longitude swapped?"
            )
        (own_out, own_up), (out, up) = _in_meridian(own), _in_meridian(other)
        north = np.cos(own) * (up - own_up) - np.sin(own) * (out * np.cos(apart) - own_out)
        return out * np.sin(apart), north


def _in_meridian(latitude: Floats) -> tuple[Floats, Floats]:
    """Return the distances from the earth's axis and from the equator's plane."""
    normal = _EQUATOR_RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    return normal * np.cos(latitude), normal * (1 - _ECCENTRICITY_SQUARED) * np.sin(latitude)
