"""How slow each place is to drive through, from the map and from what the lidar has seen.

Slowness is 1 in the open, rises near obstacles, and is infinite where the robot does not fit.
It guides the route only; safety never rests on it.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ivp_planner.errors import InputError
from ivp_planner.model.maps.grid import OccupancyGrid
from ivp_planner.model.pose import Pose, rays
from ivp_planner.model.profile import Profile
from ivp_planner.model.scan import Sweep
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import kernel

MAX_CELLS = 4_000_000
_SIGHT_CELLS = 140
_UNKNOWN_SLOWNESS = 30.0
_STUCK_SLOWNESS = 40.0
_NO_DISCS = np.empty((0, 3))
_MISPLACED, _MISTURNED = 0.1, 0.02  # m and rad by which localisation may set a wall off the map's


class Inflation(NamedTuple):
    """Distances from an obstacle: below `fit` is impossible, and beyond `open` is free of cost."""

    fit: float
    turn: float
    open: float

    @classmethod
    def of(cls, profile: Profile) -> "Inflation":
        body, lidar = profile.body, profile.lidar
        allowance = profile.margin + lidar.range_error + profile.odometry.position_error + 0.02
        turn = body.outer_radius + allowance
        return cls(body.inner_radius + allowance, turn, 2 * turn)

    def slowness(self, distance: Floats) -> Floats:
        crowding = np.clip((self.open - distance) / (self.open - self.fit), 0, 1)
        squeeze = np.clip((1.05 * self.turn - distance) / (1.05 * self.turn - self.fit), 0, 1)
        return np.where(distance < self.fit, math.inf, 1 + 1.2 * crowding**3 + 10 * squeeze**4)


class Costmap:
    """Attributes:
    origin: the grid's corner, in the map frame if there is a map and else in the odometry frame.
    slowness: float32 [row, column]. The rim is infinite, so searches need no bounds checks.
    """

    def __init__(self, profile: Profile, origin: Pose, cell: float, shape: tuple[int, int]) -> None:
        self.origin, self.cell = origin, cell
        self._inflation, self._range_error = Inflation.of(profile), profile.lidar.range_error
        self._span = math.ceil(self._inflation.open / cell)
        # Indexed by squared distance in cells.
        distances = np.sqrt(np.arange(self._span**2 + 1)) * cell
        self._table = self._inflation.slowness(distances).astype(np.float32)
        self._fixed = np.ones(shape, np.float32)
        self._fixed[[0, -1]] = self._fixed[:, [0, -1]] = math.inf
        self._marks = np.zeros(shape, np.bool_)
        self._mapped = np.zeros(shape, np.bool_)
        self._rooms: np.ndarray | None = None  # the map's connected parts, numbered from 1
        self._stuck: list[Floats] = []
        self.slowness = self._fixed.copy()

    @classmethod
    def around(cls, profile: Profile, points: Floats, padding: float) -> "Costmap":
        """Return an empty costmap over (n, 2) points."""
        low, high = points.min(axis=0) - padding, points.max(axis=0) + padding
        cell = _cell_for(profile, float(np.prod(high - low)), "the area round robot and goal")
        columns, rows = np.ceil((high - low) / cell).astype(int).tolist()
        corner = np.floor(low / cell) * cell
        return cls(profile, Pose(*corner.tolist()), cell, (rows, columns))

    @classmethod
    def of_map(cls, profile: Profile, grid: OccupancyGrid) -> "Costmap":
        wanted = _cell_for(profile, float(np.prod(grid.size)), "the map")
        merged = max(1, math.ceil(wanted / grid.resolution - 0.25))
        split = max(1, math.floor(grid.resolution / wanted + 0.2))
        cell = grid.resolution * merged / split
        occupied, unknown = (
            np.pad(_resampled(layer, merged, split), 1)
            for layer in (grid.occupied(), grid.unknown())
        )
        costmap = cls(profile, grid.origin.compose(Pose(-cell, -cell)), cell, occupied.shape)
        # Unknown space may be crossed, but only where known space offers no way.
        doubtful = np.minimum(costmap._table, np.float32(_UNKNOWN_SLOWNESS))
        for layer, table in ((occupied, costmap._table), (unknown, doubtful)):
            _inflate(layer, table, costmap._fixed, costmap._fixed, 0, 0, *layer.shape)
        costmap.slowness[:], costmap._mapped = costmap._fixed, occupied
        costmap._rooms = ndimage.label(np.isfinite(costmap._fixed))[0]
        return costmap

    def holds(self, point: Floats, border: float = 0.0) -> bool:
        """Say whether a point, in the origin's parent frame, is at least `border` inside."""
        x, y = self.to_cells(point).tolist()
        rows, columns = self.slowness.shape
        rim = 1 + border / self.cell
        return rim <= x < columns - rim and rim <= y < rows - rim

    def to_cells(self, points: Floats) -> Floats:
        return self.origin.to_local(points) / self.cell

    def from_cells(self, cells: Floats) -> Floats:
        return self.origin.to_parent(cells * self.cell)

    def add(self, sweep: Sweep, from_odom: Pose, movers: Floats = _NO_DISCS) -> None:
        """Mark what a scan hit, and unmark what it saw through.

        Nothing stays marked within `movers`, which are (k, 3) rows of x, y and radius.
        """
        placed = self.origin.inverse().compose(from_odom)
        # Marks add up, so noise would thicken every wall unless hits are taken at their furthest.
        solid = sweep.hit & ~sweep.mixed
        hits = sweep.ends[solid] + rays(sweep.angles[solid], self._range_error)
        hits = placed.to_parent(np.vstack([hits, sweep.others])) / self.cell
        if len(movers):
            discs = np.column_stack([placed.to_parent(movers[:, :2]), movers[:, 2]]) / self.cell
            self._refresh(*_unmark(self._marks, discs))
            hits = hits[_outside(hits, discs)]
        changed = _mark(
            self._marks,
            self._mapped,
            _MISPLACED / self.cell,
            placed.to_parent(sweep.origin) / self.cell,
            np.maximum.accumulate(sweep.angles) + placed.yaw,
            np.where(sweep.hit, sweep.ranges, sweep.lengths()) / self.cell,
            hits,
        )
        self._refresh(*changed)

    def joins(self, start: Floats, end: Floats, radii: tuple[float, float]) -> bool:
        """Say whether the map alone has a way between two discs. All is in cells."""
        if self._rooms is None:
            return True
        rooms = []
        for place, radius in zip((start, end), radii, strict=True):
            (left, top), (right, bottom) = np.maximum(
                [place - radius, place + radius + 1], 0
            ).astype(int)
            rooms.append(set(np.unique(self._rooms[top:bottom, left:right]).tolist()))
        return bool(rooms[0] & rooms[1] - {0})

    def inherit(self, other: "Costmap") -> None:
        """Take over what the lidar marked in another costmap of the same frame."""
        marked = np.argwhere(other._marks)[:, ::-1].astype(np.float64) + 0.5
        columns, rows = np.floor(self.to_cells(other.from_cells(marked))).astype(int).T
        height, width = self._marks.shape
        inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        rows, columns = rows[inside], columns[inside]
        self._marks[rows, columns] = True
        self._stuck = other._stuck
        if len(rows):
            self._refresh(rows.min(), columns.min(), rows.max() + 1, columns.max() + 1)

    def forget_marks(self) -> None:
        self._marks.fill(False)
        self._stuck = []
        self.slowness[:] = self._fixed

    def discourage(self, point: Floats) -> None:
        """Make a place where the robot got stuck dear, so that another route wins."""
        self._stuck.append(point)
        self._apply_stuck()

    def forgive(self) -> None:
        places, self._stuck = self._stuck, []
        for place in places:
            column, row = self.to_cells(place).astype(int).tolist()
            self._refresh(row, column, row + 1, column + 1)

    def _refresh(self, top: int, left: int, bottom: int, right: int) -> None:
        if top < bottom:
            height, width = self._marks.shape
            top, left = max(0, int(top) - self._span), max(0, int(left) - self._span)
            bottom, right = (
                min(height, int(bottom) + self._span),
                min(width, int(right) + self._span),
            )
            _inflate(self._marks, self._table, self._fixed, self.slowness, top, left, bottom, right)
            self._apply_stuck()

    def _apply_stuck(self) -> None:
        half = math.ceil(0.6 * self._inflation.fit / self.cell)
        for place in self._stuck:
            left, top = np.maximum(self.to_cells(place).astype(int) - half, 0).tolist()
            patch = self.slowness[top : top + 2 * half + 1, left : left + 2 * half + 1]
            np.maximum(patch, _STUCK_SLOWNESS, out=patch)


