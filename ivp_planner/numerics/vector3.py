"""Three-vectors as tuples, which kernels keep in registers."""

import math
from typing import Any

from ivp_planner.numerics.arrays import Vector3
from ivp_planner.numerics.jit import inner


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
