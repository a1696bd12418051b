"""Keep-out zones as points that a plan must miss, as it misses the frontier.

The points' discs cover the zones' border. A connected set that starts outside the zones and
touches none of the discs stays outside.
"""

import math

import numpy as np

from ivp_planner.model.body import Body
from ivp_planner.model.maps.filters import KeepOutMask, KeepOuts
from ivp_planner.model.pose import Pose, rays
from ivp_planner.numerics.arrays import Floats
from ivp_planner.trajectory.free_space.grid import FreeSpaceGrid

MOST_SHIFT = 0.2  # m
_ROOM = 0.05  # m that the robot needs to pull away
_SHIFTS = np.vstack(
    [rays(np.arange(16) * math.tau / 16, each) for each in np.linspace(0, MOST_SHIFT, 9)]
)[15:]  # the shortest first


class KeepOutZones:
    def __init__(self, body: Body, grid: FreeSpaceGrid) -> None:
        self._body, self._grid = body, grid
        self._guards: dict[KeepOutMask, _Guard] = {}

    def border(self, masks: KeepOuts, pose: Pose) -> Floats | None:
        """Return (n, 2) points in the robot's frame, or None if the robot is in a zone."""
        self._guards = {
            mask: self._guards.get(mask) or _Guard(mask, self._body, self._grid)
            for mask, _ in masks
        }
        borders = [np.empty((0, 2))]
        for mask, odom in masks:
            if (border := self._guards[mask].border(pose, odom)) is None:
                return None
            borders.append(border)
        return np.vstack(borders)


class _Guard:
    """When localisation sets a zone's edge on the robot, the zone gives way by up to MOST_SHIFT."""

    def __init__(self, mask: KeepOutMask, body: Body, grid: FreeSpaceGrid) -> None:
        self._mask, self._body, self._grid = mask, body, grid
        self._odom: Pose | None = None
        self._shift = _SHIFTS[0]  # of the robot, in the mask's frame

    def border(self, pose: Pose, odom: Pose) -> Floats | None:
        """`odom` is the odometry frame's pose in the mask's."""
        centre, radius = self._grid.bounds()  # no plan leaves the grid
        points = self._mask.border(odom.to_parent(centre), radius + MOST_SHIFT, self._grid.cell)
        robot, before = odom.compose(pose), self._odom
        self._odom = odom
        unshifted, room = self._rooms(points, robot, np.array([_SHIFTS[0], self._shift])).tolist()
        if unshifted >= _ROOM:
            self._shift = _SHIFTS[0]
        elif room < _ROOM and (room < 0 or self._came_nearer(points, pose, before, room)):
            shifts = np.vstack([_SHIFTS, self._shift])
            rooms = self._rooms(points, robot, shifts)
            self._shift = shifts[rooms.argmax()]  # they are capped, so the first with enough
            if rooms.max() < 0:
                return None
        return robot.to_local(points - self._shift)

    def _came_nearer(self, points: Floats, pose: Pose, before: Pose | None, room: float) -> bool:
        """Say whether the zone has moved towards the robot. Its own approach earns it nothing."""
        if before is None:
            return True
        return bool(room < self._rooms(points, before.compose(pose), self._shift[None])[0])

    def _rooms(self, points: Floats, robot: Pose, shifts: Floats) -> Floats:
        """Return the clearance, up to _ROOM, after each of (s, 2) shifts."""
        beyond = self._body.beyond_edges(robot.to_local(points))
        beyond = beyond[beyond.max(axis=1) < MOST_SHIFT + 2 * _ROOM + self._grid.point_radius]
        moved = self._body.beyond_edges(Pose(yaw=robot.yaw).to_local(shifts)) + self._body.extents
        gaps = (beyond - moved[:, None]).max(axis=2) - self._grid.point_radius
        inside = self._mask.covers(shifts + robot[:2])
        return np.where(inside, -math.inf, gaps.min(axis=1, initial=_ROOM))
