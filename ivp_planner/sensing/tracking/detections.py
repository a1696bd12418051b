"""Joins a sweep's segments into detections: one for each thing, and so one for two legs."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ivp_planner.model.scan import Sweep
from ivp_planner.numerics.arrays import Floats
from ivp_planner.sensing.tracking.scale import Scale
from ivp_planner.sensing.tracking.segments import LEG_HALF_WIDTH, Segments

STANCE, _STRIDE = 0.36, 0.75  # m between two legs: surely one person's, and at most


class Detection(NamedTuple):
    """Attributes:
    extent: how far its returns reach from its centre.
    whole: whether the centre is that of the whole thing, as for two legs or a circle.
    moved, still: what earlier sweeps say of it. Both are false if they did not see its place.
    in_front: whether nothing nearer borders it, as something does each piece of a wall.
    distance: from the lidar.
    segments: its indices in the sweep's `Segments`.
    """

    time: float
    x: float
    y: float
    extent: float
    whole: bool
    moved: bool
    still: bool
    in_front: bool
    distance: float
    segments: tuple[int, ...]


def detect(
    sweep: Sweep,
    segments: Segments,
    moved: np.ndarray,
    still: np.ndarray,
    movers: Floats,
    expected: Floats,
    scale: Scale,
) -> list[Detection]:
    """Return the detections that have moved, or are near where something is `expected`.

    That and `movers` are (t, 2) places: of all estimates, and of those known to move.
    """
    centres = segments.centres
    small = segments.extents <= scale.half_width
    anchors = np.vstack([expected, centres[moved & small]])
    if not len(anchors):
        return []
    (near,) = np.nonzero(small & (distances(centres, anchors).min(axis=1) < scale.gate))
    times = sweep.times[segments.beams[segments.spans[near].sum(axis=1) // 2]]
    columns = (*centres.T, segments.extents, segments.circular, moved, still)
    columns += segments.in_front, np.hypot(*(centres - sweep.origin).T)
    rows = zip(times.tolist(), *(each[near].tolist() for each in columns), strict=True)
    single = [Detection._make((*row, (at,))) for row, at in zip(rows, near.tolist(), strict=True)]
    legs = [each for each in single if each.extent <= LEG_HALF_WIDTH]
    return [each for each in single if each.extent > LEG_HALF_WIDTH] + _paired(legs, movers)


def distances(first: Floats, second: Floats) -> Floats:
    """Return the (n, m) distances between (n, 2) and (m, 2) points."""
    return np.hypot(first[:, :1] - second[:, 0], first[:, 1:] - second[:, 1])


def _paired(legs: Sequence[Detection], expected: Floats) -> list[Detection]:
    """Pair the nearest legs first. A long stride must not join two people, or one to a post."""
    places = np.array([(leg.x, leg.y) for leg in legs]).reshape(-1, 2)
    apart, owners = distances(places, places), [-1] * len(legs)
    if len(expected) and len(legs):
        away = distances(places, expected)
        owners = np.where(away.min(axis=1) < _STRIDE / 2, away.argmin(axis=1), -1).tolist()
    firsts, seconds = np.nonzero(np.triu(apart <= _STRIDE, 1))
    left, found = dict(enumerate(legs)), []
    pairs = zip(apart[firsts, seconds].tolist(), firsts.tolist(), seconds.tolist(), strict=True)
    for gap, first, second in sorted(pairs):
        if first not in left or second not in left:
            continue
        one, other = left[first], left[second]
        tracks = {owners[first], owners[second]}
        doubtful = len(tracks - {-1}) > 1 or (one.still != other.still and -1 in tracks)
        if gap <= STANCE or not doubtful:
            found.append(_joined(left.pop(first), left.pop(second)))
    return found + list(left.values())


def _joined(one: Detection, other: Detection) -> Detection:
    return Detection(
        time=(one.time + other.time) / 2,
        x=(one.x + other.x) / 2,
        y=(one.y + other.y) / 2,
        extent=math.hypot(one.x - other.x, one.y - other.y) / 2 + max(one.extent, other.extent),
        whole=True,
        moved=one.moved or other.moved,
        still=one.still and other.still,
        in_front=one.in_front or other.in_front,
        distance=min(one.distance, other.distance),
        segments=one.segments + other.segments,
    )
