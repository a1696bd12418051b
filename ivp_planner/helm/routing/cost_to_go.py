"""The cost-to-go on a patch round the robot, and how well straight legs descend it."""

import math
from dataclasses import dataclass

import numpy as np

from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import inlined, kernel

_SQUEEZED_SLOWNESS = 20.0  # of cells where routes may not go, for a robot that stands in one


@dataclass(frozen=True)
class CostToGo:
    """The cost-to-go near the robot.

    Attributes:
        cost, slowness: float32 patches, in cells.
        robot: (2,) the robot's x and y in the patch, in cells.
        yaw: of the odometry frame in the patch.
        remaining: the cost at the robot.
    """

    cost: np.ndarray
    slowness: np.ndarray
    cell: float
    robot: Floats
    yaw: float
    remaining: float

    def efficiency(self, courses: Floats, lengths: Floats) -> Floats:
        """Rate straight legs by the share of their cost by which the cost-to-go falls.

        Takes (c,) courses and (n,) ascending metres. Returns (c, n) from -1 to 1; 1 is on the best
        route, and a leg that meets an obstacle gets -1.
        """
        legs = lengths / self.cell
        return _efficiency(
            self.cost, self.slowness, self.robot, self.remaining, courses + self.yaw, legs
        )


@inlined
def _interpolated(values: np.ndarray, x: float, y: float) -> float:
    """Interpolate between the finite ones of four cell centres; infinite if the nearest is."""
    column, row = math.floor(x - 0.5), math.floor(y - 0.5)
    if not (0 <= row < values.shape[0] - 1 and 0 <= column < values.shape[1] - 1):
        return math.inf
    right, up, one = x - 0.5 - column, y - 0.5 - row, np.uint64(1)
    i, j = np.uint64(row), np.uint64(column)  # unsigned, so that no index is checked for wrapping
    lower = (1 - right) * values[i, j] + right * values[i, j + one]
    upper = (1 - right) * values[i + one, j] + right * values[i + one, j + one]
    blend: float = (1 - up) * lower + up * upper
    if blend < math.inf:
        return blend
    if values[int(y), int(x)] == math.inf:
        return math.inf
    total = weights = 0.0
    for above in range(2):
        for beside in range(2):
            value = values[row + above, column + beside]
            if value < math.inf:
                weight = (up if above else 1 - up) * (right if beside else 1 - right)
                total, weights = total + weight * value, weights + weight
    return total / weights


@kernel
def _efficiency(
    cost: np.ndarray,
    slowness: np.ndarray,
    robot: Floats,
    remaining: float,
    courses: Floats,
    legs: Floats,
) -> Floats:
    """Walk each course once, a cell at a time, and rate each of `legs` on the way."""
    efficiency = np.full((len(courses), len(legs)), -1.0)
    here = _interpolated(cost, robot[0], robot[1])
    squeezed = here == math.inf
    start = remaining + _SQUEEZED_SLOWNESS if squeezed else here
    for index in range(len(courses)):
        dx, dy = math.cos(courses[index]), math.sin(courses[index])
        gone, spent, escaping = 0.0, 0.0, squeezed
        for leg in range(len(legs)):
            while gone < legs[leg] and spent < math.inf:
                step = min(1.0, legs[leg] - gone)
                x, y = robot[0] + (gone + step / 2) * dx, robot[1] + (gone + step / 2) * dy
                slow = _interpolated(slowness, x, y)
                escaping = escaping and slow == math.inf and gone < legs[0]
                spent += step * (_SQUEEZED_SLOWNESS if escaping else slow)
                gone += step
            left = _interpolated(cost, robot[0] + gone * dx, robot[1] + gone * dy)
            if spent == math.inf or left == math.inf:
                break
            efficiency[index, leg] = min(1.0, max(-1.0, (start - left) / spent))
    return efficiency
