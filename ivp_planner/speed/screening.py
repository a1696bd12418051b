"""Checks on what goes into the search, and the proof that what comes out keeps every limit."""

import math
from typing import NamedTuple

from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import inner
from ivp_planner.speed.duality import ROUNDING

SOUND, UNORDERED, BAD_LIMIT, BAD_CURVATURE, BLOCKED, TOO_FINE, UNSOUND = range(7)
END_TOLERANCE = 2e-9  # of w, so half of that in speed
MAX_DISTANCE = 1e9
LEAST_SPEED = 1e-9  # a lower limit counts as 0

_LEAST_RUN = 1e-9
_MOST_MARGIN = 1e-2


class Settings(NamedTuple):
    """The limits, infinite where absent; the end speeds, negative where free; and the tolerance."""

    max_speed: float
    accel: float
    braking: float
    lateral_accel: float
    accel_rate: float
    start_speed: float
    end_speed: float
    tolerance: float


@inner
def screen(
    s: Floats,
    speed_limits: Floats,
    curvatures: Floats,
    settings: Settings,
    ceiling: Floats,
    top: Floats,
) -> tuple[int, int, float, float]:
    """Fill in each point's speed limit and its square. Either input array may be empty.

    Returns:
        A verdict, the point it is about, and the shares of the acceleration limits and of the rate
        limit that rounding can use up.
    """
    n = len(s)
    max_speed, accel, braking, lateral, rate, start, end, _ = settings
    shortest, where = math.inf, 0
    for i in range(n - 1):
        run = s[i + 1] - s[i]
        if not run >= shortest:
            if not (run >= _LEAST_RUN and s[0] >= -MAX_DISTANCE):
                return UNORDERED, i + 1, 0.0, 0.0
            shortest, where = run, i + 1
    if s[-1] > MAX_DISTANCE:
        return UNORDERED, n - 1, 0.0, 0.0
    for i in range(n):
        ceiling[i] = max_speed
    for i in range(len(speed_limits)):
        if not speed_limits[i] >= 0.0:
            return BAD_LIMIT, i, 0.0, 0.0
        ceiling[i] = min(max_speed, speed_limits[i])
    for i in range(len(curvatures)):
        if not abs(curvatures[i]) < math.inf:
            return BAD_CURVATURE, i, 0.0, 0.0
        ceiling[i] = min(ceiling[i], math.sqrt(lateral / abs(curvatures[i])) * (1 - 8 * ROUNDING))
    for i in range(n):
        top[i] = ceiling[i] * ceiling[i] if ceiling[i] >= LEAST_SPEED else 0.0
    for i, speed in ((0, start), (n - 1, end)):
        if speed >= 0.0:
            top[i] = min(top[i], speed * speed if speed >= LEAST_SPEED else 0.0)
    least, most = top[0], top[0]
    for i in range(n - 1):
        if top[i] + top[i + 1] == 0.0:
            return BLOCKED, i + 1, 0.0, 0.0
        least, most = min(least, top[i + 1]), max(most, top[i + 1])
    length, slope = s[-1] - s[0], 2 * max(accel, braking)
    error = 16 * ROUNDING * min(most, least + slope * length)
    slope_margin = error / (min(accel, braking) * shortest) + 128 * ROUNDING
    # The second term allows for the rounding of distances that were meant to be evenly spaced.
    jitter = 2 * ROUNDING * slope * max(abs(s[0]), abs(s[-1])) * ((n - 1) / length) ** 2
    bend_margin = (2 * error / shortest**2 + 16 * ROUNDING * slope / shortest + jitter) / rate
    if max(slope_margin, bend_margin) > _MOST_MARGIN:
        return TOO_FINE, where, 0.0, 0.0
    return SOUND, 0, slope_margin, bend_margin + 128 * ROUNDING


@inner
def keeps_limits(
    s: Floats, speeds: Floats, ceiling: Floats, rise: float, fall: float, bend: float, closed: bool
) -> bool:
    """Return whether these very floats keep every limit in exact arithmetic."""
    n, inside, broken = len(s), 1 - 16 * ROUNDING, 0
    for i in range(n):
        broken += int(not 0.0 <= speeds[i] <= ceiling[i])
    for i in range(n - 1):
        # A difference of squares as a product has a small relative error.
        gain, run = (speeds[i + 1] - speeds[i]) * (speeds[i + 1] + speeds[i]), s[i + 1] - s[i]
        broken += int(not max(gain * fall, -gain * rise) <= rise * fall * run * inside)
    if bend < math.inf:
        for i in range(n - 2):
            before, after = s[i + 1] - s[i], s[i + 2] - s[i + 1]
            broken += _bends_too_much(speeds[i], speeds[i + 1], speeds[i + 2], before, after, bend)
        if closed:
            before, after = s[-1] - s[-2], s[1] - s[0]
            broken += _bends_too_much(speeds[-2], speeds[0], speeds[1], before, after, bend)
    return broken == 0 and not (closed and speeds[0] != speeds[-1])


@inner
def _bends_too_much(
    left: float, middle: float, right: float, before: float, after: float, bend: float
) -> int:
    arriving = (middle - left) * (middle + left) * after
    leaving = (right - middle) * (right + middle) * before
    most = 0.5 * bend * before * after * (before + after) * (1 - 16 * ROUNDING)
    return int(not abs(leaving - arriving) + 8 * ROUNDING * (abs(leaving) + abs(arriving)) <= most)
