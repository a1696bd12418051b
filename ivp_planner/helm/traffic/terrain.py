"""The ground that manoeuvres are played out on."""

import math
from typing import NamedTuple

import numpy as np

from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import inner_with, kernel

_LOOSE = {"contract", "reassoc", "nsz", "arcp", "afn", "nnan"}

vectorised = inner_with(fastmath=_LOOSE)
"""A kernel on which no guarantee rests. It may meet infinity, but never NaN."""

approximate = inner_with(fastmath=_LOOSE, forceinline=True)
"""The same, inside another's loop."""

_JOINED, _ONWARD = 10, 16  # steps of two cells: to get onto the route, and along it

NO_CORNERS = np.empty((0, 2))


class Terrain(NamedTuple):
    """The costmap's float32 cost-to-go and slowness. Places are in metres from its corner.

    Attributes:
        routed: if not, there is no cost-to-go, and the robot is to stay near the goal.
        corners: (c, 2) the blind corners that the robot has to creep past.
    """

    cost: np.ndarray
    slowness: np.ndarray
    cell: float
    goal_x: float
    goal_y: float
    routed: bool
    corners: Floats = NO_CORNERS


@approximate
def value_at(values: np.ndarray, cell: float, x: float, y: float) -> float:
    row, column = int(y * (1 / cell)), int(x * (1 / cell))
    if 0 <= row < values.shape[0] and 0 <= column < values.shape[1]:
        return values[row, column]
    return math.inf


@approximate
def downhill(terrain: Terrain, x: float, y: float) -> tuple[float, float]:
    """Return a vector along which the cost-to-go falls fastest."""
    cost, cell = terrain.cost, terrain.cell
    here, step = value_at(cost, cell, x, y), 3 * cell
    if not (terrain.routed and 6 < here < math.inf):
        return terrain.goal_x - x, terrain.goal_y - y
    wall = here + 6
    east, west = value_at(cost, cell, x + step, y), value_at(cost, cell, x - step, y)
    north, south = value_at(cost, cell, x, y + step), value_at(cost, cell, x, y - step)
    return min(west, wall) - min(east, wall), min(south, wall) - min(north, wall)


@kernel
def route_course(terrain: Terrain, x: float, y: float) -> float:
    """Return the course of the route a little further on. Here it may only lead off a wall."""
    from_x, from_y, step = x, y, 2 * terrain.cell
    for count in range(1, _JOINED + _ONWARD):
        east, north = downhill(terrain, x, y)
        length = math.hypot(east, north) + 1e-9
        x, y = x + step * east / length, y + step * north / length
        if math.hypot(terrain.goal_x - x, terrain.goal_y - y) < 2 * step:
            break
        if count == _JOINED and math.hypot(terrain.goal_x - x, terrain.goal_y - y) > 8 * step:
            from_x, from_y = x, y
    return math.atan2(y - from_y, x - from_x)
