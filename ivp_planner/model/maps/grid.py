"""Occupancy grids."""

from dataclasses import dataclass

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.model.pose import Pose
from ivp_planner.numerics.arrays import Floats

FREE, OCCUPIED, UNKNOWN = 0, 100, -1
MAX_CELLS = 40_000_000


@dataclass(frozen=True)
class OccupancyGrid:
    """As nav_msgs/OccupancyGrid: `cells[row, column]` is int8, with rows along the origin's y."""

    cells: np.ndarray
    resolution: float
    origin: Pose

    def __post_init__(self) -> None:
        if self.cells.ndim != 2 or not 0 < self.cells.size <= MAX_CELLS:
            raise InputError(f"map has {self.cells.size} cells; expected 1 to {MAX_CELLS}")
        if not 0.001 <= self.resolution <= 10:
            raise InputError(f"map resolution is {self.resolution:g}; expected 0.001 to 10 m")
        self.origin.checked("map origin")

    @property
    def size(self) -> Floats:
        """The extent in metres along the origin's x and y."""
        return np.array(self.cells.shape[::-1], float) * self.resolution

    def occupied(self) -> np.ndarray:
        # SLAM maps carry probabilities; 65 is map_server's usual threshold.
        return self.cells >= 65

    def unknown(self) -> np.ndarray:
        return self.cells < 0


def pooled(layer: np.ndarray, merged: int, split: int) -> np.ndarray:
    """Return a mask with `merged` cells a side joined into one, and each then `split` again."""
    joined = layer[::merged, ::merged].copy()
    for row in range(merged):
        for column in range(merged):
            part = layer[row::merged, column::merged]
            joined[: part.shape[0], : part.shape[1]] |= part
    return joined.repeat(split, axis=0).repeat(split, axis=1)
