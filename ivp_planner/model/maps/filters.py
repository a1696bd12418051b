"""Nav2's costmap filters as plain values: keep-out masks, speed masks and a speed limit."""

import math
from typing import NamedTuple

import numpy as np

from ivp_planner.model.maps.grid import OCCUPIED, OccupancyGrid
from ivp_planner.model.pose import Pose, State
from ivp_planner.model.vehicle import RAMP_LAG, Vehicle
from ivp_planner.numerics.arrays import Floats

_SPARE = 1.0  # m by which a border is traced further than asked, to serve the next cycles too
_TILE = 0.16  # m; the search for a plan is quicker if neighbours come in sequence
_MOST_SAMPLES = 400
_BRAKING_SHARE = 0.6


class KeepOutMask:
    """Cells of 100 are forbidden, and lower values are costs. Points are in the mask's frame."""

    def __init__(self, grid: OccupancyGrid) -> None:
        self.grid = grid
        self._traced: dict[float, tuple[Floats, float, Floats]] = {}
        self._pooled = grid

    def covers(self, points: Floats) -> np.ndarray:
        return values_at(self.grid, points) >= OCCUPIED

    def coarse_values(self, points: Floats, cell: float) -> np.ndarray:
        """Return the values at points a `cell` apart, such that no thin zone slips between."""
        grid, merged = self.grid, max(1, math.ceil(cell / self.grid.resolution - 0.25))
        if self._pooled.resolution != merged * grid.resolution:
            cells = grid.cells
            for axis in range(2):
                cells = np.maximum.reduceat(cells, np.arange(0, cells.shape[axis], merged), axis)
            self._pooled = OccupancyGrid(cells, merged * grid.resolution, grid.origin)
        return values_at(self._pooled, points)

    def border(self, centre: Floats, radius: float, spacing: float) -> Floats:
        """Return (n, 2) points on the zones' border.

        Each place on the border that is within `radius` of `centre` is within half a `spacing`
        of one of them.
        """
        traced = self._traced.get(spacing)
        if traced is None or math.dist(centre, traced[0]) + radius > traced[1]:
            points = self._trace(centre, radius + _SPARE + spacing, spacing)
            self._traced[spacing] = traced = centre, radius + _SPARE, points
        return traced[2][np.hypot(*(traced[2] - centre).T) <= radius + spacing]

    def _trace(self, centre: Floats, radius: float, spacing: float) -> Floats:
        grid, side = self.grid, self.grid.resolution
        middle, size = grid.origin.to_local(centre), grid.cells.shape[::-1]
        # A cell wider on each side, so that the window's own edge lies beyond the radius.
        left, bottom = np.clip(np.floor((middle - radius) / side) - 1, 0, size).astype(int)
        right, top = np.clip(np.ceil((middle + radius) / side) + 1, 0, size).astype(int)
        inside = np.pad(grid.cells[bottom:top, left:right] >= OCCUPIED, 1)
        count = math.ceil(side / spacing)
        along, found = (np.arange(count) + 0.5) / count, []
        for differs, steps in (
            (inside[1:-1, 1:] != inside[1:-1, :-1], np.outer(along, (0, 1))),
            (inside[1:, 1:-1] != inside[:-1, 1:-1], np.outer(along, (1, 0))),
        ):
            corners = np.argwhere(differs)[:, ::-1] + (left, bottom)
            found.append((corners[:, None] + steps).reshape(-1, 2) * side)
        points = np.vstack(found)
        points = points[np.hypot(*(points - middle).T) <= radius]
        return grid.origin.to_parent(points[np.lexsort(np.floor(points / _TILE).T)])


KeepOuts = tuple[tuple[KeepOutMask, Pose], ...]


class SpeedMask(NamedTuple):
    """A cell's limit is `base` + `multiplier` × its value, in m/s.

    There is none where the value is 0 or unknown, or where that sum is not above 0.
    """

    grid: OccupancyGrid
    base: float
    multiplier: float

    def limits_at(self, points: Floats) -> Floats:
        values = values_at(self.grid, points)
        limits = self.base + self.multiplier * values.astype(float)
        return np.where((values > 0) & (limits > 0), limits, math.inf)


class CostmapFilters(NamedTuple):
    """Each mask comes with the odometry frame's pose in its own frame.

    Attributes:
        speed_limit: m/s, everywhere.
        fault: why the robot must stand, if a filter is missing or unusable.
    """

    keep_outs: KeepOuts = ()
    speed_masks: tuple[tuple[SpeedMask, Pose], ...] = ()
    speed_limit: float = math.inf
    fault: str | None = None

    def keep_out_points(self, pose: Pose, reach: float, spacing: float) -> Floats:
        """Return (n, 2) points on the zones' border near a pose, in the odometry frame."""
        borders = (
            odom.to_local(mask.border(np.array(odom.compose(pose)[:2]), reach, spacing))
            for mask, odom in self.keep_outs
        )
        return np.vstack([np.empty((0, 2)), *borders])

    def most_speed(self, state: State, vehicle: Vehicle, period: float) -> float:
        """Return the speed from which the robot meets each limit on its present arc."""
        most, speed = self.speed_limit, abs(state.speed)
        braking, lead = (
            _BRAKING_SHARE * vehicle.acceleration,
            vehicle.reaction + period + 2 * RAMP_LAG,
        )
        for mask, odom in self.speed_masks:
            reach = 0.3 + 1.5 * (speed * lead + speed**2 / (2 * braking))
            count = min(math.ceil(reach / mask.grid.resolution) + 1, _MOST_SAMPLES)
            lengths = np.linspace(0, reach, count)
            bends = np.clip(state.turn_rate * lengths / max(speed, 0.2), -1.5, 1.5)
            chords = lengths * np.sinc(bends / math.tau) * np.exp(0.5j * bends)
            chords *= -1 if state.speed < -0.05 else 1
            places = odom.compose(state.pose).to_parent(np.column_stack([chords.real, chords.imag]))
            spare = 2 * braking * np.maximum(lengths - speed * lead, 0.0)
            most = min(most, float(np.sqrt(mask.limits_at(places) ** 2 + spare).min()))
        return most


def values_at(grid: OccupancyGrid, points: Floats) -> np.ndarray:
    """Return the cell under each of (..., 2) points, or 0 outside the grid."""
    places = np.floor(grid.origin.to_local(points) / grid.resolution)
    (height, width), columns, rows = grid.cells.shape, places[..., 0], places[..., 1]
    inside = (columns >= 0) & (columns < width) & (rows >= 0) & (rows < height)
    flat = np.where(inside, rows * width + columns, 0).astype(np.int64)
    return np.where(inside, grid.cells.take(flat), 0)
