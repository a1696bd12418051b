"""Check that pieces cover each point exactly once, in time linear in their number.

Give each index of each variable a scrambled weight, and each point the product of its indices'
weights. A box's total is then a product of differences of running sums, and the pieces' totals add
up to the domain's if they tile it. A fault slips through only if this checksum collides.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from ivp_planner.numerics.arrays import Int32s
from ivp_planner.numerics.jit import entry

Sums = NDArray[np.uint64]

# Arithmetic modulo 2**64 is free, but each even factor costs a bit, so long products use a prime.
_PRIME_FROM = 11
_PRIME = 2**32 - 5


@functools.lru_cache(maxsize=8)
def _running_sums(sizes: tuple[int, ...]) -> tuple[Sums, Sums, tuple[bool, np.uint64]]:
    """Return all variables' running sums, where each one's start, and the domain's checksum."""
    starts = np.cumsum([0, *(size + 1 for size in sizes)], dtype=np.uint64)
    weights = np.random.PCG64(0).random_raw(int(starts[-1]))
    if len(sizes) >= _PRIME_FROM:
        weights >>= np.uint64(33)
    sums = np.cumsum(weights | np.uint64(1), dtype=np.uint64)  # odd, so one faulty point shows
    last = np.array(sizes, np.int32).reshape(-1, 1) - 1
    return sums, starts, _checksum(np.zeros_like(last), last, sums, starts)


@entry
def _checksum(lo: Int32s, hi: Int32s, sums: Sums, starts: Sums) -> tuple[bool, np.uint64]:
    """Return whether all boxes are upright and inside, and if so their total weight."""
    total, prime = np.uint64(0), np.uint64(_PRIME)
    for piece in range(lo.shape[1]):
        weight = np.uint64(1)
        for axis in range(len(lo)):
            first, last = np.int64(lo[axis, piece]), np.int64(hi[axis, piece])
            stop = starts[axis] + np.uint64(last + 1)
            if (first < 0) | (first > last) | (stop >= starts[axis + 1]):
                return False, total
            factor = sums[stop] - sums[starts[axis] + np.uint64(first)]
            weight = weight * factor if len(lo) < _PRIME_FROM else weight * (factor % prime) % prime
        total += weight
    return True, total if len(lo) < _PRIME_FROM else total % prime


def tiles(lo: Int32s, hi: Int32s, sizes: tuple[int, ...]) -> bool:
    """Whether the pieces are upright, inside, and cover each point once."""
    sums, starts, expected = _running_sums(sizes)
    return _checksum(lo, hi, sums, starts) == expected


def faulty_point(lo: Int32s, hi: Int32s, sizes: tuple[int, ...]) -> list[int]:
    """Bisect for a point in no piece or in several, given upright pieces that do not tile."""
    sums, starts, _ = _running_sums(sizes)
    first, last = np.zeros((2, len(sizes), 1), np.int32)
    last[:, 0] = np.array(sizes) - 1

    def clipped(axis: int) -> tuple[Int32s, Int32s]:
        inside = (lo[axis] <= last[axis]) & (hi[axis] >= first[axis])
        return np.maximum(lo.compress(inside, 1), first), np.minimum(hi.compress(inside, 1), last)

    for axis in range(len(sizes)):
        while first[axis, 0] < last[axis, 0]:
            end = last[axis, 0]
            last[axis] = (first[axis] + end) // 2
            if _checksum(*clipped(axis), sums, starts) == _checksum(first, last, sums, starts):
                first[axis], last[axis] = last[axis] + 1, end
            lo, hi = clipped(axis)
    return first[:, 0].tolist()
