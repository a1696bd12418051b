"""Small positive definite systems, for kernels. Nothing here bounds its rounding."""

import math

from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import inner


@inner
def factorise(matrix: Floats, size: int) -> bool:
    """Overwrite the lower triangle with its factor. Returns whether it is positive definite."""
    for row in range(size):
        for column in range(row + 1):
            rest = matrix[row, column]
            for k in range(column):
                rest -= matrix[row, k] * matrix[column, k]
            if column < row:
                matrix[row, column] = rest * matrix[column, column]
            elif 0.0 < rest < math.inf:
                matrix[row, row] = 1.0 / math.sqrt(rest)  # inverted, to spare the divisions
            else:
                return False
    return True


@inner
def substitute(factor: Floats, size: int, vector: Floats) -> None:
    """Overwrite a right-hand side with the solution."""
    for row in range(size):
        rest = vector[row]
        for k in range(row):
            rest -= factor[row, k] * vector[k]
        vector[row] = rest * factor[row, row]
    for row in range(size - 1, -1, -1):
        rest = vector[row]
        for k in range(row + 1, size):
            rest -= factor[k, row] * vector[k]
        vector[row] = rest * factor[row, row]
