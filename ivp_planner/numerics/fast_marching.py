"""Sethian's fast marching method, in slices of bounded work.

It solves the eikonal equation |grad cost| = slowness on a grid. Cells are settled in order of cost,
as in Dijkstra's algorithm, but each from two neighbours at once, so routes may run at any angle.
"""

import math

import numpy as np

from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.heap import cell_keys, pop, push
from ivp_planner.numerics.jit import kernel


class FastMarching:
    """The least travel cost, in cells, from every cell to a set of seeds.

    Attributes:
        cost: float32 [row, column]; infinite where the front has not been.
    """

    def __init__(self, slowness: np.ndarray, seeds: np.ndarray, seed_costs: Floats) -> None:
        """`slowness` is float32 with an infinite rim; `seeds` are flat indices into it."""
        self._slowness = slowness
        self.cost: np.ndarray = np.full(slowness.shape, math.inf, np.float32)
        self._tentative = np.full(slowness.size, math.inf, np.float32)
        # A cell is queued once per neighbour at most. Pages that are never used cost nothing.
        self._heap = np.empty(4 * slowness.size + len(seeds), np.int64)
        self._queued = len(seeds)
        self._heap[: self._queued] = cell_keys(seed_costs, seeds)

    @property
    def exhausted(self) -> bool:
        return self._queued == 0

    def advance(self, budget: int, ceiling: float = math.inf) -> bool:
        """Settle up to `budget` cells. Returns whether none below `ceiling` is left."""
        self._queued, done = _advance(
            self._slowness.reshape(-1),
            self.cost.reshape(-1),
            self._tentative,
            self.cost.shape[1],
            self._heap,
            self._queued,
            budget,
            ceiling,
        )
        return done


@kernel
def _advance(
    slowness: np.ndarray,
    cost: np.ndarray,
    tentative: np.ndarray,
    width: int,
    heap: np.ndarray,
    size: int,
    budget: int,
    ceiling: float,
) -> tuple[int, bool]:
    """Work on flattened grids. Returns the heap's size, and whether the work is done."""
    number = np.empty(1, np.float32)  # one cost, and through `bits` its half of a heap key
    bits, one, line = number.view(np.int32), np.uint64(1), np.uint64(width)
    while size and budget:
        cell, bits[0] = heap[0] & 0xFFFFFFFF, heap[0] >> 32
        if number[0] > ceiling:
            return size, True
        pop(heap, None, size)
        size -= 1
        if cost[cell] < math.inf:
            continue
        cost[cell] = number[0]
        budget -= 1
        for offset in (-1, 1, -width, width):
            beside = np.uint64(cell + offset)  # unsigned, so that no index is checked for wrapping
            step = slowness[beside]
            if step == math.inf or cost[beside] < math.inf:
                continue
            across = min(cost[beside - one], cost[beside + one])
            along = min(cost[beside - line], cost[beside + line])
            if abs(across - along) >= step:
                number[0] = min(across, along) + step
            else:
                number[0] = (across + along + math.sqrt(2 * step**2 - (across - along) ** 2)) / 2
            if number[0] < tentative[beside]:
                tentative[beside] = number[0]
                push(heap, None, size, np.int64(bits[0]) << 32 | (cell + offset))
                size += 1
    return size, size == 0


@kernel
def descend(cost: np.ndarray, row: int, column: int, length: float = math.inf) -> Floats:
    """Return the (n, 2) cell centres, as x and y, on the way down from a cell inside the rim."""
    path = np.empty((int(min(8 * (cost.shape[0] + cost.shape[1]), length + 2)), 2))
    for count in range(len(path)):
        path[count, 0], path[count, 1] = column + 0.5, row + 0.5
        steepest, next_row, next_column = 0.0, row, column
        for down in range(-1, 2):
            for right in range(-1, 2):
                drop = cost[row, column] - cost[row + down, column + right]
                drop *= 0.7071 if down and right else 1.0
                if drop > steepest:
                    steepest, next_row, next_column = drop, row + down, column + right
        length -= 1.35 if next_row != row and next_column != column else 1.0
        if steepest == 0 or length < 0:
            return path[: count + 1]
        row, column = next_row, next_column
    return path


@kernel
def flow_down(cost: np.ndarray, row: int, column: int) -> Floats:
    """As `descend`, but along the gradient, so that the way is not bound to eight directions."""
    path = np.empty((int(min(3 * cost[row, column], 3 * cost.size)) + 8, 2))
    x, y = column + 0.5, row + 0.5
    for count in range(len(path)):
        path[count, 0], path[count, 1], row, column = x, y, int(y), int(x)
        here = cost[row, column]
        east = _upwind(here, cost[row, column - 1], cost[row, column + 1])
        north = _upwind(here, cost[row - 1, column], cost[row + 1, column])
        if east == 0 and north == 0:
            return path[: count + 1]
        length = math.hypot(east, north)
        x, y = x + 0.7 * east / length, y + 0.7 * north / length
        if (int(y) != row or int(x) != column) and not cost[int(y), int(x)] < here:  # a corner
            x = column + 0.5 + (np.sign(east) if abs(east) > abs(north) else 0.0)
            y = row + 0.5 + (0.0 if abs(east) > abs(north) else np.sign(north))
    return path


@kernel
def _upwind(here: float, before: float, after: float) -> float:
    """Return the fall towards the lower of two neighbours, negative if that is the first."""
    return max(here - after, 0.0) if after < before else -max(here - before, 0.0)


@kernel
def finite_near(values: np.ndarray, point: Floats, radius: float) -> tuple[np.ndarray, Floats]:
    """Return the flat indices of finite cells within `radius` of a point, and their distances."""
    (height, width), x, y = values.shape, point[0], point[1]
    rows = range(max(math.floor(y - radius), 0), min(math.ceil(y + radius), height))
    columns = range(max(math.floor(x - radius), 0), min(math.ceil(x + radius), width))
    most, count = len(rows) * len(columns), 0
    cells, distances = np.empty(most, np.int64), np.empty(most)
    for row in rows:
        for column in columns:
            distance = math.hypot(column + 0.5 - x, row + 0.5 - y)
            if distance <= radius and values[row, column] < math.inf:
                cells[count], distances[count] = row * width + column, distance
                count += 1
    return cells[:count], distances[:count]


def seeds_near(slowness: np.ndarray, point: Floats, radius: float) -> tuple[np.ndarray, Floats]:
    cells, distances = finite_near(slowness, point, radius)
    return cells, distances * slowness.flat[cells]


def nearest_reached(cost: np.ndarray, at: Floats, radius: float) -> tuple[float, int, int]:
    """Return the cost, row and column of the reached cell nearest to a point, within `radius`."""
    cells, distances = finite_near(cost, at, radius)
    if not len(cells):
        return math.inf, 0, 0
    row, column = divmod(int(cells[distances.argmin()]), cost.shape[1])
    return float(cost[row, column]), row, column
