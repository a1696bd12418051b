"""How far the footprint is from the obstacles, at any pose. No guarantee rests on it."""

import math
from typing import NamedTuple

import numpy as np

from ivp_planner.model.profile import Profile
from ivp_planner.numerics.arrays import Floats, Integers
from ivp_planner.numerics.jit import inlined, inner, kernel

_BUCKET = 0.2  # m
SIDES = 4  # the nearest point is found ahead, to the left, behind and to the right


class Footprint(NamedTuple):
    """A `Body`'s (e, 2) normals and (e,) extents, the box round it, and the radius of that box."""

    normals: Floats
    extents: Floats
    middle_x: float
    middle_y: float
    half_length: float
    half_width: float
    radius: float

    @classmethod
    def of(cls, profile: Profile) -> "Footprint":
        """It is grown by the part of the margin that does not give way in a narrow gap."""
        body, firm = profile.body, profile.firm_margin
        grown = body.radius + firm
        low, high = body.vertices.min(axis=0) - grown, body.vertices.max(axis=0) + grown
        middle, half = (low + high) / 2, (high - low) / 2
        radius = float(np.hypot(*(body.vertices - middle).T).max()) + grown
        x, y, length, width = map(float, (*middle, *half))
        return cls(body.normals, body.extents + firm, x, y, length, width, radius)


class PointGrid(NamedTuple):
    """Points, sorted into square buckets.

    Attributes:
        points: (n, 3) x, y, and the slack by which each counts as further away than it is.
        starts: (rows * columns + 1,) the index of each bucket's first point.
    """

    points: Floats
    starts: Integers
    left: float
    bottom: float
    columns: int
    rows: int


@kernel
def point_grid(points: Floats, x: float, y: float, reach: float) -> PointGrid:
    """Sort those of (n, 3) points that lie in a square round a place."""
    side, left, bottom = math.ceil(2 * reach / _BUCKET), x - reach, y - reach
    starts, buckets = np.zeros(side * side + 2, np.int64), np.full(len(points), -1)
    for index in range(len(points)):
        column = math.floor((points[index, 0] - left) / _BUCKET)
        row = math.floor((points[index, 1] - bottom) / _BUCKET)
        if 0 <= row < side and 0 <= column < side:
            buckets[index] = row * side + column
            starts[buckets[index] + 2] += 1
    for bucket in range(2, len(starts)):
        starts[bucket] += starts[bucket - 1]
    ordered = np.empty((starts[-1], 3))
    for index in range(len(points)):
        if buckets[index] >= 0:
            for column in range(3):
                ordered[starts[buckets[index] + 1], column] = points[index, column]
            starts[buckets[index] + 1] += 1
    return PointGrid(ordered, starts[:-1], left, bottom, side, side)


@inlined
def _rows(grid: PointGrid, y: float, reach: float) -> range:
    first, last = (y - reach - grid.bottom) / _BUCKET, (y + reach - grid.bottom) / _BUCKET
    return range(max(math.floor(first), 0), min(math.floor(last) + 1, grid.rows))


@inlined
def _indices(grid: PointGrid, row: int, x: float, reach: float) -> range:
    first = min(max(math.floor((x - reach - grid.left) / _BUCKET), 0), grid.columns)
    after = min(max(math.floor((x + reach - grid.left) / _BUCKET) + 1, 0), grid.columns)
    return range(grid.starts[row * grid.columns + first], grid.starts[row * grid.columns + after])


@inner
def distance(grid: PointGrid, x: float, y: float, most: float) -> float:
    """Return the distance from a place to the nearest point, up to `most`."""
    least = most
    for row in _rows(grid, y, most):
        for index in _indices(grid, row, x, most):
            squared = (grid.points[index, 0] - x) ** 2 + (grid.points[index, 1] - y) ** 2
            if squared < least * least:
                least = min(least, math.sqrt(squared) + grid.points[index, 2])
    return least


@kernel
def distances(grid: PointGrid, places: Floats, most: float) -> Floats:
    found = np.empty(len(places))
    for index in range(len(places)):
        found[index] = distance(grid, places[index, 0], places[index, 1], most)
    return found


@inner
def nearest(grid: PointGrid, body: Footprint, pose: Floats, most: float, found: Floats) -> float:
    """Return the clearance at a pose, up to `most`; it is negative where a point is inside.

    `found` gets (SIDES, 4) rows: each side's clearance, and its slopes by x, y and yaw.
    """
    cos, sin, reach = math.cos(pose[2]), math.sin(pose[2]), body.radius + most
    x = pose[0] + cos * body.middle_x - sin * body.middle_y
    y = pose[1] + sin * body.middle_x + cos * body.middle_y
    for side in range(SIDES):
        found[side, 0] = most
    for row in _rows(grid, y, reach):
        for index in _indices(grid, row, x, reach):
            dx, dy = grid.points[index, 0] - x, grid.points[index, 1] - y
            ahead, left, slack = cos * dx + sin * dy, cos * dy - sin * dx, grid.points[index, 2]
            along, across = abs(ahead) - body.half_length, abs(left) - body.half_width
            side = (0 if ahead > 0 else 2) if along > across else (1 if left > 0 else 3)
            if max(along, across) + slack >= found[side, 0]:
                continue
            ahead, left, gap, edge = ahead + body.middle_x, left + body.middle_y, -math.inf, 0
            for each in range(len(body.extents)):
                beyond = body.normals[each, 0] * ahead + body.normals[each, 1] * left
                if beyond - body.extents[each] > gap:
                    gap, edge = beyond - body.extents[each], each
            if gap + slack < found[side, 0]:
                nx, ny = body.normals[edge, 0], body.normals[edge, 1]
                found[side, 0], found[side, 3] = gap + slack, nx * left - ny * ahead
                found[side, 1], found[side, 2] = sin * ny - cos * nx, -sin * nx - cos * ny
    return min(found[0, 0], found[1, 0], found[2, 0], found[3, 0])


@kernel
def clearances(grid: PointGrid, body: Footprint, poses: Floats, most: float) -> Floats:
    """Return the clearance at each of (n, 3) poses, up to `most`."""
    gaps, found = np.empty(len(poses)), np.empty((SIDES, 4))
    for index in range(len(poses)):
        gaps[index] = nearest(grid, body, poses[index], most, found)
    return gaps
