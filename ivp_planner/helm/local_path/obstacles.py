"""The lidars' returns near the robot, in the odometry frame, with their noise and ghosts removed.

Each sweep replaces all that it can see, so neither drift nor noise builds up in a narrow gap.
"""

import math

import numpy as np

from ivp_planner.model.pose import Odometer
from ivp_planner.model.profile import Profile
from ivp_planner.model.scan import BLIND_GAP, Sweep
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import inlined, kernel
from ivp_planner.numerics.segments import outside_discs

_JOINED = 0.04  # m between two returns from one surface, beyond the beams' spacing
_REPEATED = 0.035  # m from a return of the last sweep, which makes a lone return real
_SPACING = 0.025  # m between the points that are kept
_DEPTH = 0.12  # m behind a beam's end, to which the beam replaces older points
_MOST_DRIFT = 0.12  # m, after which an old point is dropped
_MOST_POINTS = 6000


class NearObstacles:
    def __init__(self, profile: Profile, reach: float) -> None:
        self._errors, self._reach = profile.odometry, reach
        self._rows = np.empty((0, 4))  # x, y, and the odometer when it was seen
        self._last_hits: dict[str, Floats] = {}

    @property
    def points(self) -> Floats:
        return self._rows[:, :2]

    def forget(self) -> None:
        self._rows, self._last_hits = np.empty((0, 4)), {}

    def clear(self, centre: Floats, side: float, inside: bool) -> None:
        """Forget the points inside a square, or else those outside it."""
        self._rows = self._rows[(np.abs(self.points - centre).max(axis=1) <= side / 2) != inside]

    def add(self, sweep: Sweep, movers: Floats) -> None:
        """Take in a sweep, but for what lies in `movers`: (k, 3) rows of x, y and radius."""
        near = sweep.hit & (sweep.ranges < self._reach)
        ends, last = (
            sweep.ends.compress(near, axis=0),
            self._last_hits.get(sweep.name, np.empty((0, 2))),
        )
        new = _solid(ends, sweep.ranges[near], sweep.angles[near], sweep.mixed[near], last)
        self._last_hits[sweep.name] = ends
        old = self._rows.compress(self._current(sweep.origin, sweep.odometer[1]), axis=0)
        angles = np.maximum.accumulate(sweep.angles)
        old = old.compress(_unseen(old, angles, sweep.starts, sweep.lengths()), axis=0)
        rows = np.empty((len(new), 4))
        rows[:, :2], rows[:, 2:] = new, sweep.odometer[1]
        rows = np.vstack([rows, old])[:_MOST_POINTS]
        self._rows = rows[outside_discs(rows, movers)] if len(movers) else rows

    def _current(self, origin: Floats, odometer: Odometer) -> np.ndarray:
        x, y, metres, radians = self._rows.T
        away = np.sqrt((x - origin[0]) ** 2 + (y - origin[1]) ** 2)
        position, heading = self._errors.drift(odometer.metres - metres, odometer.radians - radians)
        return (away < self._reach) & (position + heading * away < 2 * _MOST_DRIFT)


@inlined
def _apart(points: Floats, first: int, x: float, y: float) -> float:
    return math.sqrt((points[first, 0] - x) ** 2 + (points[first, 1] - y) ** 2)


@kernel
def _solid(ends: Floats, ranges: Floats, angles: Floats, mixed: np.ndarray, last: Floats) -> Floats:
    """Return (m, 2) points on the surfaces among (n, 2) returns.

    A lone return may be a ghost or a thin pole. Only the pole is in the same place in the `last`
    sweep too.
    """
    count, joined = len(ends), np.zeros(len(ends) + 1, np.bool_)
    for beam in range(1, count):
        spacing = 2 * ranges[beam] * min(abs(angles[beam] - angles[beam - 1]), 0.02)
        joined[beam] = _apart(ends, beam - 1, ends[beam, 0], ends[beam, 1]) < _JOINED + spacing
    points, kept = np.empty((count, 2)), 0
    for beam in range(count):
        x, y, inner = ends[beam, 0], ends[beam, 1], joined[beam] and joined[beam + 1]
        if inner:
            x = (ends[beam - 1, 0] + x + ends[beam + 1, 0]) / 3
            y = (ends[beam - 1, 1] + y + ends[beam + 1, 1]) / 3
            if kept and _apart(points, kept - 1, x, y) < _SPACING:
                continue
        elif mixed[beam] or not (joined[beam] or joined[beam + 1]):
            repeated = False
            for other in range(len(last)):
                repeated |= (last[other, 0] - x) ** 2 + (last[other, 1] - y) ** 2 < _REPEATED**2
            if not repeated:
                continue
        points[kept, 0], points[kept, 1], kept = x, y, kept + 1
    return points[:kept]


@kernel
def _unseen(points: Floats, angles: Floats, starts: Floats, lengths: Floats) -> np.ndarray:
    """Mark the points that lie in a blind sector, or well behind the beams on either side."""
    unseen, middle = np.ones(len(points), np.bool_), len(angles) // 2
    for index in range(len(points)):
        after, x, y = middle, 0.0, 0.0
        for _ in range(2):  # each beam starts elsewhere
            start = min(after, len(angles) - 1)
            x, y = points[index, 0] - starts[start, 0], points[index, 1] - starts[start, 1]
            bearing = angles[0] + (math.atan2(y, x) - angles[0]) % math.tau
            after = np.searchsorted(angles, bearing, side="right")
        before, after = after - 1, after % len(angles)
        away = math.sqrt(x * x + y * y)
        if (angles[after] - angles[before]) % math.tau > BLIND_GAP:  # only its very edge is seen
            if (bearing - angles[before]) * away < _SPACING:
                after = before
            elif (angles[after] - bearing) % math.tau * away < _SPACING:
                before = after
        if (angles[after] - angles[before]) % math.tau <= BLIND_GAP:
            near = min(lengths[before], lengths[after])
            on_far_one = abs(away - max(lengths[before], lengths[after])) < _JOINED
            unseen[index] = away > near + _DEPTH and not on_far_one
    return unseen
