"""A growing set of balls, and the proof that a box lies within one of them.

The centres form a k-d tree that halves the domain, not the points, so its depth does not depend on
the order in which they come.
"""

import math
from typing import NamedTuple

import numpy as np

from ivp_planner.numerics.arrays import Floats, Integers
from ivp_planner.numerics.jit import inner

_AXIS, _BELOW, _ABOVE = range(3)
_FIRST_CAPACITY = 1024
_DISTANCE_ROUNDING = 1e-12
_PERIOD_ROUNDING = 1e-11  # also covers moving a centre by a thousand periods


class BallCover(NamedTuple):
    """Balls, and the tree that finds them.

    Attributes:
        domain: (2, n), the low and high corner.
        periods: (n,), the domain's width where its ends meet, and otherwise 0.
        largest_radius: No ball is larger.
        used: (1,), the rows in use of `centres` (capacity, n), `radii`, `planes` and `branches`.
    """

    domain: Floats
    periods: Floats
    largest_radius: float
    used: Integers
    centres: Floats
    radii: Floats
    planes: Floats
    branches: Integers
    pending: Integers
    cell: Floats


def empty_cover(
    domain: Floats, periods: Floats, largest_radius: float, capacity: int = _FIRST_CAPACITY
) -> BallCover:
    return BallCover(
        domain,
        periods,
        largest_radius,
        used=np.zeros(1, np.int64),
        centres=np.empty((capacity, len(periods))),
        radii=np.empty(capacity),
        planes=np.empty(capacity),
        branches=np.empty((capacity, 3), np.int64),
        pending=np.empty(capacity, np.int64),
        cell=np.empty_like(domain),
    )


def with_room(cover: BallCover, more: int) -> BallCover:
    """Return the same balls, in arrays that can take this many more."""
    used = int(cover.used[0])
    if used + more <= len(cover.radii):
        return cover
    larger = empty_cover(cover.domain, cover.periods, cover.largest_radius, 4 * (used + more))
    for name in ("used", "centres", "radii", "planes", "branches"):
        getattr(larger, name)[:used] = getattr(cover, name)[:used]
    return larger


@inner
def farthest(cover: BallCover, centre: Floats, low: Floats, high: Floats) -> float:
    """Return at least the distance from a point to any point of a box."""
    total = 0.0
    for axis in range(len(centre)):
        x, period = centre[axis], cover.periods[axis]
        far = max(x - low[axis], high[axis] - x)
        if period > 0.0:
            round_the_back = period - max(low[axis] - x, x - high[axis])
            far = min(far, abs(round_the_back) + (high[axis] - low[axis])) + _PERIOD_ROUNDING
        total += far * far
    return math.sqrt(total) * (1.0 + _DISTANCE_ROUNDING)


@inner
def find_ball(cover: BallCover, low: Floats, high: Floats, share: float) -> int:
    """Return a ball that holds the box within this share of its radius, or -1."""
    reach = share * cover.largest_radius
    cover.pending[0], waiting = 0, min(cover.used[0], 1)
    while waiting:
        waiting -= 1
        ball = cover.pending[waiting]
        if farthest(cover, cover.centres[ball], low, high) <= share * cover.radii[ball]:
            return int(ball)
        axis, plane = cover.branches[ball, _AXIS], cover.planes[ball]
        if axis < 0:
            continue
        least, most = high[axis] - reach, low[axis] + reach
        wraps = cover.periods[axis] > 0.0 and (
            least < cover.domain[0, axis] or most > cover.domain[1, axis]
        )
        for side in range(_BELOW, _ABOVE + 1):
            child = cover.branches[ball, side]
            if child and (wraps or (least <= plane if side == _BELOW else most >= plane)):
                cover.pending[waiting] = child
                waiting += 1
    return -1


@inner
def add_ball(cover: BallCover, centre: Floats, radius: float) -> int:
    """Store a ball whose centre is in the domain, and return its number. There must be room."""
    new, cell = cover.used[0], cover.cell
    cover.used[0] += 1
    for axis in range(len(centre)):
        cover.centres[new, axis] = centre[axis]
        cell[0, axis], cell[1, axis] = cover.domain[0, axis], cover.domain[1, axis]
    ball = 0
    while ball != new:
        axis, plane = cover.branches[ball, _AXIS], cover.planes[ball]
        side = _BELOW if centre[axis] <= plane else _ABOVE
        cell[1 if side == _BELOW else 0, axis] = plane
        if not cover.branches[ball, side]:
            cover.branches[ball, side] = new
        ball = cover.branches[ball, side]
    widest, width = -1, -1.0
    for axis in range(len(centre)):
        if cell[1, axis] - cell[0, axis] > width:
            widest, width = axis, cell[1, axis] - cell[0, axis]
            cover.planes[new] = cell[0, axis] + 0.5 * width
    cover.radii[new] = radius
    cover.branches[new, _AXIS] = widest
    cover.branches[new, _BELOW] = cover.branches[new, _ABOVE] = 0
    return int(new)
