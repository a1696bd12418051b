"""The space round the robot that is known to be free, and its frontier.

A cell becomes free in two ways only, and each needs all of it, grown by every sensing error:

- `add`: it lies in the area that a scan proves clear, be that the newest or one on the `Trail`;
- `grant`: it lies in room round the body that the operator vouches for, or a plan proved.

It stops being free when drift may have brought unknown space into it (`move`), when scans find
something in it, or `memory` after it was last seen or beside the body. A connected set that starts
in a free cell and touches no frontier cell lies in free cells only.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ivp_planner.model.contacts import Track
from ivp_planner.model.pose import Odometer, Pose, rays
from ivp_planner.model.profile import Profile
from ivp_planner.model.scan import Sweep
from ivp_planner.numerics.arrays import Floats
from ivp_planner.trajectory.free_space import cells
from ivp_planner.trajectory.free_space.cells import UNSEEN
from ivp_planner.trajectory.free_space.passers_by import PassersBy
from ivp_planner.trajectory.free_space.trail import Trail
from ivp_planner.trajectory.free_space.visibility import (
    BINS,
    LEVELS,
    TILE,
    View,
    beams_through_body,
    clear_ranges,
    free_visible,
)

_FINEST_CELL = 0.01
_MOST_CELLS = 480  # a side
_MOST_EROSIONS = 40  # at once; after more drift than that, all is forgotten
_SAME_PLACE = 4  # cells within which two scans' returns are of one thing


class BodyClearance(NamedTuple):
    """Free space round the body: all within `radius` of it, and more beyond some of its edges.

    Attributes:
        sides: (e,) how far beyond each of `Body.normals`' edges.
    """

    radius: float
    sides: Floats


class FreeSpaceGrid:
    """A square of cells that follows the robot, aligned with the odometry frame.

    Attributes:
        standoff: the room that the robot needs to pull away from unknown space.
        beside: how far from the body cells never lapse, and the most room that is ever granted.
    """

    def __init__(self, profile: Profile, reach: float) -> None:
        self._profile = profile
        self.cell = max(_FINEST_CELL, 2 * reach / _MOST_CELLS)
        self.point_radius = self.cell * 0.7072  # a disc round a whole cell, and its rounding
        tiles = math.ceil(2 * (reach / self.cell + TILE) / TILE)
        side = TILE * tiles
        self._free_until, self._spare = np.full((side, side), UNSEEN), np.empty((side, side))
        self._credit = np.zeros((tiles, tiles))
        self._tile_centres = (np.arange(tiles) + 0.5) * TILE * self.cell
        self._frontier = np.empty((side * side, 2))
        self._first = np.zeros(2, np.int64)  # the lattice index of cell [0, 0]
        self._clear = np.empty((LEVELS, BINS))
        self._time, self._odometer = -1e300, Odometer()
        self._hits: dict[str, Floats] = {}
        self._trail = Trail(profile.lidar.memory)
        self.standoff = _standoff(profile, self.cell)
        self.beside = max(profile.lidar.start_clearance, self.standoff)
        self._passers_by = PassersBy(profile, self.cell, self.beside)

    def forget(self, odometer: Odometer) -> None:
        self._free_until.fill(UNSEEN)
        self._credit.fill(0.0)
        self._trail.clear()
        self._passers_by.forget()
        self._time, self._odometer, self._hits = -1e300, odometer, {}

    def move(self, pose: Pose, odometer: Odometer) -> None:
        """Follow the robot, and shrink free space by how far odometry may have drifted."""
        travel = odometer.since(self._odometer)
        self._odometer = max(self._odometer, odometer)
        position, heading = self._profile.odometry.drift(*travel)
        if position or heading:
            # An error of heading moves each place by its distance from the robot.
            x, y, _ = self._local(pose)
            levers = np.sqrt((self._tile_centres - x) ** 2 + (self._tile_centres[:, None] - y) ** 2)
            drift = position + heading * (levers + TILE * self.point_radius + travel.metres)
            steps = math.ceil(drift.max() / self.cell)
            if steps > _MOST_EROSIONS:
                self.forget(odometer)
            for _ in range(steps if steps <= _MOST_EROSIONS else 0):
                cells.erode(self._free_until, self._credit, drift / steps, self.cell, self._time)
        self._recentre(pose)

    def add(self, sweep: Sweep, movers: Sequence[Track] = ()) -> None:
        """Take in one scan, and where each tracked mover was last seen."""
        if sweep.odometer[1] > self._odometer or not self._hits:
            self.move(sweep.pose, sweep.odometer[1])
        lidar, body = self._profile.lidar, self._profile.body
        self._mark(self._passers_by.settle(movers, self._odometer))
        beams = ~self._blocked(sweep, *self._errors(sweep))
        self._free_clear_area(self._free_until, sweep, beams)
        self._note_hits(sweep, movers)
        self._trail.add(sweep, beams)
        # A parked robot cannot look behind itself again, so free cells beside it never lapse,
        # not even while the lidar is silent.
        cells.renew(
            self._free_until,
            np.array(self._local(sweep.pose)[:2]) / self.cell,
            1.1 * (body.outer_radius + self.beside) / self.cell,
            Pose(yaw=sweep.pose.yaw).to_parent(body.normals),
            (body.extents + self.beside) / self.cell,
            self._time,
            sweep.time + lidar.memory,
        )
        self._time = max(self._time, sweep.time)

    def _free_clear_area(self, free_until: Floats, sweep: Sweep, beams: np.ndarray) -> None:
        if not beams.any():
            return
        lidar, angles, starts = (
            self._profile.lidar,
            sweep.angles[beams],
            sweep.starts.compress(beams, axis=0),
        )
        more, lengths = beams_through_body(
            sweep, self._profile.body, angles[-1], angles[0] + math.tau
        )
        angles, ranges = (
            np.append(angles, more),
            np.append(sweep.ranges[beams] - lidar.range_error, lengths),
        )
        starts = np.vstack([starts, np.broadcast_to(sweep.origin, (len(more), 2))])
        clear_ranges(angles, starts, ranges, lidar.narrowest_obstacle, self._clear)
        x, y = (sweep.origin - self._first * self.cell).tolist()
        view = View(self._clear, x, y, *self._errors(sweep), max(float(sweep.blind_range), 0.0))
        free_visible(free_until, self._credit, self.cell, view, sweep.time + lidar.memory)

    def grant(self, sweep: Sweep, room: BodyClearance, limit: float) -> None:
        """Free the `room` round the body at the time of a sweep, up to `limit` from its outline."""
        self.move(sweep.pose, sweep.odometer[1])
        body, (blur, sway) = self._profile.body, self._errors(sweep)
        reach = body.outer_radius + limit
        rows, columns, centres = self._cells_near(np.array(sweep.pose[:2]), reach, True)
        error = blur - sweep.wander + self._credit[rows // TILE, columns // TILE]
        error += sway * (np.hypot(*(centres - sweep.origin).T) + self.point_radius)
        points = sweep.pose.to_local(centres)
        distance = body.distance(points) + error
        within_sides = (body.beyond_edges(points) - room.sides).max(axis=1) + error <= 0
        inside = (distance <= limit) & (within_sides | (distance <= room.radius))
        self._free_until[rows[inside], columns[inside]] = sweep.time + self._profile.lidar.memory

    def assume_start(
        self, sweep: Sweep, *others: Sweep, unless_too_near: bool = True
    ) -> BodyClearance:
        """Take unseen space within `start_clearance` of the body as free, and return that room.

        A side of the body that has something nearer is trusted only that far, because a wall
        seen beside the robot usually goes on into the blind sector. A side where something beyond
        the standoff may be too near to measure gets only the standoff.
        """
        lidar, body = self._profile.lidar, self._profile.body
        sides = np.full(len(body.normals), lidar.start_clearance)
        for each in sweep, *others:
            seen = body.room_beyond_edges(sweep.pose.to_local(each.obstacles))
            sides = np.minimum(sides, seen - lidar.range_error - each.wander)
            if unless_too_near:
                limits = sweep.pose.to_local(each.origin + rays(each.too_near, each.range_min))
                beyond = limits[body.distance(limits) > self.standoff]
                doubted = np.isfinite(body.room_beyond_edges(beyond))
                sides[doubted] = np.minimum(sides[doubted], self.standoff)
        room = BodyClearance(0.0, sides)
        self.grant(sweep, room, lidar.start_clearance)
        return room

    def bounds(self) -> tuple[Floats, float]:
        """Return the centre and the radius of a disc round all cells."""
        side = len(self._spare)
        return (self._first + side / 2) * self.cell, side * self.point_radius

    def frontier(self, pose: Pose, now: float) -> Floats | None:
        """Return (n, 2) centres of the cells that border free space, in the robot's frame.

        The latest returns in free cells follow them. None means that the robot itself is not in
        free space.
        """
        now = max(now, self._time)
        if not self._is_free(np.array([pose[:2]]), now)[0]:
            return None
        count = cells.find_frontier(self._free_until, now, self._frontier)
        points = self._local(pose).to_local(self._frontier[:count] * self.cell)
        inside = [hits[self._is_free(hits, now)] for hits in self._hits.values()]
        inside.append(self._passers_by.points)
        return np.concatenate([points, *(pose.to_local(hits) for hits in inside if len(hits))])

    def _errors(self, sweep: Sweep) -> tuple[float, float]:
        """Return how far a cell may be shifted from the sweep, and turned about its origin."""
        errors, travel = self._profile.odometry, self._odometer.since(sweep.odometer[0])
        position, heading = errors.drift(*travel)
        lever = math.dist(sweep.origin, sweep.pose[:2]) + travel.metres
        blur = self.point_radius + sweep.wander + errors.position_error + position + heading * lever
        return blur, errors.heading_error + sweep.sway + heading

    def _blocked(self, sweep: Sweep, blur: float, sway: float) -> np.ndarray:
        """Mark the beams without a return that cross unknown space too near to be measured."""
        blocked, body = np.zeros(len(sweep.silent), bool), self._profile.body
        if not (sweep.range_min > 0 and sweep.silent.any()):
            return blocked
        if -body.distance(sweep.pose.to_local(sweep.origin[None]))[0] > sweep.range_min:
            return blocked
        centres = self._cells_near(sweep.origin, sweep.range_min + blur, False)[2]
        held = self._passers_by.points
        held = held[np.hypot(*(held - sweep.origin).T) <= sweep.range_min + blur]
        centres = np.vstack([centres, held])
        centres = centres[body.distance(sweep.pose.to_local(centres)) > -blur]
        x, y = (centres - sweep.origin).T
        distances, per_radian = np.hypot(x, y), BINS / math.tau
        half = np.arcsin(blur / np.maximum(distances, blur)) + sway
        if (distances <= blur).any() or half.max(initial=0.0) >= math.pi:
            return sweep.silent
        # Count the cells over each bin of bearing, on two turns so that no span wraps.
        first = np.floor((np.arctan2(y, x) - half) * per_radian).astype(int) % BINS
        after = first + np.ceil(2 * half * per_radian).astype(int) + 1
        steps = np.bincount(first, minlength=2 * BINS + 1) - np.bincount(
            after, minlength=2 * BINS + 1
        )
        covered = np.cumsum(steps[:-1]).reshape(2, BINS).sum(axis=0) > 0
        return sweep.silent & covered[np.floor(sweep.angles * per_radian).astype(int) % BINS]

    def _note_hits(self, sweep: Sweep, movers: Sequence[Track]) -> None:
        """A return in free space is avoided at once, and remembered if the last scan had it too.

        So dust and ghost returns leave no mark where the lidar cannot look again.
        """
        hits, last = (
            sweep.ends.compress(sweep.hit, axis=0),
            self._hits.get(sweep.name, np.empty((0, 2))),
        )
        new = hits[self._is_free(hits, self._time)]
        if len(new) and len(last):
            known, place = (np.floor(each / (_SAME_PLACE * self.cell)) for each in (last, new))
            new = new[np.isin(place[:, 0] + 1j * place[:, 1], known[:, 0] + 1j * known[:, 1])]
            self._mark(self._passers_by.hold(new, sweep, movers))
        self._hits[sweep.name] = hits

    def _mark(self, points: Floats) -> None:
        if len(points):
            columns, rows = self._indices(points).T
            self._free_until[rows, columns] = UNSEEN

    def _indices(self, points: Floats) -> np.ndarray:
        """Return (n, 2) columns and rows. What lies outside the grid is put on its rim."""
        indices = np.floor(points / self.cell) - self._first
        return np.minimum(np.maximum(indices, 0), len(self._spare) - 1).astype(np.int64)

    def _is_free(self, points: Floats, now: float) -> np.ndarray:
        points = np.ascontiguousarray(points, float)
        return cells.free_at(self._free_until, points, self.cell, self._first, float(now))

    def _cells_near(
        self, centre: Floats, radius: float, without_rim: bool
    ) -> tuple[np.ndarray, np.ndarray, Floats]:
        """Return the rows, columns and (n, 2) centres of the cells in a disc that are not free."""
        corners = self._indices(centre + np.array([[-radius], [radius]]))
        if without_rim:
            corners = np.clip(corners, 1, len(self._spare) - 2)
        (left, top), (right, bottom) = corners.tolist()
        rows, columns = np.nonzero(
            self._free_until[top : bottom + 1, left : right + 1] < self._time
        )
        rows, columns = rows + top, columns + left
        centres = (np.column_stack([columns, rows]) + self._first + 0.5) * self.cell
        near = np.hypot(*(centres - centre).T) <= radius
        return rows[near], columns[near], centres[near]

    def _local(self, pose: Pose) -> Pose:
        x, y = (self._first * self.cell).tolist()
        return Pose(pose.x - x, pose.y - y, pose.yaw)

    def _recentre(self, pose: Pose) -> None:
        """Shift by whole tiles, so that each cell keeps its credit."""
        off = np.array(pose[:2]) / self.cell - len(self._spare) / 2 - self._first
        across, up = np.trunc(off / TILE).astype(np.int64).tolist()
        if across or up:
            cells.shift(self._free_until, self._spare, up * TILE, across * TILE, 1, UNSEEN)
            cells.shift(self._credit.copy(), self._credit, up, across, 0, 0.0)
            self._free_until, self._spare = self._spare, self._free_until
            self._first += (across * TILE, up * TILE)
            self._recall(pose, across * TILE, up * TILE)

    def _recall(self, pose: Pose, columns: int, rows: int) -> None:
        """For a robot that backs along its way, old scans fill the cells that enter the grid."""
        if columns * math.cos(pose.yaw) + rows * math.sin(pose.yaw) >= 0:
            return
        side = len(self._spare)
        self._spare.fill(UNSEEN)
        for sweep, beams in self._trail.behind(pose, side * self.cell / 2, self._time):
            self._free_clear_area(self._spare, sweep, beams)
        # The old rim, and what drift has worn away beside it, are new too.
        old = tuple(slice(max(0, -by) + TILE, side - max(0, by) - TILE) for by in (rows, columns))
        self._spare[old] = UNSEEN
        np.maximum(self._free_until, self._spare, out=self._free_until)


def _standoff(profile: Profile, cell: float) -> float:
    """Return about how much room the errors take up when the robot sets off straight ahead."""
    errors, response, size = profile.odometry, profile.response, profile.body.outer_radius
    lever = size + math.hypot(*profile.lidar.mount[:2])
    placed = errors.position_error + errors.heading_error * lever
    position, heading = errors.drift(size, 0.0)
    drift = position + heading * size + (cell if position or heading else 0.0)
    return placed + drift + response.side_slip * size + 3 * cell
