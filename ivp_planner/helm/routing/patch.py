"""The cost-to-go on a patch round the robot, and when a cost-to-go is worth marching again."""

import math
from typing import NamedTuple

import numpy as np

from ivp_planner.helm.costmap.grid import Costmap
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.fast_marching import FastMarching, descend, nearest_reached

PATCH_CELLS = 70  # either side of the robot
_AROUND_ROBOT = 50.0  # how far past the robot's cost the march goes
_NOTICEABLE = 0.03  # of a route's cost


class RouteWatch:
    """Says for how many cycles a cost-to-go serves: until its route's cost changes, at most."""

    def __init__(
        self, cost: np.ndarray, slowness: np.ndarray, at: Floats, radius: float, cycles: int
    ) -> None:
        """`slowness` is the costmap's own array or a view of it, so that changes show."""
        start, row, column = nearest_reached(cost, at, radius)
        route = descend(cost, row, column) if start < math.inf else np.empty((0, 2))
        self._columns, self._rows = route.astype(np.intp).T
        self._slowness, self._cycles = slowness, cycles
        self._cost = self._route_cost()

    def holds(self) -> bool:
        """Count one cycle."""
        if not abs(self._route_cost() - self._cost) < _NOTICEABLE * self._cost:
            self._cycles = 0
        self._cycles -= 1
        return self._cycles >= 0

    def _route_cost(self) -> float:
        return float(self._slowness[self._rows, self._columns].sum())


class Patch(NamedTuple):
    """`slowness` is a view of the costmap's, and `corner` its first column and row there."""

    cost: np.ndarray
    slowness: np.ndarray
    corner: Floats


def march_patch(
    costmap: Costmap, field: np.ndarray, at: Floats, goal_cells: np.ndarray, aim: Floats
) -> Patch | None:
    """March to the robot `at`, from the whole map's `field` at the border, and from the goal.

    The goal's cells are flat indices in the costmap, and cost their distance from `aim`.
    """
    left, top = np.maximum(at.astype(int) - PATCH_CELLS, 0).tolist()
    window = np.s_[top : top + 2 * PATCH_CELLS + 1, left : left + 2 * PATCH_CELLS + 1]
    slowness, whole = with_rim(costmap.slowness[window]), field[window]
    # Only where routes leave the patch: one that comes in may be blocked by now.
    exits = np.zeros(slowness.shape, bool)
    for inner, outer in ((1, 0), (-2, -1)):
        exits[inner] |= whole[outer] < whole[inner]
        exits[:, inner] |= whole[:, outer] < whole[:, inner]
    cells = np.flatnonzero(exits & np.isfinite(whole) & np.isfinite(slowness))
    (height, width), corner = slowness.shape, np.array([left, top], float)
    rows, columns = np.divmod(goal_cells, field.shape[1])
    inside = (top < rows) & (rows < top + height - 1) & (left < columns)
    inside &= columns < left + width - 1
    rows, columns = rows[inside], columns[inside]
    goal_costs = np.hypot(columns + 0.5 - aim[0], rows + 0.5 - aim[1])
    goal_costs *= costmap.slowness[rows, columns]
    seeds = np.append(cells, (rows - top) * width + columns - left)
    march = FastMarching(slowness, seeds, np.append(whole.flat[cells], goal_costs))
    remaining = math.inf
    while math.isinf(remaining):
        if march.exhausted:
            return None
        march.advance(slowness.size // 5)
        remaining = nearest_reached(march.cost, at - corner, costmap.entry_radius)[0]
    march.advance(slowness.size, remaining + _AROUND_ROBOT)  # behind it, nothing matters
    return Patch(march.cost, costmap.slowness[window], corner)


def with_rim(slowness: np.ndarray) -> np.ndarray:
    closed = slowness.copy()
    closed[0] = closed[-1] = closed[:, 0] = closed[:, -1] = math.inf
    return closed
