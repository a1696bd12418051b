"""Latitude and longitude as metres east and north of a datum, or on a map's grid."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ivp_planner.errors import InputError
from ivp_planner.numerics.arrays import Floats

MAX_ARC_DEGREES = 9.0  # about 1000 km, where the plane is 1% short

UTM_SCALE = 0.9996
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


def utm_zone(longitude: float) -> int:
    return min(int((longitude + 180) // 6), 59) + 1


def transverse_mercator(
    latitude: ArrayLike, longitude: ArrayLike, meridian: float, scale: float = UTM_SCALE
) -> Floats:
    """Return (n, 2) metres east of a meridian and north of the equator, by Krüger's series."""
    root, eccentricity = np.sqrt(1 - _ECCENTRICITY_SQUARED), np.sqrt(_ECCENTRICITY_SQUARED)
    n, sine = (1 - root) / (1 + root), np.sin(np.radians(latitude)).clip(-1 + 1e-15, 1 - 1e-15)
    conformal = np.sinh(np.arctanh(sine) - eccentricity * np.arctanh(eccentricity * sine))
    apart = np.radians(np.subtract(longitude, meridian))
    sideways = (np.sin(apart) / np.hypot(1, conformal)).clip(-0.999, 0.999)
    angle = np.arctan2(conformal, np.cos(apart)) + 1j * np.arctanh(sideways)
    terms = (
        n / 2 - 2 * n**2 / 3 + 5 * n**3 / 16 + 41 * n**4 / 180,
        13 * n**2 / 48 - 3 * n**3 / 5 + 557 * n**4 / 1440,
        61 * n**3 / 240 - 103 * n**4 / 140,
        49561 * n**4 / 161280,
    )
    angle = angle + sum(term * np.sin(2 * k * angle) for k, term in enumerate(terms, 1))
    radius = scale * _EQUATOR_RADIUS / (1 + n) * (1 + n**2 / 4 + n**4 / 64)
    return radius * np.column_stack([angle.imag, angle.real])
