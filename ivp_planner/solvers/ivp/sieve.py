"""One pass over all pieces that bounds the sum on a coarse grid, so the search can skip most.

A cell's bound keeps the slopes of the pieces that cover it, so that opposing slopes cancel, and
takes the highest piece of each other function. It is in float64; the caller allows for rounding.

This does the job of the grid in section 5.2 of Benjamin's thesis, whose bounds ignore slopes.

`grid` is (D, 5), with a row for each variable: its points, the points along a cell, its number of
cells, and the stride of a cell's number, among all cells and among the present function's own.
`sums` (D + 1, cells) has each cell's summed slopes and then its summed intercept, which
`finish_bounds` turns into its bound. A piece's home is the cell that holds it, or negative if it
meets several. `axes` gives the variable behind each row of a function's pieces.
"""

from typing import NamedTuple

import numpy as np

from ivp_planner.numerics.arrays import Floats, Int32s, Integers
from ivp_planner.numerics.jit import entry, inner
from ivp_planner.solvers.ivp.depth_first import (
    BOUND,
    COUNT,
    END,
    GROUPS,
    HI,
    LO,
    NOTHING,
    PEAK,
    NodeStack,
    PieceTable,
    scattered,
)
from ivp_planner.solvers.ivp.function import Pieces

POINTS, _EDGE, _CELLS, _STRIDE, _OWN_STRIDE = range(5)

_PARTIAL, _SEVERAL = 1 << 24, 1 << 25  # flags above a cell's number
_SAMPLES = 32
_VISITS_PER_PIECE = 6


class Scratch(NamedTuple):
    """Working arrays for one function at a time. All but `tops` are (cells,).

    Attributes:
        owner: the piece that covers the whole cell, or -1.
        highest: the highest of the pieces that cover only part of it.
        own: its number by the axes that the function depends on.
        visit, height: the cells that one piece meets, and its maximum in each.
        tops: (pieces,), each one's maximum.
    """

    owner: Int32s
    highest: Floats
    own: Int32s
    visit: Int32s
    height: Floats
    tops: Floats


