"""A whole path between two places, for a user who asks for one. The robot does not move."""

import math
from collections.abc import Generator

import numpy as np

from ivp_planner.helm.costmap.grid import Costmap
from ivp_planner.helm.costmap.inflation import TOO_NARROW
from ivp_planner.helm.failures import Failure, NoRouteError
from ivp_planner.helm.following.smoothing import headings, smoothed
from ivp_planner.helm.routing.router import MOST_GROWTH, Router
from ivp_planner.model.pose import Pose
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.fast_marching import (
    FastMarching,
    finite_near,
    flow_down,
    nearest_reached,
    seeds_near,
)

_BUDGET = 40_000  # cells a slice
SPACING = 0.05  # m
_SMOOTHING = 1.5  # cells


def find_path(
    router: Router, start: Pose, goal: Pose, tolerance: float
) -> Generator[None, None, Floats]:
    """Return (n, 3) poses, after slices of work. All poses are in the costmap's parent frame.

    If the goal's own place is taken, the path ends within `tolerance` of it.
    """
    while not router.settled:
        router.renew()
        yield
    ends = np.array([start[:2], goal[:2]])
    for growth in (1,) if router.mapped else (1, MOST_GROWTH):  # a wall may end further out
        costmap = router.spanning(ends, growth)
        if (points := (yield from _search(costmap, ends, tolerance))) is not None:
            points = smoothed(points, _SMOOTHING * costmap.cell, SPACING)
            return np.column_stack([points, np.append(headings(points)[:-1], goal.yaw)])
    raise NoRouteError("no route leads to the goal")


def _search(
    costmap: Costmap, ends: Floats, tolerance: float
) -> Generator[None, None, Floats | None]:
    top, left, bottom, right = costmap.interior
    start, goal = cells = costmap.to_cells(ends)
    outside = [not (left <= x < right and top <= y < bottom) for x, y in cells.tolist()]
    if outside[0]:
        raise NoRouteError("the start is outside the map", Failure.START_OUTSIDE_MAP)
    if outside[1]:
        raise NoRouteError("the goal is outside the map", Failure.GOAL_OUTSIDE_MAP)
    slowness = np.where(costmap.slowness < TOO_NARROW, costmap.slowness, np.float32(math.inf))
    if not len(finite_near(slowness, start, costmap.entry_radius)[0]):
        what = costmap.obstacle_at(ends[0])
        raise NoRouteError(f"the start is in an obstacle: {what}", Failure.START_OCCUPIED)
    exact = math.isfinite(slowness[int(goal[1]), int(goal[0])])
    seeds = seeds_near(slowness, goal, 0.75 if exact else 0.8 * tolerance / costmap.cell)
    if not len(seeds[0]):
        what = costmap.obstacle_at(ends[1])
        raise NoRouteError(f"the goal is in an obstacle: {what}", Failure.GOAL_OCCUPIED)
    march, cost, done = FastMarching(slowness, *seeds), math.inf, False
    while not done:
        yield
        done = march.advance(_BUDGET, cost + TOO_NARROW * costmap.entry_radius / 10)
        cost, row, column = nearest_reached(march.cost, start, costmap.entry_radius)
    if math.isinf(cost):
        return None
    points = np.vstack([ends[0], costmap.from_cells(flow_down(march.cost, row, column))])
    return np.vstack([points, ends[1]]) if exact else points
