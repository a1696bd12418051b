"""Which of a path's points to keep, and where it turns back.

A path is an (n, 4) array. `INDEX` is a point's row among those that were given.
"""

import math

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import entry, inner

X, Y, HALT, INDEX = range(4)

_REVERSAL, _BLUNT_REVERSAL = math.radians(120), math.radians(150)


def places(path: Floats) -> np.ndarray:
    return path[:, X] + 1j * path[:, Y]


def turns(steps: np.ndarray) -> Floats:
    """Return the angle to the left between each step, as x + iy, and the next."""
    return np.angle(steps[1:] * steps[:-1].conj())


def wrapped(lap: Floats, count: int) -> Floats:
    """Return a lap, which ends with its first point, with so many more points at each end."""
    return lap[np.arange(-count, len(lap) + count) % (len(lap) - 1)]


def thinned(path: Floats, gap: float) -> tuple[Floats, float]:
    """Return the points that are `gap` or more apart, and their length."""
    path = path.copy()
    count, length = _thin(path, gap)
    if count < 2:
        raise InputError("the path has no length: all its points are at the same place")
    return path[:count], length


@inner
def _distance(path: Floats, i: int, j: int) -> float:
    return math.sqrt((path[i, X] - path[j, X]) ** 2 + (path[i, Y] - path[j, Y]) ** 2)


@entry
def _thin(path: Floats, gap: float) -> tuple[int, float]:
    """Stops and the last point displace their neighbours, so that they stay where they are."""
    last, count = 0, len(path)
    for i in range(1, count):
        halt = path[i, HALT]
        while last and _distance(path, i, last) < gap:
            if i < count - 1 and (path[last, HALT] or not halt):
                break
            halt, last = max(halt, path[last, HALT]), last - 1
        if _distance(path, i, last) >= gap:
            last += 1
            path[last, X], path[last, Y] = path[i, X], path[i, Y]
            path[last, HALT], path[last, INDEX] = halt, path[i, INDEX]
        else:
            path[last, HALT] = max(path[last, HALT], halt)
    length = 0.0
    for i in range(last):
        length += _distance(path, i, i + 1)
    return last + 1, length


def halt_at_tips(given: Floats, kept: Floats, gap: float) -> bool:
    """Halt at the furthest of the `given` points round each reversal of those that were `kept`.

    Thinning may miss the tip, and noise may share its turn between two points. Returns whether
    there was a reversal.
    """
    steps = np.diff(places(kept))
    angles = turns(steps)
    sharp = np.abs(angles) > _REVERSAL
    blunt = (np.abs(angles[:-1] + angles[1:]) > _BLUNT_REVERSAL) & (np.abs(steps[1:-1]) < 1.5 * gap)
    sharp[:-1] |= blunt & ~sharp[1:]
    for at in np.flatnonzero(sharp).tolist():
        first, last = int(kept[at, INDEX]), int(kept[at + 2, INDEX])
        near = places(given[first : last + 1]) - complex(*kept[at + 1, :2])
        ahead = (near * steps[at].conjugate()).real
        given[first + int(ahead.argmax()), HALT] = 1.0
    return bool(sharp.any())


def halt_at_reversals(path: Floats, closed: bool) -> None:
    steps = np.diff(places(wrapped(path, 1) if closed else path))
    halts = path[:, HALT] if closed else path[1:-1, HALT]
    halts[np.abs(turns(steps)) > _REVERSAL] = 1.0
    if closed:
        halts[0] = halts[-1] = max(halts[0], halts[-1])


def stations(given: Floats, kept: Floats) -> Floats:
    """Return where each given point lies among those kept, as a row and a share of the next."""
    rows = np.searchsorted(kept[1:-1, INDEX], given[:, INDEX], "right")
    corners = places(kept)
    shares = ((places(given) - corners[rows]) / np.diff(corners)[rows]).real.clip(0, 1)
    shares[given[:, INDEX] == kept[rows, INDEX]], shares[-1] = 0.0, 1.0
    return np.maximum.accumulate(rows + shares)
