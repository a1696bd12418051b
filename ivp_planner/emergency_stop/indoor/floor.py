"""An occupancy map made ready: where a robot may stand, and what each place is worth."""

import enum
import math

import numpy as np
from scipy import ndimage

from ivp_planner.emergency_stop.scenario import Indoor
from ivp_planner.model.maps.grid import OccupancyGrid, pooled
from ivp_planner.model.pose import Pose
from ivp_planner.model.profile import Profile
from ivp_planner.numerics.arrays import Floats, Integers
from ivp_planner.numerics.fast_marching import FastMarching
from ivp_planner.numerics.jit import kernel

_FINEST, _MOST_CELLS = 0.045, 4e6  # m
_ALLOWANCE = 0.1  # m beyond its margin, for localisation and for arriving a little off
_SHORTEST_WALL, _BY_WALL = 1.5, 0.3  # m
_PASSAGES = 0.6, 2.5  # m: the narrowest gap that anyone uses, and the widest doorway
_OPENS_OUT = 0.25, 1.0  # m by which clearance grows, within this distance of a doorway
_WIDEST_JUNCTION, _ARM = (
    2.5,
    1.0,
)  # m in radius, and by which its arms reach further than twice that
_RAYS = 72


class Spot(enum.IntEnum):
    """Named as the scenario's weights are. From NARROW_AISLE on, the robot is in others' way."""

    BAY = 0
    WALL = 1
    OPEN_FLOOR = 2
    NARROW_AISLE = 3
    JUNCTION = 4
    DOORWAY = 5


class Floor:
    """Arrays are [row, column], with a solid rim.

    Attributes:
        clearance: metres from each cell to anything that is not known to be free.
        passing, standing: the clearance that the robot needs to drive, and to turn and stand.
        worth: of standing in each cell, or -1 if the robot does not fit.
    """

    def __init__(self, grid: OccupancyGrid, profile: Profile, settings: Indoor) -> None:
        wanted = max(_FINEST, math.sqrt(float(np.prod(grid.size)) / _MOST_CELLS))
        merged, body = math.ceil(wanted / grid.resolution), profile.body
        split = max(1, math.floor(grid.resolution / wanted)) if grid.resolution > 0.11 else 1
        self.cell = cell = grid.resolution * merged / split
        self.origin = grid.origin.compose(Pose(-cell, -cell))
        occupied = np.pad(pooled(grid.occupied(), merged, split), 1)
        solid = occupied | np.pad(pooled(grid.unknown(), merged, split), 1, constant_values=True)
        distances, nearest = ndimage.distance_transform_edt(~solid, return_indices=True)
        self.clearance = ((distances - 0.5) * cell).astype(np.float32)
        self.passing = body.inner_radius + profile.margin
        self.standing = body.outer_radius + profile.margin + _ALLOWANCE
        walls = _walls(occupied, cell)
        from_wall = (
            ndimage.distance_transform_edt(~walls) if walls.any() else np.full(walls.shape, 1e6)
        )
        self._from_wall = ((from_wall - 0.5) * cell).astype(np.float32)
        ridge, by_post = _ridge(nearest, distances), (occupied & ~walls)[tuple(nearest)]
        between_walls = ridge & ~ndimage.binary_dilation(by_post)
        self.spots = self._classify(ridge, between_walls, body.inner_radius, settings)
        self.worth = self._rate(settings)

    def to_cells(self, points: Floats) -> Floats:
        return self.origin.to_local(points) / self.cell

    def from_cells(self, cells: Floats) -> Floats:
        return self.origin.to_parent(cells * self.cell)

    def heading_at(self, row: int, column: int, arriving: float) -> float:
        """Return the heading along the wall that is nearest to the one on which it arrives."""
        if self._from_wall[row, column] > self.standing + 3 * _BY_WALL:
            return arriving
        patch = self._from_wall[max(row - 4, 0) : row + 5, max(column - 4, 0) : column + 5]
        north, east = (each.mean() for each in np.gradient(patch))
        along = math.atan2(east, -north) + self.origin.yaw
        return math.remainder(arriving + math.remainder(along - arriving, math.pi), math.tau)

    def _classify(
        self, ridge: np.ndarray, between_walls: np.ndarray, half_width: float, settings: Indoor
    ) -> np.ndarray:
        clearance, cell = self.clearance, self.cell
        spots = np.where(self._from_wall < self.standing + _BY_WALL, Spot.WALL, Spot.OPEN_FLOOR)
        used = ridge & (2 * clearance >= _PASSAGES[0])
        narrow = used & (2 * clearance < self.standing + half_width + settings.passing_width)
        spots[self._round(narrow, self.standing)] = Spot.NARROW_AISLE
        hubs = (clearance >= ndimage.maximum_filter(clearance, 3)) & (clearance < _WIDEST_JUNCTION)
        hubs &= 2 * clearance >= _PASSAGES[0]
        hubs[hubs] = _arms(clearance, np.argwhere(hubs), cell) >= 3
        spots[self._round(hubs, 2 * self.standing)] = Spot.JUNCTION
        widest = ndimage.maximum_filter(clearance, 2 * round(_OPENS_OUT[1] / cell) + 1)
        doors = used & between_walls & (2 * clearance <= _PASSAGES[1])
        doors &= widest > clearance + _OPENS_OUT[0]
        spots[self._round(doors, settings.door_clearance)] = Spot.DOORWAY
        return spots.astype(np.uint8)

    def _round(self, centres: np.ndarray, beyond: float) -> np.ndarray:
        """Mark the floor within each centre's own clearance and `beyond`, but not through walls."""
        seeds = np.flatnonzero(centres)
        sizes = self.clearance.flat[seeds].astype(float)
        most = sizes.max(initial=0.0)
        slowness = np.where(self.clearance > self.cell, np.float32(self.cell), np.float32(math.inf))
        march = FastMarching(slowness, seeds, most - sizes)
        march.advance(slowness.size, most + beyond)
        return np.isfinite(march.cost)

    def _rate(self, settings: Indoor) -> np.ndarray:
        weights = np.array([getattr(settings.weights, each.name.lower()) for each in Spot])
        nearness = np.exp(-(((self._from_wall - self.standing) / _BY_WALL).clip(min=0) ** 2) / 2)
        clear = (
            weights[Spot.OPEN_FLOOR] + (weights[Spot.WALL] - weights[Spot.OPEN_FLOOR]) * nearness
        )
        worth = np.where(
            self.spots < Spot.NARROW_AISLE, clear, weights[self.spots] * (1 + nearness) / 2
        )
        bays, sigma = np.zeros(worth.shape), settings.bay_sigma / self.cell
        for x, y in self.to_cells(np.array(settings.bays, float).reshape(-1, 2)).tolist():
            rows, columns = (
                np.arange(max(int(at - 6 * sigma), 0), min(int(at + 6 * sigma) + 1, size))[:, None]
                for at, size in zip((y, x), worth.shape, strict=True)
            )
            squares = ((rows + 0.5 - y) ** 2 + (columns.T + 0.5 - x) ** 2) / sigma**2
            bays[rows, columns.T] = np.maximum(bays[rows, columns.T], np.exp(-squares / 2))
        self.spots[bays > math.exp(-0.5)] = Spot.BAY  # whoever marked it has judged it
        worth = worth + weights[Spot.BAY] * bays
        return np.where(self.clearance >= self.standing, worth, -1).astype(np.float32)