@entry
def lay_cells(lo: Int32s, hi: Int32s, axes: Integers, divisible: int, grid: Integers) -> int:
    """Divide the axes below `divisible` like a function's wider pieces; return the cell count."""
    for axis in range(len(grid)):
        grid[axis, _EDGE] = grid[axis, POINTS]
    count = 1
    for column in range(len(axes)):
        axis, edge = axes[column], 1
        if axis < divisible:
            for sample in range(_SAMPLES):
                piece = scattered(sample, lo.shape[1])
                edge = max(edge, hi[column, piece] - lo[column, piece] + 1)
            while count * ((grid[axis, POINTS] + edge - 1) // edge) > 2 * lo.shape[1]:
                edge *= 2
            grid[axis, _EDGE] = min(edge, grid[axis, POINTS])
            count *= (grid[axis, POINTS] + edge - 1) // edge
    count = 1
    for axis in range(len(grid) - 1, -1, -1):
        grid[axis, _CELLS] = (grid[axis, POINTS] - 1) // grid[axis, _EDGE] + 1
        grid[axis, _STRIDE] = count
        count *= grid[axis, _CELLS]
    return count


@inner
def _project(pieces: Pieces, axes: Integers, grid: Integers, own: Int32s) -> int:
    """Number the cells by the axes that the function depends on alone, and return their count.

    If that is fewer than all, `own` gives each cell's number.
    """
    lo, hi, slope, _ = pieces
    for axis in range(len(grid)):
        grid[axis, _OWN_STRIDE] = 0
    for column in range(len(axes)):
        last = grid[axes[column], POINTS] - 1
        for piece in range(lo.shape[1]):
            if lo[column, piece] > 0 or hi[column, piece] < last or slope[column, piece] != 0:
                grid[axes[column], _OWN_STRIDE] = 1
                break
    count, own[0], whole = 1, 0, True
    for axis in range(len(grid)):
        whole &= grid[axis, _OWN_STRIDE] > 0 or grid[axis, _CELLS] == 1
    for axis in range(len(grid) - 1, -1, -1):
        stride, step = grid[axis, _STRIDE], grid[axis, _OWN_STRIDE] * count
        for place in range(1, 0 if whole else grid[axis, _CELLS]):
            copy = own[place * stride :]
            for cell in range(stride):
                copy[cell] = own[cell] + place * step
        grid[axis, _OWN_STRIDE] = step
        count *= grid[axis, _CELLS] if step else 1
    return count


@inner
def _place(
    lo: Int32s, hi: Int32s, slope: Floats, line: Integers, tops: Floats, places: Int32s
) -> None:
    """For one axis, add each piece's rise to `tops`, and its first cell and flags to `places`."""
    edge, last, stride = float(line[_EDGE]), line[POINTS] - 1.0, float(line[_OWN_STRIDE])
    for piece in range(len(lo)):
        low, high = float(lo[piece]), float(hi[piece])
        place = np.floor((low + 0.5) * (1 / edge))
        end = place * edge + (edge - 1)
        end = end if end < last else last
        flags = ((low > place * edge) | (high < end)) * _PARTIAL | (high > end) * _SEVERAL
        places[piece] = (places[piece] + np.int32(place * stride)) | flags
        tops[piece] += slope[piece] * (high if slope[piece] > 0 else low)


@inner
def _spread(
    pieces: Pieces, axes: Integers, grid: Integers, scratch: Scratch, places: Int32s, visits: int
) -> float:
    """Enter each piece that meets several cells in all of them, clipped to each.

    Slivers would take quadratic time, so after `visits` the rest count as being everywhere.
    Returns the highest of those.
    """
    (lo, hi, slope, intercept), (owner, highest, _, visit, height, tops) = pieces, scratch
    everywhere = -np.inf
    for piece in range(len(intercept)):
        if places[piece] < _SEVERAL:
            continue
        if visits <= 0:
            everywhere = max(everywhere, tops[piece])
            continue
        count, visit[0], height[0] = 1, places[piece] & (_PARTIAL - 1), intercept[piece]
        for column in range(len(axes)):
            line, low, high = grid[np.uint64(axes[column])], lo[column, piece], hi[column, piece]
            edge, stride, rate = line[_EDGE], line[_OWN_STRIDE], slope[column, piece]
            first, step, total = int((low + 0.5) / edge) * edge, 0, 0
            # The first cell goes last, because it overwrites the entries that the others copy.
            while total == 0:
                step += 1
                if first + step * edge > high or stride == 0:
                    total, step = count * step, 0
                start = first + step * edge
                end = min(start + edge, line[POINTS]) - 1
                flag = ((low > start) | (high < end)) * _PARTIAL
                rise = rate * (min(high, end) if rate > 0 else max(low, start))
                old, new = np.uint64(0), np.uint64(step * count)
                while old < count:
                    visit[new + old] = (visit[old] + step * stride) | flag
                    height[new + old] = height[old] + rise
                    old += np.uint64(1)
            count = total
        visits -= count
        for place in range(count):
            cell = np.uint64(visit[place] & (_PARTIAL - 1))
            owner[cell] = piece if visit[place] < _PARTIAL else -1
            highest[cell] = height[place] if height[place] > highest[cell] else highest[cell]
    return everywhere


@inner
def _add(total: Floats, values: Floats, cells: int, own: Int32s) -> None:
    if cells == len(total):
        for cell in range(cells):
            total[cell] += values[cell]
    else:
        for cell in range(len(total)):
            total[cell] += values[np.uint32(own[cell])]


@entry
def add_function(
    pieces: Pieces,
    axes: Integers,
    weight: float,
    grid: Integers,
    sums: Floats,
    scratch: Scratch,
    homes: Int32s,
) -> None:
    """Add a weighted function to `sums`, and write its pieces' (pieces,) `homes`."""
    (lo, hi, slope, intercept), (owner, highest, own, _, height, tops) = pieces, scratch
    cells, count = _project(pieces, axes, grid, own), len(intercept)
    for cell in range(cells):
        owner[cell], highest[cell] = -1, -np.inf
    for piece in range(count):
        tops[piece], homes[piece] = intercept[piece], 0
    for column in range(len(axes)):
        if grid[axes[column], _OWN_STRIDE]:
            _place(lo[column], hi[column], slope[column], grid[axes[column]], tops, homes)
    several, everywhere = False, -np.inf
    for piece in range(count):
        place = np.uint32(homes[piece])
        if place < _PARTIAL:  # it is exactly one cell
            owner[place] = piece
        elif place < _SEVERAL:  # it is part of one
            place = np.uint32(place - _PARTIAL)
            highest[place] = tops[piece] if tops[piece] > highest[place] else highest[place]
        else:
            several = True
    if several:
        visits = _VISITS_PER_PIECE * (count + cells)
        everywhere = _spread(pieces, axes, grid, scratch, homes, visits)
    for piece in range(count):
        housed = (homes[piece] < _SEVERAL) & (cells == len(own))
        homes[piece] = homes[piece] & (_PARTIAL - 1) if housed else -1

    for cell in range(cells):
        level = intercept[np.uint32(max(owner[cell], 0))]
        other = highest[cell] if highest[cell] > everywhere else everywhere
        level = level if owner[cell] >= 0 else other
        height[cell] = weight * level if level > -np.inf else level
        # From here on these are each cell's share of its owner's slopes, and a valid index.
        highest[cell], owner[cell] = weight * (owner[cell] >= 0), max(owner[cell], 0)
    _add(sums[-1], height, cells, own)
    for column in range(len(axes)):
        if grid[axes[column], _OWN_STRIDE]:
            rates = slope[column]
            for cell in range(cells):
                height[cell] = highest[cell] * rates[np.uint32(owner[cell])]
            _add(sums[axes[column]], height, cells, own)


@entry
def finish_bounds(grid: Integers, sums: Floats) -> None:
    """Maximise each cell's summed plane."""
    bounds = sums[-1]
    for axis in range(len(grid)):
        line, place, left = grid[axis], 0, grid[axis, _STRIDE]
        for cell in range(len(bounds)):
            start, end = place * line[_EDGE], min((place + 1) * line[_EDGE], line[POINTS]) - 1
            bounds[cell] += max(sums[axis, cell] * start, sums[axis, cell] * end)
            left -= 1
            if left == 0:
                place, left = place + 1 if place + 1 < line[_CELLS] else 0, line[_STRIDE]


@entry
def enclose(grid: Integers, bounds: Floats, needed: float, box: Integers) -> None:
    """Make `box` the hull of the cells whose bound reaches `needed`."""
    for axis in range(len(grid)):
        box[LO, axis], box[HI, axis] = grid[axis, POINTS] - 1, 0
    for cell in range(len(bounds)):
        for axis in range(len(grid) if bounds[cell] >= needed else 0):
            start = cell // grid[axis, _STRIDE] % grid[axis, _CELLS] * grid[axis, _EDGE]
            end = min(start + grid[axis, _EDGE], grid[axis, POINTS]) - 1
            box[LO, axis], box[HI, axis] = min(box[LO, axis], start), max(box[HI, axis], end)


@entry
def load(
    pieces: Pieces,
    axes: Integers,
    factor: float,
    homes: Int32s,
    bounds: Floats,
    needed: float,
    table: PieceTable,
    stack: NodeStack,
) -> None:
    """Give the root node, as a new group, a function's pieces that may reach `needed`.

    `factor` is the function's weight times the scale of fixed point, and `bounds` is (cells,).
    """
    (lo, hi, slope, intercept), (edges, planes, members, tops) = pieces, table
    heads, boxes, all_groups, _ = stack
    head, box, groups = heads[0], boxes[0], all_groups[0]
    dimensions, first, count = edges.shape[0], head[END], 0
    chosen, top, constant = members[first:], tops[first:], planes[edges.shape[0], first:]
    for piece in range(len(intercept)):
        chosen[count] = piece
        count += (homes[piece] < 0 or bounds[homes[piece]] >= needed) and intercept[piece] > -np.inf
    for column in range(len(axes)):
        low, high, kept = box[LO, axes[column]], box[HI, axes[column]], 0
        for place in range(count):
            piece = chosen[np.uint64(kept)] = chosen[place]
            kept += (lo[column, piece] <= high) & (hi[column, piece] >= low)
        count = kept
    for place in range(count):
        top[place] = constant[place] = int(factor * intercept[chosen[place]])
    for axis in range(dimensions):
        edge, rate = edges[axis, first:], planes[axis, first:]
        low, high, column = box[LO, axis], box[HI, axis], -1  # -1 if the function lacks this axis
        for place in range(len(axes)):
            column = place if axes[place] == axis else column
        for place in range(count):
            start, end, step = low, high, 0
            if column >= 0:
                piece = chosen[place]
                start, end = max(lo[column, piece], low), min(hi[column, piece], high)
                step = int(factor * slope[column, piece])
            edge[place, 0], edge[place, 1], rate[place] = start, end, step
            top[place] += max(step * start, step * end)
    peak = NOTHING
    for place in range(count):
        chosen[place], peak = first + place, max(peak, top[place])
    groups[head[GROUPS], COUNT], groups[head[GROUPS], PEAK] = count, peak
    head[BOUND] = head[BOUND] + peak if min(peak, head[BOUND]) > NOTHING else NOTHING
    head[GROUPS], head[END] = head[GROUPS] + 1, first + count
