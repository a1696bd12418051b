"""A plan's cost: the product of the squared distances from its aim point to the waypoints.

The aim point is where the robot's nose would be after holding the plan's speed and turn rate for
a short time. The nose makes turning on the spot count. As polynomials, both are patches over the
window of plan parameters.
"""

import cmath
import math

import numpy as np

from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import kernel

HOLD_SECONDS = 0.5
MAX_WAYPOINTS = 4
_ARC_STEPS = 8


@kernel
def aim_patch(window: Floats, nose: float) -> np.ndarray:
    """Return (2, 4) complex Bernstein coefficients of the aim point over a (2, 2) window."""
    patch = np.empty((2, 4), np.complex128)
    span = window[1, 1] - window[1, 0]
    for row in range(2):
        for end in range(2):
            turn_rate = window[1, end]
            place = nose * cmath.exp(1j * turn_rate * HOLD_SECONDS)
            slope = 1j * HOLD_SECONDS * place
            for step in range(_ARC_STEPS):
                time = (step + 0.5) * HOLD_SECONDS / _ARC_STEPS
                move = window[0, row] * HOLD_SECONDS / _ARC_STEPS * cmath.exp(1j * turn_rate * time)
                place += move
                slope += 1j * time * move
            patch[row, 3 * end] = place
            patch[row, 1 + end] = place + slope * span * (1 - 2 * end) / 3
    return patch


@kernel
def aim_point(window: Floats, nose: float, speed: float, turn_rate: float) -> complex:
    """Return the aim point of one plan in the window."""
    patch = aim_patch(window, nose)
    x = (speed - window[0, 0]) / (window[0, 1] - window[0, 0])
    y = (turn_rate - window[1, 0]) / (window[1, 1] - window[1, 0])
    place = 0j
    for column in range(4):
        weight = _choose(3, column) * y**column * (1 - y) ** (3 - column)
        place += weight * ((1 - x) * patch[0, column] + x * patch[1, column])
    return place


def rounding_of_cost(window: Floats, nose: float, waypoints: np.ndarray) -> float:
    """Bound the rounding in a cost coefficient: under 5000 operations, on terms below this size."""
    aim = float(np.abs(aim_patch(window, nose)).max())
    return 1e-12 * math.prod((abs(waypoint) + aim) ** 2 for waypoint in waypoints.tolist())


@kernel
def _choose(count: int, taken: int) -> float:
    ways = 1.0
    for index in range(taken):
        ways = ways * (count - index) / (index + 1)
    return ways


@kernel
def _product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    rows, columns = first.shape[0] - 1, first.shape[1] - 1
    more_rows, more_columns = second.shape[0] - 1, second.shape[1] - 1
    product = np.zeros((rows + more_rows + 1, columns + more_columns + 1), np.complex128)
    for i in range(rows + 1):
        for k in range(more_rows + 1):
            down = _choose(rows, i) * _choose(more_rows, k) / _choose(rows + more_rows, i + k)
            for j in range(columns + 1):
                for m in range(more_columns + 1):
                    across = _choose(columns, j) * _choose(more_columns, m)
                    across /= _choose(columns + more_columns, j + m)
                    product[i + k, j + m] += down * across * first[i, j] * second[k, m]
    return product


@kernel
def cost_patch(window: Floats, nose: float, waypoints: np.ndarray) -> Floats:
    """Return the cost's patch for (w,) complex waypoints in the frame of the plan's start."""
    aim, cost = aim_patch(window, nose), np.ones((1, 1), np.complex128)
    miss, mirrored = np.empty((2, 4), np.complex128), np.empty((2, 4), np.complex128)
    for waypoint in waypoints:
        for index in range(aim.size):
            miss.flat[index] = aim.flat[index] - waypoint
            mirrored.flat[index] = miss.flat[index].conjugate()
        cost = _product(_product(cost, miss), mirrored)
    real = np.empty(cost.shape)
    for index in range(cost.size):
        real.flat[index] = cost.flat[index].real
    return real