def _walls(occupied: np.ndarray, cell: float) -> np.ndarray:
    """A post is no wall to stand by, and makes no doorway."""
    parts = ndimage.label(occupied, np.ones((3, 3)))[0]
    sizes = [math.hypot(a.stop - a.start, b.stop - b.start) for a, b in ndimage.find_objects(parts)]
    return (np.array([0.0, *sizes]) * cell >= _SHORTEST_WALL)[parts]


def _ridge(nearest: np.ndarray, distances: Floats) -> np.ndarray:
    """Mark the middle of each passage: there, the nearest obstacle changes to the opposite side."""
    ridge = np.zeros(distances.shape, bool)
    for axis, part in (1, np.s_[:-1]), (2, np.s_[:, :-1]):
        ridge[part] |= np.hypot(*np.diff(nearest, axis=axis)) > 1.7 * distances[part] + 1
    return ridge


@kernel
def _arms(clearance: np.ndarray, hubs: Integers, cell: float) -> Integers:
    """Count the ways that lead well away from each of (n, 2) rows and columns.

    Two ways are separate if one of the nearest obstacles lies between them.
    """
    counts, leads = np.zeros(len(hubs), np.int64), np.empty(_RAYS, np.bool_)
    for hub in range(len(hubs)):
        row, column = hubs[hub, 0], hubs[hub, 1]
        length, telling = 2 * clearance[row, column] + _ARM, 0
        for ray in range(_RAYS):
            cos, sin = math.cos(ray * math.tau / _RAYS), math.sin(ray * math.tau / _RAYS)
            gone, room = 0.0, float(clearance[row, column])
            while gone < length and room > _PASSAGES[0] / 3:
                gone += max(room - _PASSAGES[0] / 3, cell)
                reach = min(gone, length) / cell
                y, x = int(row + 0.5 + reach * sin), int(column + 0.5 + reach * cos)
                inside = 0 <= y < clearance.shape[0] and 0 <= x < clearance.shape[1]
                room = float(clearance[y, x]) if inside else 0.0
            leads[telling] = room > _PASSAGES[0] / 3
            telling += leads[telling] or gone < 1.25 * clearance[row, column]
        for ray in range(telling):
            counts[hub] += leads[ray] and not leads[(ray - 1) % telling]
    return counts
