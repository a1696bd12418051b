"""Kernels on the grid of free space. A cell holds the time until which it is free."""

import math

import numpy as np

from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import kernel
from ivp_planner.trajectory.free_space.visibility import TILE

UNSEEN = -math.inf


@kernel
def erode(free_until: Floats, credit: Floats, drift: Floats, cell: float, now: float) -> None:
    """Charge each tile's credit with its `drift`, which is at most one cell.

    A free cell stays free when it is grown by its tile's credit. A tile that cannot pay gives up
    the cells at the edge of free space, which earns the others one cell of credit.
    """
    tiles, side = len(credit), len(free_until)
    lost, count, before = np.empty((side * side, 2), np.int32), 0, credit.copy()
    for up in range(tiles):
        for across in range(tiles):
            if before[up, across] < drift[up, across]:
                least = math.inf
                for row in range(max(up - 1, 0), min(up + 2, tiles)):
                    for column in range(max(across - 1, 0), min(across + 2, tiles)):
                        least = min(least, before[row, column])
                credit[up, across] = least + cell
                count = _list_edge(free_until, up * TILE, across * TILE, now, lost, count)
            credit[up, across] -= drift[up, across]
    for index in range(count):
        free_until[lost[index, 0], lost[index, 1]] = UNSEEN


@kernel
def _list_edge(
    free_until: Floats, top: int, left: int, now: float, found: np.ndarray, count: int
) -> int:
    """Append a tile's free cells that touch one that is not, even at a corner."""
    side, free, seen = len(free_until), 0, 0
    for row in range(max(top - 1, 0), min(top + TILE + 1, side)):
        for column in range(max(left - 1, 0), min(left + TILE + 1, side)):
            free, seen = free + (free_until[row, column] >= now), seen + 1
    if free in (0, seen):
        return count
    for row in range(max(top, 1), min(top + TILE, side - 1)):
        for column in range(max(left, 1), min(left + TILE, side - 1)):
            if free_until[row, column] >= now:
                least = math.inf
                for other in range(row - 1, row + 2):
                    least = min(least, free_until[other, column - 1], free_until[other, column])
                    least = min(least, free_until[other, column + 1])
                if least < now:
                    found[count, 0], found[count, 1] = row, column
                    count += 1
    return count


@kernel
def renew(
    free_until: Floats,
    centre: Floats,
    radius: float,
    normals: Floats,
    extents: Floats,
    since: float,
    until: float,
) -> None:
    """Extend to `until` the cells in a polygon that were free at `since`. Lengths are in cells."""
    side, span = len(free_until), int(radius) + 1
    middle_column, middle_row = int(centre[0]), int(centre[1])
    for row in range(max(1, middle_row - span), min(side - 1, middle_row + span + 1)):
        for column in range(max(1, middle_column - span), min(side - 1, middle_column + span + 1)):
            if since <= free_until[row, column] < until:
                x, y = column + 0.5 - centre[0], row + 0.5 - centre[1]
                inside = True
                for edge in range(len(normals)):
                    inside &= normals[edge, 0] * x + normals[edge, 1] * y <= extents[edge]
                if inside:
                    free_until[row, column] = until


@kernel
def shift(source: Floats, target: Floats, rows: int, columns: int, rim: int, fill: float) -> None:
    """Copy a square array, moved by so many rows and columns, inside a rim of `fill`."""
    side = len(source)
    for row in range(side):
        kept = rim <= row < side - rim and 0 <= row + rows < side
        for column in range(side):
            inside = kept and rim <= column < side - rim and 0 <= column + columns < side
            target[row, column] = source[row + rows, column + columns] if inside else fill


@kernel
def find_frontier(free_until: Floats, now: float, centres: Floats) -> int:
    """List, in cells, those that are not free but share a side with one that is.

    A corner shared with a free cell belongs to one of these too. Tile by tile, so that
    neighbours come in sequence.
    """
    side, count = len(free_until), 0
    free = np.zeros((side + 2, side + 2), np.uint8)
    for row in range(side):
        for column in range(side):
            free[row + 1, column + 1] = free_until[row, column] >= now
    borders = np.empty((side, side), np.uint8)
    for row in range(side):
        for column in range(side):
            beside = free[row + 1, column] | free[row + 1, column + 2]
            beside |= free[row, column + 1] | free[row + 2, column + 1]
            borders[row, column] = beside > free[row + 1, column + 1]
    strips = borders.view(np.uint64)  # one tile's row at a time
    for top in range(0, side, TILE):
        for tile in range(side // TILE):
            for row in range(top, top + TILE):
                if strips[row, tile]:
                    for column in range(tile * TILE, (tile + 1) * TILE):
                        if borders[row, column]:
                            centres[count, 0], centres[count, 1] = column + 0.5, row + 0.5
                            count += 1
    return count
