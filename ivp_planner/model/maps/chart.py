"""Depths on a square grid. Resampling never makes a place deeper than its source."""

import math
from dataclasses import dataclass

import numpy as np

from ivp_planner.model.maps.geodesy import Datum
from ivp_planner.model.maps.grid import OccupancyGrid
from ivp_planner.model.pose import Pose
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import kernel

MAX_CELLS = 2_100_000
_FINEST_SPLIT = 16  # cells to one of the source's


@dataclass(frozen=True)
class Chart:
    """`depths[row, column]` is float32, the least in the cell, and minus infinity if unknown."""

    depths: np.ndarray
    cell: float
    origin: Pose

    @classmethod
    def of_map(cls, grid: OccupancyGrid) -> "Chart":
        """Free cells are deep enough for anything, and all others are land."""
        solid = grid.occupied() | grid.unknown()
        depths = np.where(solid, np.float32(-math.inf), np.float32(math.inf))
        return cls.of_squares(depths, grid.resolution, grid.origin, finest=2)

    @classmethod
    def of_squares(
        cls, depths: np.ndarray, cell: float, origin: Pose, finest: int = _FINEST_SPLIT
    ) -> "Chart":
        ratio = math.sqrt(depths.size / MAX_CELLS)
        merged, split = math.ceil(ratio), min(finest, max(1, int(1 / ratio)))
        depths = np.where(np.isnan(depths), -math.inf, depths).astype(np.float32)
        beyond = [(0, -size % merged) for size in depths.shape]
        depths = np.pad(depths, beyond, constant_values=-math.inf)
        for axis in 0, 1:
            starts = np.arange(0, depths.shape[axis], merged)
            depths = np.minimum.reduceat(depths, starts, axis).repeat(split, axis)
        return cls(depths, cell * merged / split, origin)

    @classmethod
    def of_degrees(
        cls, depths: np.ndarray, latitudes: Floats, longitudes: Floats, datum: Datum
    ) -> "Chart":
        """`depths[row, column]` holds for the cell round ascending latitudes and longitudes."""
        # A ring of land, so that a cell which is only partly charted is not taken for water.
        depths = np.pad(depths.astype(np.float32), 1, constant_values=math.nan)
        depths[np.isnan(depths)] = -math.inf
        east, north = datum.to_metres(_edges(latitudes)[:, None], _edges(longitudes))
        left, bottom = float(east.min()), float(north.min())
        width, height = float(east.max()) - left, float(north.max()) - bottom
        count = min(0.99 * MAX_CELLS, depths.size * _FINEST_SPLIT**2)
        cell = max(math.sqrt(width * height / count), (width + height) / 20_000)
        painted = np.full((int(height / cell) + 1, int(width / cell) + 1), math.inf, np.float32)
        _paint(depths, (east - left) / cell, (north - bottom) / cell, painted)
        painted[painted == math.inf] = -math.inf
        return cls(painted, cell, Pose(left, bottom))

    def least_depth(self, x: float, y: float, radius: float) -> float:
        """Return the least depth of the cells that a disc touches."""
        column, row = (self.origin.to_local(np.array([x, y])) / self.cell).tolist()
        reach, (rows, columns) = radius / self.cell, self.depths.shape
        if not (reach <= column < columns - reach and reach <= row < rows - reach):
            return -math.inf
        top, left = int(row - reach), int(column - reach)
        patch = self.depths[top : int(row + reach) + 1, left : int(column + reach) + 1]
        up, across = (
            np.maximum(np.abs(np.arange(count) + first + 0.5 - centre) - 0.5, 0)
            for count, first, centre in zip(patch.shape, (top, left), (row, column), strict=True)
        )
        return float(patch[up[:, None] ** 2 + across**2 <= reach**2].min())


def _edges(centres: Floats) -> Floats:
    first, last = centres[1] - centres[0], centres[-1] - centres[-2]
    before, after = centres[0] - first * np.array([1, 0.5]), centres[-1] + last * np.array([0.5, 1])
    return np.concatenate([before, (centres[1:] + centres[:-1]) / 2, after])


@kernel
def _paint(depths: np.ndarray, x: Floats, y: Floats, painted: np.ndarray) -> None:
    """Lower every cell that the box round a source cell's corners touches."""
    for i in range(depths.shape[0]):
        for j in range(depths.shape[1]):
            xs = x[i, j], x[i, j + 1], x[i + 1, j], x[i + 1, j + 1]
            ys = y[i, j], y[i, j + 1], y[i + 1, j], y[i + 1, j + 1]
            for row in range(int(min(ys)), min(int(max(ys)) + 1, painted.shape[0])):
                for column in range(int(min(xs)), min(int(max(xs)) + 1, painted.shape[1])):
                    painted[row, column] = min(painted[row, column], depths[i, j])
