"""Where a tracked mover can be, from where it was seen and the bounds of the profile.

The filter's estimate is not used. Two sightings give the mover's mean velocity between them, to
within their errors over the time between them. Its velocity at any later instant differs from each
that it had then, and so from their mean, by at most `velocity_change`.
"""

import math
from typing import NamedTuple

from ivp_planner.model.profile import MoverBounds
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import kernel

LONGEST_SPAN = 0.7  # s, from the earlier of the two sightings to the newest

_HEADROOM = 1.25  # over the speed of a mover that is faster than the bound


class Enclosure(NamedTuple):
    """A moving disc that holds a centre. After t seconds its radius is `radius` + `growth` t."""

    x: float
    y: float
    vx: float
    vy: float
    radius: float
    growth: float


def enclose(
    sightings: Floats, bounds: MoverBounds, now: float, horizon: float
) -> tuple[Enclosure, bool]:
    """Return the enclosure from `now` on that is least at `horizon`, and whether the bounds held.

    `sightings` are (n, 4) rows of time, x, y and error, in order of time. A mover that has swerved
    too sharply is enclosed from the sightings since, and one that is too fast for its own speed.
    """
    *disc, kept = _enclose(sightings, bounds.max_speed, bounds.velocity_change, now, horizon)
    return Enclosure(*disc), kept


@kernel
def _mean_velocity(earlier: Floats, later: Floats) -> tuple[float, float, float]:
    """Return it, and by how much it may be wrong."""
    span = later[0] - earlier[0]
    return (
        (later[1] - earlier[1]) / span,
        (later[2] - earlier[2]) / span,
        (later[3] + earlier[3]) / span,
    )


@kernel
def _steady_since(rows: Floats, change: float) -> int:
    """Return the first sighting from which on no greater change of velocity is evident."""
    for first in range(len(rows) - 3, -1, -1):
        for middle in rows[first + 1 : -1]:
            if rows[first, 0] < middle[0] < rows[-1, 0]:
                was, now = _mean_velocity(rows[first], middle), _mean_velocity(middle, rows[-1])
                if math.hypot(now[0] - was[0], now[1] - was[1]) - was[2] - now[2] > change:
                    return first + 1
    return 0


@kernel
def _least_speed(rows: Floats) -> float:
    """Return a speed that any path through the sightings must reach."""
    speed = 0.0
    for earlier in rows[:-1]:
        if earlier[0] < rows[-1, 0]:
            vx, vy, doubt = _mean_velocity(earlier, rows[-1])
            speed = max(speed, math.hypot(vx, vy) - doubt)
    return speed


@kernel
def _enclose(
    rows: Floats, speed: float, change: float, now: float, horizon: float
) -> tuple[float, float, float, float, float, float, bool]:
    """Try the speed alone, and each pair of recent sightings."""
    first, least_speed = _steady_since(rows, change), _least_speed(rows)
    kept = first == 0 and least_speed <= speed
    rows, speed = rows[first:], speed if least_speed <= speed else _HEADROOM * least_speed
    newest, x, y, error = rows[-1]
    # A sighting may be a little later than now, and then bounds the time before it too.
    best = x, y, 0.0, 0.0, error + speed * abs(now - newest), speed, kept
    for later in range(1, len(rows)):
        time, x, y, error = rows[later]
        for earlier in range(later):
            if newest - LONGEST_SPAN <= rows[earlier, 0] < time:
                vx, vy, doubt = _mean_velocity(rows[earlier], rows[later])
                age, growth = now - time, change + doubt
                radius = error + growth * abs(age)
                if radius + horizon * growth < best[4] + horizon * best[5]:
                    best = x + vx * age, y + vy * age, vx, vy, radius, growth, kept
    return best
