"""A coarse grid whose cells end where a function's pieces do, however those are laid out.

`grid` is (D, 5), with a row for each variable: its points, its first column in `lines`, its number
of cells, and the stride of a cell's number, among all cells and among the present function's own.
`lines` has three rows. `STARTS` lists each cell's first index, and then the number of points.
Add up `AS_FIRST` at a piece's first indices and `AS_LAST` at its last, and the sum is the number of
its first cell, plus `PARTIAL` for each end that is not a cell's, and `SEVERAL` for each further
cell.
"""

import numpy as np

from ivp_planner.numerics.arrays import Floats, Int32s, Integers
from ivp_planner.numerics.jit import entry, inlined, inner
from ivp_planner.solvers.ivp.depth_first import HI, LO, scattered

POINTS, BASE, CELLS, STRIDE, OWN_STRIDE = range(5)
STARTS, AS_FIRST, AS_LAST = range(3)
PARTIAL, SEVERAL = 1 << 24, 1 << 36

_SAMPLES = 32


@inlined
def cell_of(as_first: int) -> int:
    """Return the cell, along its own axis, of an entry of `AS_FIRST`."""
    return -(as_first >> 36)


@inner
def _cut(lo: Int32s, hi: Int32s, points: int, starts: Integers, ends: Integers) -> int:
    """Fill `starts` along one axis, and return the number of cells.

    Each is as wide as the widest piece that starts with it, unless that is unusually wide.
    """
    edge = 1
    for sample in range(_SAMPLES):
        piece = scattered(sample, len(lo))
        edge = max(edge, hi[piece] - lo[piece] + 1)
    for index in range(points):
        ends[index] = 0
    samples = 2 * _SAMPLES * (points // edge + 2)
    for sample in range(min(samples, len(lo))):
        piece = scattered(sample, len(lo)) if samples < len(lo) else sample
        if hi[piece] - lo[piece] < edge:
            ends[lo[piece]] = max(ends[lo[piece]], hi[piece] + 1)
    count = start = 0
    while start < points:
        starts[count], count, end = start, count + 1, max(ends[start], start + 1)
        while not ends[start] and end < min(start + edge, points) and not ends[end]:
            end += 1
        start = end
    return count


@entry
def lay_cells(
    lo: Int32s, hi: Int32s, axes: Integers, divisible: int, grid: Integers, lines: Integers
) -> int:
    """Divide the axes below `divisible` like a function's wider pieces; return the cell count."""
    base = 0
    for axis in range(len(grid)):
        grid[axis, BASE], grid[axis, CELLS], lines[STARTS, base] = base, 1, 0
        base += grid[axis, POINTS] + 1
    count = 1
    for column in range(len(axes)):
        line = grid[axes[column]]
        if axes[column] < divisible:
            starts, spare = lines[STARTS, line[BASE] :], lines[AS_LAST, line[BASE] :]
            cells = _cut(lo[column], hi[column], line[POINTS], starts, spare)
            while count * cells > 3 * lo.shape[1]:
                cells = (cells + 1) // 2
                for cell in range(cells):
                    starts[cell] = starts[2 * cell]
            line[CELLS], count = cells, count * cells
    count = 1
    for axis in range(len(grid) - 1, -1, -1):
        line = grid[axis]
        starts, line[STRIDE], count = lines[STARTS, line[BASE] :], count, count * line[CELLS]
        starts[line[CELLS]] = line[POINTS]
        for cell in range(line[CELLS] if divisible else 0):
            first, last = line[BASE] + starts[cell], line[BASE] + starts[cell + 1] - 1
            for index in range(first, last + 1):
                lines[AS_FIRST, index] = cell * (line[STRIDE] - SEVERAL) + PARTIAL * (index > first)
                lines[AS_LAST, index] = cell * SEVERAL + PARTIAL * (index < last)
    return count


@entry
def finish_bounds(grid: Integers, lines: Integers, sums: Floats) -> None:
    """Maximise each cell's summed plane."""
    bounds = sums[-1]
    for axis in range(len(grid)):
        line, place, left = grid[axis], 0, grid[axis, STRIDE]
        starts, slopes = lines[STARTS, line[BASE] :], sums[axis]
        for cell in range(len(bounds)):
            start, end = starts[np.uint64(place)], starts[np.uint64(place + 1)] - 1
            bounds[cell] += max(slopes[cell] * start, slopes[cell] * end)
            left -= 1
            if left == 0:
                place, left = (place + 1) * (place + 1 < line[CELLS]), line[STRIDE]


@entry
def enclose(grid: Integers, lines: Integers, bounds: Floats, needed: float, box: Integers) -> None:
    """Make `box` the hull of the cells whose bound reaches `needed`."""
    box[:] = 0
    for axis in range(len(grid)):
        box[LO, axis] = grid[axis, POINTS] - 1
    for cell in range(len(bounds)):
        for axis in range(len(grid) if bounds[cell] >= needed else 0):
            at = grid[axis, BASE] + cell // grid[axis, STRIDE] % grid[axis, CELLS]
            start, end = lines[STARTS, at], lines[STARTS, at + 1] - 1
            box[LO, axis], box[HI, axis] = min(box[LO, axis], start), max(box[HI, axis], end)


@entry
def retire(bounds: Floats, needed: float) -> float:
    """Strike out the cells whose bound reaches `needed`, and return the highest bound left."""
    highest = -np.inf
    for cell in range(len(bounds)):
        if bounds[cell] > highest:
            if bounds[cell] >= needed:
                bounds[cell] = -np.inf
            else:
                highest = bounds[cell]
    return highest
