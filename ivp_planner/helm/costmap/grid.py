"""How slow each place is to drive through, from the map and from what the lidar has seen.

Slowness is 1 in the open, and rises near obstacles. Where the robot seems not to fit it soars, but
stays finite as far as errors of the map could explain that. The lidars judge such a gap from
nearby. It guides the route only; safety never rests on it.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from ivp_planner.errors import InputError
from ivp_planner.helm.costmap.inflation import SQUEEZED, TOO_NARROW, Inflation
from ivp_planner.helm.costmap.layers import inflate, mark, outline, unmark
from ivp_planner.model.maps.filters import KeepOuts
from ivp_planner.model.maps.grid import OCCUPIED, UNKNOWN, OccupancyGrid, pooled
from ivp_planner.model.pose import Pose, rays
from ivp_planner.model.profile import Profile
from ivp_planner.model.scan import Sweep
from ivp_planner.numerics.arrays import NO_DISCS, Floats
from ivp_planner.numerics.segments import outside_discs

MAX_CELLS = 4_000_000
_UNKNOWN_SLOWNESS = 30.0
_STUCK_SLOWNESS = 40.0
_MISPLACED = 0.1  # m by which localisation may set a wall off the map's
_BORDER, _BORDER_ROOM = 3.0, 1.0  # m round a map in which a goal may lie, and to manoeuvre there
_WALL, _UNMAPPED, _ZONE = "a wall on the map", "something that the lidar saw", "a keep-out zone"
_TILE = 64  # cells on a side
_BAND_CELLS = 250_000  # inflated at a time
_MASK_SLOWNESS = 0.04  # for each unit of a keep-out mask's value


class Costmap:
    """Attributes:
    origin: the grid's corner, in the map frame if there is a map and else in the odometry frame.
    slowness: float32 [row, column]. The rim is infinite, so searches need no bounds checks.
    closed: the middle and the half-width of each gap through which no path was found.
    entry_radius: cells within which a robot beside a wall finds the start of a route.
    """

    def __init__(self, profile: Profile, origin: Pose, cell: float, shape: tuple[int, int]) -> None:
        self._profile, self.origin, self.cell = profile, origin, cell
        self._inflation, self._range_error = Inflation.of(profile), profile.lidar.range_error
        self.entry_radius = max(0.8 * self._inflation.fit / cell, 1.5)
        self._span = math.ceil(self._inflation.open / cell)
        # Indexed by squared distance in cells.
        self._distances = np.sqrt(np.arange(self._span**2 + 1)) * cell
        self._table = self._inflation.slowness(self._distances).astype(np.float32)
        self._border, self._coarseness = 1, 0.0  # cells round the map, and metres
        self._fixed = np.ones(shape, np.float32)
        self._fixed[[0, -1]] = self._fixed[:, [0, -1]] = math.inf
        self._marks = np.zeros(shape, np.bool_)
        self._mapped = np.zeros(shape, np.bool_)
        self._forbidden = np.zeros(shape, np.bool_)
        self._rooms: np.ndarray | None = None  # the map's connected parts, numbered from 1
        self._stuck: list[Floats] = []
        self.closed: list[tuple[Floats, float]] = []
        self._opened: list[Floats] = []
        self.slowness = self._fixed.copy()

    @classmethod
    def around(cls, profile: Profile, points: Floats, padding: float) -> "Costmap":
        """Return an empty costmap over (n, 2) points."""
        low, high = points.min(axis=0) - padding, points.max(axis=0) + padding
        cell = cell_for(profile, float(np.prod(high - low)), "the area round robot and goal")
        columns, rows = np.ceil((high - low) / cell).astype(int).tolist()
        corner = np.floor(low / cell) * cell
        return cls(profile, Pose(*corner.tolist()), cell, (rows, columns))

    @classmethod
    def of_map(cls, profile: Profile, grid: OccupancyGrid) -> "Costmap":
        return next(filter(None, cls.building(profile, grid)))

    @classmethod
    def building(cls, profile: Profile, grid: OccupancyGrid) -> Iterator["Costmap | None"]:
        """Yield None after each slice of the work, and then the costmap."""
        wanted = cell_for(profile, float(np.prod(grid.size)), "the map")
        merged = max(1, math.ceil(wanted / grid.resolution - 0.25))
        split = max(1, math.floor(grid.resolution / wanted + 0.2))
        cell, layers = grid.resolution * merged / split, []
        border = math.ceil(_BORDER / cell) + 2
        for cells_of, beyond in ((grid.occupied, False), (grid.unknown, True)):
            layers.append(np.pad(pooled(cells_of(), merged, split), border, constant_values=beyond))
            yield None
        corner = grid.origin.compose(Pose(-border * cell, -border * cell))
        costmap = cls(profile, corner, cell, layers[0].shape)
        costmap._border, costmap._mapped, fixed = border, layers[0], costmap._fixed
        costmap._coarseness = coarseness = 0.6 * max(grid.resolution - 0.05, cell - 0.05, 0.0)
        walls = costmap._inflation.slowness(costmap._distances, coarseness, _MISPLACED + coarseness)
        # Unknown space may be crossed, but only where known space offers no way.
        tables = walls.astype(np.float32), np.minimum(walls, _UNKNOWN_SLOWNESS).astype(np.float32)
        (rows, columns), band = fixed.shape, max(1, _BAND_CELLS // fixed.shape[1])
        for top in range(0, rows, band):
            yield None
            for layer, table in zip(layers, tables, strict=True):
                inflate(layer, table, fixed, fixed, top, 0, min(top + band, rows), columns)
        fixed[:border] = fixed[-border:] = fixed[:, :border] = fixed[:, -border:] = math.inf
        costmap.slowness[:] = fixed
        yield costmap

    def blank(self) -> "Costmap":
        """Return an empty costmap over the same cells."""
        rows, columns = self.slowness.shape
        return Costmap(self._profile, self.origin, self.cell, (rows, columns))

    def keeping_out(self, masks: KeepOuts) -> Iterator[None]:
        """Add masks to a new costmap, in slices. Each has the pose of the origin's parent in it."""
        fixed, (rows, columns) = self._fixed, self._fixed.shape
        band = max(1, _BAND_CELLS // (3 * columns))
        tops = range(0, rows if masks else 0, band)
        for top, (mask, frame) in itertools.product(tops, masks):
            yield
            part = np.s_[top : top + band]
            x, y = np.meshgrid(np.arange(columns) + 0.5, np.arange(rows)[part] + 0.5)
            places = frame.compose(self.origin).to_parent(np.stack([x, y], axis=-1) * self.cell)
            values = mask.coarse_values(places, self.cell)
            self._forbidden[part] |= values >= OCCUPIED
            np.maximum(fixed[part], 1 + _MASK_SLOWNESS * values, out=fixed[part])
        for top in tops:
            yield
            bottom = min(top + band, rows)
            inflate(self._forbidden, self._table, fixed, fixed, top, 0, bottom, columns)
        self.slowness[:] = fixed

    @property
    def interior(self) -> tuple[int, int, int, int]:
        """The top, left, bottom and right of the cells that are not the border round the map."""
        (rows, columns), border = self.slowness.shape, self._border
        return border, border, rows - border, columns - border

    def occupancy(self, top: int, left: int, bottom: int, right: int) -> np.ndarray:
        """Return a box of cells on the scale of Nav2's costmap topics."""
        box = np.s_[top:bottom, left:right]
        slowness = self.slowness[box]
        cells = (np.log(np.minimum(slowness, SQUEEZED)) * (98 / math.log(SQUEEZED))).astype(np.int8)
        cells[slowness == _UNKNOWN_SLOWNESS] = UNKNOWN
        cells[slowness >= TOO_NARROW] = OCCUPIED - 1
        cells[self._mapped[box] | self._marks[box] | self._forbidden[box]] = OCCUPIED
        return cells

    def slowness_at(self, points: Floats) -> np.ndarray:
        cells = np.clip(self.to_cells(points), 0, np.array(self.slowness.shape[::-1]) - 1)
        columns, rows = cells.astype(int).T
        return self.slowness[rows, columns]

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

    def add(self, sweep: Sweep, from_odom: Pose, movers: Floats = NO_DISCS) -> None:
        """Mark what a scan hit, and unmark what it saw through.

        Nothing stays marked within `movers`, which are (k, 3) rows of x, y and radius.
        """
        placed = self.origin.inverse().compose(from_odom)
        # Marks add up, so noise would thicken every wall unless hits are taken at their furthest.
        solid = sweep.hit & ~sweep.mixed
        hits = sweep.ends.compress(solid, axis=0) + rays(sweep.angles[solid], self._range_error)
        hits = placed.to_parent(np.vstack([hits, sweep.others])) / self.cell
        if len(movers):
            discs = np.column_stack([placed.to_parent(movers[:, :2]), movers[:, 2]]) / self.cell
            self._refresh(*unmark(self._marks, discs))
            hits = hits[outside_discs(hits, discs)]
        changed = mark(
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
        if self._border == 1 and not self._forbidden.any():
            return True
        if self._rooms is None:
            self._rooms = ndimage.label(self._fixed < TOO_NARROW)[0]
        rooms = []
        for place, radius in zip((start, end), radii, strict=True):
            (left, top), (right, bottom) = np.maximum(
                [place - radius, place + radius + 1], 0
            ).astype(int)
            rooms.append(set(np.unique(self._rooms[top:bottom, left:right]).tolist()))
        return bool(rooms[0] & rooms[1] - {0})

    def inherit(self, other: "Costmap") -> None:
        """Take over what the lidar marked in another costmap of the same frame."""
        rows, columns = np.divmod(np.flatnonzero(other._marks), other._marks.shape[1])
        marked = np.column_stack([columns, rows]) + 0.5
        columns, rows = np.floor(self.to_cells(other.from_cells(marked))).astype(int).T
        height, width = self._marks.shape
        inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        rows, columns = rows[inside], columns[inside]
        self._marks[rows, columns] = True
        self._stuck, self.closed = other._stuck, other.closed
        self._refresh_tiles(rows, columns)
        self._apply_stuck()

    def forget_marks(self) -> None:
        self._marks.fill(False)
        self._stuck, self.closed = [], []
        self.slowness[:] = self._fixed

    def clear(self, centre: Floats, side: float, inside: bool) -> None:
        """Forget the marks inside a square, or else those outside it."""
        rows, columns = np.nonzero(self._marks)
        places = self.from_cells(np.column_stack([columns, rows]).astype(float) + 0.5)
        gone = (np.abs(places - centre).max(axis=1) <= side / 2) == inside
        self._marks[rows[gone], columns[gone]] = False
        self._refresh_tiles(rows[gone], columns[gone])

    def discourage(self, point: Floats) -> None:
        """Make a place where the robot got stuck dear, so that another route wins."""
        self._stuck.append(point)
        self._apply_stuck()

    def close(self, point: Floats, half_width: float) -> None:
        self.closed.append((point, half_width))
        self._apply_stuck()

    def open_border(self, point: Floats) -> None:
        """Let routes leave the map round a point that lies just beyond its edge."""
        (x, y), (rows, columns) = self.to_cells(point).tolist(), self.slowness.shape
        beyond = self._border - min(x, y, columns - x, rows - y)
        known = any(math.dist(point, each) < _BORDER_ROOM / 2 for each in self._opened)
        if self._border > 1 and beyond > 0 and not known:
            self._opened.append(point)
            half = beyond + self._span + _BORDER_ROOM / self.cell
            top, left = max(int(y - half), 1), max(int(x - half), 1)
            bottom, right = min(int(y + half), rows - 1), min(int(x + half), columns - 1)
            outside = ~self._forbidden
            outside[self._border : -self._border, self._border : -self._border] = False
            patch = np.s_[top:bottom, left:right]
            self._fixed[patch][outside[patch]] = _UNKNOWN_SLOWNESS
            self._rooms = None
            self._refresh(top, left, bottom, right)

    def outlines(self, point: Floats, reach: float) -> Floats:
        """Return (n, 3) points on the obstacles near a place, and how far each may be misplaced."""
        (x, y), cells = self.to_cells(point).tolist(), reach / self.cell
        slack = 0.6 * _MISPLACED + self.cell / 2
        mapped = outline(self._mapped, x, y, cells, slack + 1.5 * self._coarseness)
        rows = np.vstack([mapped, outline(self._marks, x, y, cells, slack)])
        rows[:, :2] = self.from_cells(rows[:, :2])
        return rows

    def obstacle_at(self, point: Floats) -> str:
        """Say what keeps routes from a place, and where that is."""
        for place, half_width in self.closed:
            if math.dist(point, place) < 2 * self._inflation.open:
                width = f"about {2 * half_width:.1f} m wide"
                return f"the robot does not fit the gap at {_told(place)}, {width}"
        (x, y), found = self.to_cells(point).tolist(), []
        if self.holds(point) and self._forbidden[int(y), int(x)]:
            return f"{_ZONE} is in the way at {_told(point)}"
        layers = self._mapped, self._marks, self._forbidden
        for layer, what in zip(layers, (_WALL, _UNMAPPED, _ZONE), strict=True):
            cells = outline(layer, x, y, 2.0 * self._span, 0.0)[:, :2]
            found += [(math.hypot(*(each - (x, y))), what, each.tolist()) for each in cells]
        if not found:
            return f"the map allows no way at {_told(point)}"
        _, what, cell = min(found)
        return f"{what} is in the way at {_told(self.from_cells(np.array(cell)))}"

    def forgive(self) -> None:
        places = [*self._stuck, *(place for place, _ in self.closed)]
        self._stuck, self.closed = [], []
        for place in places:
            column, row = self.to_cells(place).astype(int).tolist()
            self._refresh(row, column, row + 1, column + 1)

    def _refresh_tiles(self, rows: np.ndarray, columns: np.ndarray) -> None:
        width = self._marks.shape[1]
        for tile in np.unique(rows // _TILE * width + columns // _TILE).tolist():
            top, left = (_TILE * each for each in divmod(tile, width))
            self._refresh(top, left, top + _TILE, left + _TILE)

    def _refresh(self, top: int, left: int, bottom: int, right: int) -> None:
        if top < bottom:
            height, width = self._marks.shape
            top, left = max(0, int(top) - self._span), max(0, int(left) - self._span)
            bottom, right = (
                min(height, int(bottom) + self._span),
                min(width, int(right) + self._span),
            )
            inflate(self._marks, self._table, self._fixed, self.slowness, top, left, bottom, right)
            self._apply_stuck()

    def _apply_stuck(self) -> None:
        half = math.ceil(0.6 * self._inflation.fit / self.cell)
        for place in self._stuck:
            left, top = np.maximum(self.to_cells(place).astype(int) - half, 0).tolist()
            patch = self.slowness[top : top + 2 * half + 1, left : left + 2 * half + 1]
            np.maximum(patch, _STUCK_SLOWNESS, out=patch)
        half = math.ceil(0.8 * self._inflation.fit / self.cell)
        for place, _ in self.closed:
            left, top = np.maximum(self.to_cells(place).astype(int) - half, 0).tolist()
            self.slowness[top : top + 2 * half + 1, left : left + 2 * half + 1] = math.inf


def _told(point: Floats) -> str:
    x, y = (point.round(1) + 0.0).tolist()  # without a minus sign on zero
    return f"({x:.1f}, {y:.1f})"


def cell_for(profile: Profile, area: float, what: str) -> float:
    width = profile.body.inner_radius
    cell = max(0.03, round(width / 4.3, 2), math.sqrt(area / MAX_CELLS))
    if cell > max(width, 0.1):
        most = max(width, 0.1) * math.sqrt(MAX_CELLS)
        raise InputError(
            f"{what} is larger than this robot's limit of {most:.0f} m by {most:.0f} m"
        )
    return cell
