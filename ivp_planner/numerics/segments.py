"""Distances from line segments, and between them."""

import numpy as np

from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import kernel
from ivp_planner.numerics.plane import nearest_on_segment

_nearest = kernel(nearest_on_segment)


@kernel
def squared_distance(x: float, y: float, dx: float, dy: float) -> float:
    """Return the squared distance from the origin to the segment from (x, y) along (dx, dy)."""
    _, near_x, near_y = _nearest(x, y, dx, dy)
    return near_x**2 + near_y**2


@kernel
def squared_gap(
    ax: float, ay: float, bx: float, by: float, cx: float, cy: float, dx: float, dy: float
) -> float:
    """Return the squared distance between the segments ab and cd."""
    ux, uy, vx, vy = bx - ax, by - ay, dx - cx, dy - cy
    astride_ab = (ux * (cy - ay) - uy * (cx - ax)) * (ux * (dy - ay) - uy * (dx - ax)) < 0
    astride_cd = (vx * (ay - cy) - vy * (ax - cx)) * (vx * (by - cy) - vy * (bx - cx)) < 0
    to_ab = min(
        squared_distance(ax - cx, ay - cy, ux, uy), squared_distance(ax - dx, ay - dy, ux, uy)
    )
    to_cd = min(
        squared_distance(cx - ax, cy - ay, vx, vy), squared_distance(cx - bx, cy - by, vx, vy)
    )
    return 0.0 if astride_ab & astride_cd else min(to_ab, to_cd)


def crosses_itself(corners: Floats) -> bool:
    """Say whether two edges of a polygon of (n, 2) corners meet, other than at their corner."""
    count = len(corners)
    return any(
        squared_gap(*corners[i - 1], *corners[i], *corners[j - 1], *corners[j]) == 0
        for i in range(count)
        for j in range(i + 2, count - (i == 0))
    )


@kernel
def outside_discs(points: Floats, discs: Floats) -> np.ndarray:
    """Mark the (n, 2) points that lie in none of (k, 3) rows of x, y and radius."""
    outside = np.ones(len(points), np.bool_)
    for x, y, radius in discs:
        for index in range(len(points)):
            outside[index] &= (points[index, 0] - x) ** 2 + (points[index, 1] - y) ** 2 > radius**2
    return outside
