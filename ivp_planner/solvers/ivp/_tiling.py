"""Check that pieces cover each point exactly once, in time linear in their number.

Give each index of each variable a scrambled 64-bit weight, and each point the product of its
indices' weights. A box's total is then a product of differences of running sums, and the pieces'
totals add up to the domain's, modulo 2**64, if they tile it. A fault slips through only if this
checksum collides.
"""

import numpy as np
from numpy.typing import NDArray

from ivp_planner.solvers._lean import entry, inner

Corners = NDArray[np.int32]


@inner
def _running_sum(index: int, axis: int) -> np.uint64:
    mixed = np.uint64(index + 1 + (axis << 32)) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    # Alternating parity makes every point's weight odd, so one faulty point always shows.
    return (mixed >> np.uint64(31) ^ mixed) << np.uint64(1) | np.uint64(index & 1)


@entry
def _tiles(lo: Corners, hi: Corners, first: NDArray[np.int64], last: NDArray[np.int64]) -> bool:
    """Whether the pieces cover each point from `first` to `last` once."""
    total, expected = np.uint64(0), np.uint64(1)
    for piece in range(lo.shape[0]):
        weight = np.uint64(1)
        for axis in range(lo.shape[1]):
            start = max(lo[piece, axis], first[axis])
            stop = max(min(hi[piece, axis], last[axis]) + 1, start)
            weight *= _running_sum(stop, axis) - _running_sum(start, axis)
        total += weight
    for axis in range(lo.shape[1]):
        expected *= _running_sum(last[axis] + 1, axis) - _running_sum(first[axis], axis)
    return bool(total == expected)


def faulty_point(lo: Corners, hi: Corners, sizes: NDArray[np.int64]) -> list[int] | None:
    """Return a point that lies in no piece or in several, or None if there is none."""
    first, last = np.zeros_like(sizes), sizes - 1
    if _tiles(lo, hi, first, last):
        return None
    for axis in range(len(sizes)):
        while first[axis] < last[axis]:
            end = last[axis]
            last[axis] = (first[axis] + end) // 2
            if _tiles(lo, hi, first, last):
                first[axis], last[axis] = last[axis] + 1, end
            inside = (lo[:, axis] <= last[axis]) & (hi[:, axis] >= first[axis])
            lo, hi = lo[inside], hi[inside]
    return first.tolist()
