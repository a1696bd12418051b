"""Kernels on the grid of free space. A cell holds the time until which it is free."""

import math

import numpy as np

from ivp_planner.numerics.arrays import Floats, Integers
from ivp_planner.numerics.jit import kernel
from ivp_planner.trajectory.free_space.visibility import TILE

UNSEEN = -math.inf


@kernel
def erode(free_until: Floats, credit: Floats, drift: Floats, cell: float, now: float) -> None:
    """Charge each tile's credit with its `drift`, which is at most one cell.

    A free cell stays free when it is grown by its tile's credit. A tile that cannot pay gives up
    the cells at the edge of free space, which earns the others one cell of credit.
    """
    tiles, before = len(credit), credit.copy()
    due = before < drift
    for up in range(tiles):
        for across in range(tiles):
            if due[up, across]:
                least = math.inf
                for row in range(max(up - 1, 0), min(up + 2, tiles)):
                    for column in range(max(across - 1, 0), min(across + 2, tiles)):
                        least = min(least, before[row, column])
                credit[up, across] = least + cell
            credit[up, across] -= drift[up, across]
    if due.any():
        _lose_edges(free_until, due, now)


@kernel
def _free_mask(free_until: Floats, now: float) -> np.ndarray:
    """Return a byte for each cell, 1 if it is free, inside a rim of zeros."""
    side = len(free_until)
    free = np.zeros((side + 2, side + 2), np.uint8)
    for row in range(side):
        times, marks = free_until[row], free[row + 1, 1:]
        for column in range(side):
            marks[column] = times[column] >= now
    return free


@kernel
def _lose_edges(free_until: Floats, due: np.ndarray, now: float) -> None:
    """In the tiles that are `due`, give up the free cells that touch others, even at a corner."""
    side, free = len(free_until), _free_mask(free_until, now)
    solid, edge = np.empty(side + 2, np.uint8), np.empty(side, np.uint8)
    strips, middle, right = edge.view(np.uint64), solid[1:], solid[2:]  # a tile's row at a time
    for row in range(side):
        below, level, above, own = free[row], free[row + 1], free[row + 2], free[row + 1, 1:]
        for column in range(side + 2):
            solid[column] = below[column] & level[column] & above[column]
        for column in range(side):
            edge[column] = own[column] > solid[column] & middle[column] & right[column]
        for tile in range(side // TILE):
            if strips[tile] and due[row // TILE, tile]:
                for column in range(tile * TILE, (tile + 1) * TILE):
                    if edge[column]:
                        free_until[row, column] = UNSEEN


@kernel
def free_at(
    free_until: Floats, points: Floats, cell: float, first: Integers, now: float
) -> np.ndarray:
    """Mark the (n, 2) points in free cells. Cell [0, 0] is the lattice's `first` column and row."""
    free, side = np.zeros(len(points), np.bool_), len(free_until)
    for index in range(len(points)):
        column = np.floor(points[index, 0] / cell) - first[0]
        row = np.floor(points[index, 1] / cell) - first[1]
        if 0 <= row < side and 0 <= column < side:
            free[index] = free_until[int(row), int(column)] >= now
    return free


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
    first = min(max(rim, -columns), side)
    after = max(min(side - rim, side - columns), first)
    for row in range(side):
        if rim <= row < side - rim and 0 <= row + rows < side:
            old, new = source[row + rows, first + columns :], target[row, first:after]
            for column in range(len(new)):
                new[column] = old[column]
            target[row, :first] = target[row, after:] = fill
        else:
            target[row] = fill


@kernel
def find_frontier(free_until: Floats, now: float, centres: Floats) -> int:
    """List, in cells, those that are not free but share a side with one that is.

    A corner shared with a free cell belongs to one of these too. Tile by tile, so that
    neighbours come in sequence.
    """
    side, count, free = len(free_until), 0, _free_mask(free_until, now)
    borders = np.empty((side, side), np.uint8)
    for row in range(side):
        below, above, left, marks = free[row, 1:], free[row + 2, 1:], free[row + 1], borders[row]
        own, right = left[1:], left[2:]
        for column in range(side):
            beside = left[column] | right[column] | below[column] | above[column]
            marks[column] = beside > own[column]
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