def _cell_for(profile: Profile, area: float, what: str) -> float:
    width = profile.body.inner_radius
    cell = max(0.03, round(width / 4.3, 2), math.sqrt(area / MAX_CELLS))
    if cell > max(width, 0.1):
        most = max(width, 0.1) * math.sqrt(MAX_CELLS)
        raise InputError(
            f"{what} is larger than this robot's limit of {most:.0f} m by {most:.0f} m"
        )
    return cell


def _resampled(layer: np.ndarray, merged: int, split: int) -> np.ndarray:
    pooled = layer[::merged, ::merged].copy()
    for row in range(merged):
        for column in range(merged):
            part = layer[row::merged, column::merged]
            pooled[: part.shape[0], : part.shape[1]] |= part
    return pooled.repeat(split, axis=0).repeat(split, axis=1)


@kernel
def _inflate(
    solid: np.ndarray,
    table: np.ndarray,
    floor: np.ndarray,
    slowness: np.ndarray,
    top: int,
    left: int,
    bottom: int,
    right: int,
) -> None:
    """Set a box of `slowness` by each cell's squared distance to `solid`, at least to `floor`."""
    span = round(math.sqrt(len(table) - 1))
    height, width = solid.shape
    first, last, columns = max(0, top - span), min(height, bottom + span), right - left
    sideways = np.empty((last - first, columns), np.int32)  # squared, within each row
    for row in range(first, last):
        gap = span
        for column in range(max(0, left - span), right):
            gap = 0 if solid[row, column] else min(gap + 1, span)
            if column >= left:
                sideways[row - first, column - left] = gap * gap
        gap = span
        for column in range(min(width, right + span) - 1, left - 1, -1):
            gap = 0 if solid[row, column] else min(gap + 1, span)
            if column < right and gap * gap < sideways[row - first, column - left]:
                sideways[row - first, column - left] = gap * gap
    nearest = np.empty(columns, np.int32)
    for row in range(top, bottom):
        for column in range(columns):
            nearest[column] = span * span
        for other in range(max(first, row - span), min(last, row + span + 1)):
            rise, line = np.int32((other - row) ** 2), sideways[other - first]
            for column in range(columns):
                nearest[column] = min(nearest[column], np.int32(line[column] + rise))
        for column in range(columns):
            slowness[row, left + column] = max(floor[row, left + column], table[nearest[column]])


