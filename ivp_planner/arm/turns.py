"""Choose each solution's whole turns, and put the solutions in order."""

import math

import numpy as np

from ivp_planner.arm.chain import MAX_ANGLE
from ivp_planner.numerics.arrays import Floats, Integers

_AT_A_LIMIT = 1e-13


def _turns_within(angles: Floats, low: float, high: float) -> tuple[Floats, Floats]:
    """Return the least and the most turns that may be added."""
    first = np.ceil((low - _AT_A_LIMIT - angles) / math.tau)
    return first, np.maximum(np.floor((high + _AT_A_LIMIT - angles) / math.tau), first)


def nearest_turns(points: Floats, limits: Floats, periodic: Integers, wanted: Floats) -> Floats:
    """Move the columns in `periodic` by whole turns, within the limits, as near to `wanted`."""
    points = points.copy()
    for column in periodic:
        angles, (low, high) = points[:, column], limits[:, column]
        turns = np.clip(
            np.rint((wanted[column] - angles) / math.tau), *_turns_within(angles, low, high)
        )
        points[:, column] = np.clip(angles + math.tau * turns, low, high)
    return points


def every_turn(
    points: Floats, limits: Floats, periodic: Integers, most: int
) -> tuple[Floats, Integers, bool]:
    """Repeat each point for every turn of the joints with limits.

    Returns at most `most` points, the row that each came from, and whether that is all of them.
    """
    rows, whole = np.arange(len(points)), True
    for column in periodic:
        low, high = limits[:, column]
        if max(-low, high) > MAX_ANGLE:
            continue
        first, last = _turns_within(points[:, column], low, high)
        counts = (last - first + 1).astype(np.int64)
        ends = np.cumsum(counts)
        total = int(counts.sum())
        whole &= total <= most
        places = np.arange(min(total, most))
        source = np.searchsorted(ends, places, side="right")
        turns = last[source] - (ends[source] - 1 - places)
        points, rows = points[source], rows[source]
        points[:, column] = np.clip(points[:, column] + math.tau * turns, low, high)
    return points, rows, whole


def margins(points: Floats, limits: Floats) -> Floats:
    """Return each point's least distance to a limit, as a share of that joint's range."""
    limited = np.abs(limits).max(axis=0, initial=0.0) <= MAX_ANGLE
    (low, high), points = limits[:, limited], points[:, limited]
    return (np.minimum(points - low, high - points) / (high - low)).min(axis=1, initial=0.5)
