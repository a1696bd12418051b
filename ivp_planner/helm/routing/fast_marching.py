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