@kernel
def _mark(
    marks: np.ndarray,
    mapped: np.ndarray,
    misplaced: float,
    origin: Floats,
    angles: Floats,
    ranges: Floats,
    hits: Floats,
) -> tuple[int, int, int, int]:
    """Apply a scan, in cell units. Returns the box that changed: top, left, bottom, right.

    A hit near something on the map is taken to be that thing. Marking it would thicken every wall
    by each error of localisation.
    """
    height, width = marks.shape
    top, left, bottom, right = height, width, 0, 0
    x, y = int(origin[0]), int(origin[1])
    for row in range(max(0, y - _SIGHT_CELLS), min(height, y + _SIGHT_CELLS + 1)):
        for column in range(max(0, x - _SIGHT_CELLS), min(width, x + _SIGHT_CELLS + 1)):
            if marks[row, column] and _seen_through(
                column + 0.5 - origin[0], row + 0.5 - origin[1], angles, ranges
            ):
                marks[row, column] = False
                top, bottom = min(top, row), max(bottom, row + 1)
                left, right = min(left, column), max(right, column + 1)
    for index in range(len(hits)):
        column, row = math.floor(hits[index, 0]), math.floor(hits[index, 1])
        near = max(abs(column - x), abs(row - y)) <= _SIGHT_CELLS
        if near and 0 <= row < height and 0 <= column < width and not marks[row, column]:
            away = math.hypot(column - x, row - y)
            if _any_near(mapped, row, column, misplaced + _MISTURNED * away + 0.5):
                continue
            marks[row, column] = True
            top, bottom = min(top, row), max(bottom, row + 1)
            left, right = min(left, column), max(right, column + 1)
    return top, left, bottom, right


@kernel
def _outside(points: Floats, discs: Floats) -> np.ndarray:
    outside = np.ones(len(points), np.bool_)
    for x, y, radius in discs:
        for index in range(len(points)):
            outside[index] &= (points[index, 0] - x) ** 2 + (points[index, 1] - y) ** 2 > radius**2
    return outside


@kernel
def _unmark(marks: np.ndarray, discs: Floats) -> tuple[int, int, int, int]:
    """Clear discs, in cell units. Returns the box that changed."""
    height, width = marks.shape
    top, left, bottom, right = height, width, 0, 0
    for x, y, radius in discs:
        for row in range(max(0, int(y - radius)), min(height, int(y + radius) + 1)):
            for column in range(max(0, int(x - radius)), min(width, int(x + radius) + 1)):
                if (
                    marks[row, column]
                    and (column + 0.5 - x) ** 2 + (row + 0.5 - y) ** 2 < radius**2
                ):
                    marks[row, column] = False
                    top, bottom = min(top, row), max(bottom, row + 1)
                    left, right = min(left, column), max(right, column + 1)
    return top, left, bottom, right


@kernel
def _any_near(solid: np.ndarray, row: int, column: int, radius: float) -> bool:
    span = int(radius)
    for other in range(max(0, row - span), min(solid.shape[0], row + span + 1)):
        half = int(math.sqrt(radius * radius - (other - row) ** 2))
        for beside in range(max(0, column - half), min(solid.shape[1], column + half + 1)):
            if solid[other, beside]:
                return True
    return False


@kernel
def _seen_through(x: float, y: float, angles: Floats, ranges: Floats) -> bool:
    """Say whether the beams on both sides of a cell, and all between, went well past it."""
    distance = math.sqrt(x * x + y * y)
    half = 0.75 / max(distance, 1.0)
    start = angles[0] + (math.atan2(y, x) - half - angles[0]) % math.tau
    beam, high = 0, len(angles)
    while high - beam > 1:
        middle = (beam + high) // 2
        beam, high = (middle, high) if angles[middle] <= start else (beam, middle)
    for following in range(beam + 1, len(angles)):
        blind = angles[following] - angles[following - 1] > 0.1
        if blind or min(ranges[following - 1], ranges[following]) < distance + 2:
            return False
        if angles[following] >= start + 2 * half:
            return True
    return False
