"""The manoeuvres that are tried.

One is a (3, 3) array of legs. Each leg holds a course, OFFSET from that of the route at the start,
at a SPEED for some SECONDS. With an offset of 0, and after the last leg, it follows the route.
"""

import itertools
import math
from typing import Any

import numpy as np

from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import kernel

OFFSET, SPEED, SECONDS = range(3)

_ASIDE = np.radians([8, 16, 26, 38, 52, 70, 90, 115, 145])
OFFSETS = np.concatenate([-_ASIDE[::-1], [0.0], _ASIDE, [math.pi]])
SHARES = np.array([0.0, 0.25, 0.5, 0.75, 1.0])  # of the top speed
_PARALLEL = 1e-6  # an offset that holds the route's first course, where 0 would follow the route
# A first leg and a second one beside the route, as shares of the horizon, and the second's speed.
_SEQUELS = (
    ((0.11, 0.0, 0.0), (0.38, 0.8, 0.4), (0.2, 1.0, 1.0)),
    ((0.24, 0.0, 0.0), (0.38, 0.64, 0.0), (0.35, 1.0, 1.0)),
    ((0.46, 0.0, 0.0), (0.19, 0.8, 0.4), (0.55, 1.0, 1.0)),
    ((0.77, 0.0, 0.0), (0.19, 0.32, 0.0), (0.6, 1.0, 0.0)),
)
_STEPS_BACK = np.array(list(itertools.product((0.6, 1.2, 2.0), (0.8, 2.0, 4.0))))
SHORTEST_LEG = 0.4  # s


def lattice(top: float, horizon: float) -> list[Floats]:
    """Return some sets of manoeuvres. Each begins with all OFFSETS by all SHARES, a few times."""
    return [
        np.array(
            [
                (
                    (offset, share * top, first * horizon),
                    (_PARALLEL, then * top, second * horizon),
                    (0.0, top, 0.0),
                )
                for (first, second, then), offset, share in itertools.product(part, OFFSETS, SHARES)
            ]
        )
        for part in _SEQUELS
    ]


@kernel
def wrapped(angle: Any) -> Any:
    """Return an angle, or an array of them, within a half turn either way."""
    return (angle + math.pi) % math.tau - math.pi


@kernel
def carried_on(legs: Floats, turned: float, elapsed: float, top: float) -> Floats:
    """Return what is left of a manoeuvre, once the route's course has `turned`."""
    legs = legs.copy()
    for leg in legs:
        leg[OFFSET] = wrapped(leg[OFFSET] - turned) if leg[OFFSET] else 0.0
    legs[0, SECONDS] -= elapsed
    while legs[0, SECONDS] < 0.07:
        for leg in range(len(legs) - 1):
            for column in range(3):
                legs[leg, column] = legs[leg + 1, column]
        legs[-1, OFFSET], legs[-1, SPEED], legs[-1, SECONDS] = 0.0, top, 1.0
    return legs


@kernel
def steps_back(heading: float, speed: float) -> Floats:
    """Return manoeuvres that back up and then stand, still facing the same way."""
    legs = np.zeros((len(_STEPS_BACK) if speed else 0, 3, 3))
    for n in range(len(legs)):
        legs[n, 0, OFFSET], legs[n, 0, SPEED] = wrapped(heading + math.pi), 0.8 * speed
        legs[n, 1, OFFSET] = heading or _PARALLEL
        legs[n, 0, SECONDS], legs[n, 1, SECONDS] = _STEPS_BACK[n, 0], _STEPS_BACK[n, 1]
    return legs


@kernel
def varied(legs: Floats, noise: Floats, top: float, horizon: float) -> Floats:
    """Return a manoeuvre, changed by each of (n, 3, 3) `noise` of about unit size."""
    changed = np.empty_like(noise)
    for n in range(len(noise)):
        for leg in range(len(legs)):
            (offset, speed, seconds), by = legs[leg], noise[n, leg]
            least = 0.0 if leg else min(SHORTEST_LEG, seconds)
            changed[n, leg, OFFSET] = wrapped(offset + 0.8 * by[OFFSET]) if by[OFFSET] else offset
            changed[n, leg, SPEED] = min(max(speed + 0.5 * top * by[SPEED], 0.0), top)
            seconds += 0.15 * horizon * by[SECONDS]
            changed[n, leg, SECONDS] = min(max(seconds, least), horizon)
    return changed
