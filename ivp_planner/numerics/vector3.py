"""Three-vectors as tuples, which kernels keep in registers, and a heap of table rows."""

import math
from typing import Any

import numpy as np

from ivp_planner.numerics.arrays import Floats, Vector3
from ivp_planner.numerics.jit import inner

ZERO: Any = np.intp(0)
"""For a literal 0, numba would compile each kernel that it is passed to a second time."""


@inner
def vector(row: Any) -> Vector3:
    return row[0], row[1], row[2]


@inner
def store(row: Any, a: Vector3) -> None:
    row[0], row[1], row[2] = a


@inner
def minus(a: Vector3, b: Vector3) -> Vector3:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inner
def plus(a: Vector3, factor: float, b: Vector3) -> Vector3:
    """Return a + factor * b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inner
def times(factor: float, a: Vector3) -> Vector3:
    return factor * a[0], factor * a[1], factor * a[2]


@inner
def dot(a: Vector3, b: Vector3) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner
def norm(a: Vector3) -> float:
    return math.sqrt(dot(a, a))


@inner
def swing(slope: Vector3, half: Vector3) -> float:
    """Return the most that a linear function rises from a box's centre."""
    return abs(slope[0]) * half[0] + abs(slope[1]) * half[1] + abs(slope[2]) * half[2]


@inner
def apply(matrix: Any, a: Vector3) -> Vector3:
    x = matrix[0, 0] * a[0] + matrix[0, 1] * a[1] + matrix[0, 2] * a[2]
    y = matrix[1, 0] * a[0] + matrix[1, 1] * a[1] + matrix[1, 2] * a[2]
    return x, y, matrix[2, 0] * a[0] + matrix[2, 1] * a[1] + matrix[2, 2] * a[2]


@inner
def combine(rows: Any, a: Vector3) -> Vector3:
    """Return the sum of a matrix's rows, each times its entry of `a`."""
    x = rows[0, 0] * a[0] + rows[1, 0] * a[1] + rows[2, 0] * a[2]
    y = rows[0, 1] * a[0] + rows[1, 1] * a[1] + rows[2, 1] * a[2]
    return x, y, rows[0, 2] * a[0] + rows[1, 2] * a[1] + rows[2, 2] * a[2]


@inner
def _exchange(heap: Floats, one: int, other: int) -> None:
    for column in range(heap.shape[1]):
        heap[one, column], heap[other, column] = heap[other, column], heap[one, column]


@inner
def sift_up(heap: Floats, row: int) -> None:
    """Take the row just past a heap's end into it. Row 0 has the greatest first column."""
    while row > 0 and heap[(row - 1) // 2, 0] < heap[row, 0]:
        _exchange(heap, row, (row - 1) // 2)
        row = (row - 1) // 2


@inner
def pop_to_end(heap: Floats, end: int) -> None:
    """Move a heap's top to its last row, `end`, which then is no longer part of it."""
    row = ZERO
    _exchange(heap, row, end)
    while 2 * row + 1 < end:
        child = 2 * row + 1
        if child + 1 < end and heap[child + 1, 0] > heap[child, 0]:
            child += 1
        if heap[child, 0] <= heap[row, 0]:
            return
        _exchange(heap, row, child)
        row = child
