"""Exact geometry against cylinders and square cells: ray casting and contact."""

import math
from collections.abc import Sequence

import numpy as np

from ivp_planner.model.body import Body
from ivp_planner.model.contacts import Contact
from ivp_planner.model.maps.world import World
from ivp_planner.model.pose import Pose
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import kernel
from ivp_planner.numerics.segments import squared_distance

FAR = 0.5  # clearances are exact up to here


class WorldGeometry:
    """The solid things of a world.

    Attributes:
        cylinders: (n, 2) centres; may be replaced during a run.
    """

    def __init__(self, world: World) -> None:
        self.cylinders, self._radius = world.cylinders, world.radius
        walls = world.walls
        self._solid = walls.occupied() | walls.unknown() if walls else np.zeros((0, 0), bool)
        self._cell = walls.resolution if walls else 1.0
        self._into_walls = walls.origin.inverse() if walls else Pose()

    def ranges(
        self, lidar: Pose, angles: Floats, furthest: float, others: Sequence[Contact] = ()
    ) -> Floats:
        """Return the distance along each of the evenly spaced, ascending angles; or infinity."""
        ranges = np.full(len(angles), math.inf)
        _cast_on_cylinders(lidar.to_local(self.cylinders), self._radius, angles, ranges)
        for other in others:
            centre = lidar.to_local(np.array([[other.x, other.y]]))
            _cast_on_cylinders(centre, other.radius, angles, ranges)
        if self._solid.size:
            x, y, yaw = self._into_walls.compose(lidar)
            _cast_on_cells(self._solid, self._cell, x, y, angles + yaw, furthest, ranges)
        ranges[ranges > furthest] = math.inf
        return ranges

    def clearance(self, body: Body, poses: Floats) -> float:
        """Return the least distance from the body at (n, 3) poses to anything; 0 is contact."""
        reach = body.outer_radius + FAR
        least = _from_cylinders(body.vertices, reach, poses, self.cylinders, self._radius)
        if self._solid.size:
            placed = np.column_stack(
                [self._into_walls.to_parent(poses[:, :2]), poses[:, 2] + self._into_walls.yaw]
            )
            least = min(least, _from_cells(body.vertices, reach, placed, self._solid, self._cell))
        return min(FAR, max(0.0, least - body.radius))


def clearance_of_contact(body: Body, pose: Pose, contact: Contact) -> float:
    x, y = pose.to_local(np.array([contact.x, contact.y])).tolist()
    return max(0.0, _from_polygon(body.vertices, x, y) - body.radius - contact.radius)


@kernel
def _cast_on_cylinders(centres: Floats, radius: float, angles: Floats, ranges: Floats) -> None:
    step = angles[1] - angles[0]
    for index in range(len(centres)):
        distance = math.hypot(centres[index, 0], centres[index, 1])
        half = math.asin(min(1.0, radius / distance))
        for turn in range(-1, 2):
            bearing = math.atan2(centres[index, 1], centres[index, 0]) + turn * math.tau
            first = max(0, math.ceil((bearing - half - angles[0]) / step))
            last = min(len(angles) - 1, math.floor((bearing + half - angles[0]) / step))
            for beam in range(first, last + 1):
                off = angles[beam] - bearing
                depth = math.sqrt(max(0.0, radius**2 - (distance * math.sin(off)) ** 2))
                ranges[beam] = min(ranges[beam], distance * math.cos(off) - depth)


@kernel
def _cast_on_cells(
    solid: np.ndarray, cell: float, x: float, y: float, angles: Floats, far: float, ranges: Floats
) -> None:
    for beam in range(len(angles)):
        dx, dy = math.cos(angles[beam]), math.sin(angles[beam])
        column, row, gone = math.floor(x / cell), math.floor(y / cell), 0.0
        while gone < min(far, ranges[beam]):
            if 0 <= row < solid.shape[0] and 0 <= column < solid.shape[1] and solid[row, column]:
                ranges[beam] = gone
                break
            to_column = ((column + (dx > 0)) * cell - x) / dx if dx else math.inf
            to_row = ((row + (dy > 0)) * cell - y) / dy if dy else math.inf
            if to_column < to_row:
                gone, column = to_column, column + (1 if dx > 0 else -1)
            else:
                gone, row = to_row, row + (1 if dy > 0 else -1)


@kernel
def _from_polygon(vertices: Floats, x: float, y: float) -> float:
    """Return a point's distance from a convex, anticlockwise polygon, or from a single point."""
    least, inside = math.inf, len(vertices) > 1
    for index in range(len(vertices)):
        ax, ay = vertices[index - 1, 0], vertices[index - 1, 1]
        ex, ey = vertices[index, 0] - ax, vertices[index, 1] - ay
        least = min(least, squared_distance(ax - x, ay - y, ex, ey))
        inside = inside and ex * (y - ay) >= ey * (x - ax)
    return 0.0 if inside else math.sqrt(least)


@kernel
def _place(vertices: Floats, pose: Floats, placed: Floats) -> None:
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    for index in range(len(vertices)):
        placed[index, 0] = pose[0] + cos * vertices[index, 0] - sin * vertices[index, 1]
        placed[index, 1] = pose[1] + sin * vertices[index, 0] + cos * vertices[index, 1]


@kernel
def _from_cylinders(
    vertices: Floats, reach: float, poses: Floats, centres: Floats, radius: float
) -> float:
    least, placed = math.inf, np.empty_like(vertices)
    for pose in poses:
        _place(vertices, pose, placed)
        for index in range(len(centres)):
            x, y = centres[index, 0], centres[index, 1]
            if (x - pose[0]) ** 2 + (y - pose[1]) ** 2 < (reach + radius) ** 2:
                least = min(least, _from_polygon(placed, x, y) - radius)
    return least


@kernel
def _separated(first: Floats, second: Floats) -> bool:
    """Say whether some edge of the first polygon has all of the second outside it."""
    for index in range(len(first)):
        ax, ay = first[index - 1, 0], first[index - 1, 1]
        ex, ey = first[index, 0] - ax, first[index, 1] - ay
        outside = True
        for other in range(len(second)):
            outside = outside and ex * (second[other, 1] - ay) < ey * (second[other, 0] - ax)
        if outside:
            return True
    return False


@kernel
def _from_cells(
    vertices: Floats, reach: float, poses: Floats, solid: np.ndarray, cell: float
) -> float:
    least, placed, square = math.inf, np.empty_like(vertices), np.empty((4, 2))
    for pose in poses:
        _place(vertices, pose, placed)
        left, right = math.floor((pose[0] - reach) / cell), math.ceil((pose[0] + reach) / cell)
        low, high = math.floor((pose[1] - reach) / cell), math.ceil((pose[1] + reach) / cell)
        for row in range(max(0, low), min(solid.shape[0], high)):
            for column in range(max(0, left), min(solid.shape[1], right)):
                if not solid[row, column]:
                    continue
                if _from_polygon(placed, (column + 0.5) * cell, (row + 0.5) * cell) > least + cell:
                    continue
                for corner in range(4):
                    square[corner, 0] = (column + (0 < corner < 3)) * cell
                    square[corner, 1] = (row + (corner > 1)) * cell
                if not (_separated(placed, square) or _separated(square, placed)):
                    return 0.0
                for corner in range(4):
                    least = min(least, _from_polygon(placed, square[corner, 0], square[corner, 1]))
                for index in range(len(placed)):
                    least = min(least, _from_polygon(square, placed[index, 0], placed[index, 1]))
    return least
