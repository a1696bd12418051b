"""Which side traffic keeps to on a Lanelet2 map, which does not say."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from ivp_planner.formats.hdmap.projection import Origin
from ivp_planner.model.maps.lanes import Lane, lefts
from ivp_planner.numerics.arrays import Floats

_EVERY, _NEIGHBOURS = 4, 96  # points of a lane, and of those round each
_WIDEST_MEDIAN, _BESIDE = 40.0, 6.0  # m between centre lines
# South, north, west and east of islands on which all traffic keeps left.
_LEFT_HAND_ISLANDS = (
    (26.0, 34.0, 127.5, 137.0),  # Japan
    (34.0, 41.5, 131.0, 142.5),
    (41.5, 45.6, 139.5, 146.0),
    (50.2, 59.0, -11.0, 1.4),  # Britain and Ireland
    (-48.0, -24.0, 112.0, 179.0),  # Australia and New Zealand
    (-24.0, -11.0, 112.0, 154.0),
)


def keeps_left(roads: Sequence[Lane], shoulders: Sequence[Lane], middle: Origin | None) -> bool:
    """Oncoming lanes are on the far side of one-way `roads`, and shoulders mostly on the near."""
    votes = 0.0
    if roads:
        own = _samples(roads)
        votes = -_lefts_less_rights(own, own, -1, _WIDEST_MEDIAN)
        if shoulders:
            votes -= _lefts_less_rights(_samples(shoulders), own, 1, _BESIDE) / 2
    if votes or middle is None:
        return votes > 0
    return any(s <= middle[0] <= n and w <= middle[1] <= e for s, n, w, e in _LEFT_HAND_ISLANDS)


def _samples(lanes: Sequence[Lane]) -> tuple[Floats, Floats]:
    """Return points on the lanes, and the unit vector to the left of each."""
    points = np.vstack([each.centre[1::_EVERY] for each in lanes])
    return points, np.vstack([lefts(each.centre)[1::_EVERY] for each in lanes])


def _lefts_less_rights(
    own: tuple[Floats, Floats], others: tuple[Floats, Floats], direction: int, within: float
) -> float:
    """Count on which side each point has its nearest neighbour that runs with or against it."""
    points, sides = (each[:: 1 + len(each) // 5000] for each in own)
    count = min(_NEIGHBOURS, len(others[0]))
    near = cKDTree(others[0]).query(points, count)[1].reshape(len(points), count)
    offsets = others[0][near] - points[:, None]
    left, away = (offsets * sides[:, None]).sum(axis=2), np.linalg.norm(offsets, axis=2)
    fits = direction * (others[1][near] * sides[:, None]).sum(axis=2) > 0.95
    fits &= (away < within) & (np.abs(left) > np.maximum(1.0, 0.6 * away))
    first = np.arange(len(points)), fits.argmax(axis=1)
    return float((np.sign(left[first]) * fits[first]).sum())
