"""Finds people who have never been seen to move, by their two legs.

A body overhangs its legs, so a robot that only avoided the returns would brush against it.
"""

import math
from collections.abc import Iterator

import numpy as np

from ivp_planner.model.contacts import Track
from ivp_planner.model.profile import Profile
from ivp_planner.model.scan import Sweep
from ivp_planner.numerics.arrays import Floats, Integers
from ivp_planner.sensing.tracking.detections import STANCE, distances
from ivp_planner.sensing.tracking.motion import seen_through
from ivp_planner.sensing.tracking.segments import LEG_HALF_WIDTH, Segments, beams_of

_FURTHEST, _MOST = 4.0, 30  # m, and how many are kept
_LEAST_STANCE, _SAME_PLACE = 0.12, 0.15  # m
_BESIDE = 0.6  # m from the robot
_AT_EASE, _OWN_ROOM = 0.25, 0.3  # m between the legs of one who stands, and round their middle
_UNSEEN_SECONDS, _SIGHTINGS = 3.0, 3


class Bystanders:
    def __init__(self, profile: Profile, numbers: Iterator[int]) -> None:
        self._bounds, self._numbers = profile.movers, numbers
        self._close = 2 * profile.body.outer_radius + _BESIDE
        self.reset()

    def reset(self) -> None:
        self._rows = np.empty((0, 5))  # x, y, when it was last seen, its sightings, its number

    def tracks(self, now: float) -> list[Track]:
        radius, sigma = self._bounds.radius, self._bounds.position_error / 2
        return [
            Track(int(number), now, x, y, 0.0, 0.0, radius, sigma, sigma, True)
            for x, y, seen, _, number in self._rows.tolist()
            if number and now - seen <= _UNSEEN_SECONDS
        ]

    def add(
        self, sweep: Sweep, segments: Segments, free: np.ndarray, movers: Floats, company: bool
    ) -> None:
        """Take in the (s,) `free` segments, which belong to none of the (t, 2) `movers`.

        Unless people are known to be about, in `company`, two posts among clutter are no legs.
        """
        near = np.hypot(*(segments.centres - sweep.origin).T) < _FURTHEST
        legs = free & near & segments.solid & (segments.extents <= LEG_HALF_WIDTH)
        rows = self._rows
        pairs = np.flatnonzero(legs)[_pairs(segments.centres[legs], segments.in_front[legs])]
        for pair in pairs:
            if not (company or _stands_clear(sweep, segments, pair)):
                continue
            x, y = segments.centres[pair].mean(axis=0).tolist()
            apart = np.hypot(rows[:, 0] - x, rows[:, 1] - y)
            if apart.min(initial=math.inf) < _SAME_PLACE:
                row = rows[apart.argmin()]
                row[:4] = (row[0] + x) / 2, (row[1] + y) / 2, sweep.time, row[3] + 1
                row[4] = row[4] or (next(self._numbers) if row[3] >= _SIGHTINGS else 0)
            elif len(rows) < _MOST:
                rows = np.vstack([rows, (x, y, sweep.time, 1, 0)])
        if len(rows):
            places = rows[:, :2].copy()
            # From the side one leg hides the other, just as the robot passes close by.
            on_a_leg = distances(places, segments.centres[legs]).min(axis=1, initial=math.inf)
            close = np.hypot(*(places - sweep.origin).T) < self._close
            rows[(rows[:, 4] > 0) & close & (on_a_leg < STANCE / 2), 2] = sweep.time
            kept = sweep.time - rows[:, 2] <= np.where(rows[:, 4], _UNSEEN_SECONDS, 0.3)
            kept &= distances(places, movers).min(axis=1, initial=math.inf) > self._bounds.radius
            rows = rows[kept & ~seen_through(sweep, places, self._bounds.least_radius)]
        self._rows = rows


def _stands_clear(sweep: Sweep, segments: Segments, pair: Integers) -> bool:
    """Say whether two legs are side by side in full view, with nothing else near them."""
    if not segments.in_front[pair].all() or math.dist(*segments.centres[pair]) > _AT_EASE:
        return False
    others = segments.solid.copy()
    others[pair] = False
    returns = sweep.ends[beams_of(sweep, segments, others)]
    gaps = np.hypot(*(returns - segments.centres[pair].mean(axis=0)).T)
    return bool(gaps.min(initial=math.inf) > _OWN_ROOM)


def _pairs(legs: Floats, in_front: np.ndarray) -> Integers:
    """Return (p, 2) indices of those of (n, 2) legs that are each other's nearest."""
    if len(legs) < 2:
        return np.empty((0, 2), np.int64)
    apart, own = distances(legs, legs), np.arange(len(legs))
    apart[own, own] = math.inf
    other, gap = apart.argmin(axis=1), apart.min(axis=1)
    paired = (other[other] == own) & (own < other) & (gap >= _LEAST_STANCE) & (gap <= STANCE)
    paired &= in_front | in_front[other]  # pieces of a wall, seen through gaps, are no legs
    return np.column_stack([own, other])[paired]
