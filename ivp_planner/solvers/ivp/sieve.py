"""One pass over all pieces that bounds the sum on a coarse grid, so the search can skip most.

A cell's bound keeps the slopes of the pieces that cover it, so that opposing slopes cancel, and
takes the highest piece of each other function. It is in float64; the caller allows for rounding.

This does the job of the grid in section 5.2 of Benjamin's thesis, whose bounds ignore slopes.

`sums` (D + 1, cells) has each cell's summed slopes and then its summed intercept, which
`finish_bounds` turns into its bound. A piece's home is the cell that holds it, or negative if it
meets several. `axes` gives the variable behind each row of a function's pieces.
"""

from typing import NamedTuple

import numpy as np

from ivp_planner.numerics.arrays import Floats, Int32s, Integers
from ivp_planner.numerics.jit import entry, inner
from ivp_planner.solvers.ivp.cells import (
    AS_FIRST,
    AS_LAST,
    BASE,
    CELLS,
    OWN_STRIDE,
    PARTIAL,
    POINTS,
    SEVERAL,
    STARTS,
    STRIDE,
    cell_of,
)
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
)
from ivp_planner.solvers.ivp.function import Pieces

_VISITS_PER_PIECE = 6
_UNLESS_WIDE = np.array([0.0, -np.inf])


class Scratch(NamedTuple):
    """Working arrays for one function at a time. Most are (cells,).

    Attributes:
        owner: the piece that covers the whole cell, or -1.
        highest: the highest of the pieces that cover only part of it.
        own: its number by the axes that the function depends on.
        visit, height: the cells that one piece meets, and its maximum in each.
        tops, places: (pieces,), each one's maximum, and the sum of its entries in `lines`.
    """

    owner: Int32s
    highest: Floats
    own: Int32s
    visit: Int32s
    height: Floats
    tops: Floats
    places: Integers


@inner
def _project(pieces: Pieces, axes: Integers, grid: Integers, own: Int32s) -> int:
    """Number the cells by the axes that the function depends on alone, and return their count.

    If that is fewer than all, `own` gives each cell's number.
    """
    lo, hi, slope, _ = pieces
    for axis in range(len(grid)):
        grid[axis, OWN_STRIDE] = 0
    for column in range(len(axes)):
        last = grid[axes[column], POINTS] - 1
        for piece in range(lo.shape[1]):
            if lo[column, piece] > 0 or hi[column, piece] < last or slope[column, piece] != 0:
                grid[axes[column], OWN_STRIDE] = 1
                break
    count, own[0], whole = 1, 0, True
    for axis in range(len(grid)):
        whole &= grid[axis, OWN_STRIDE] > 0 or grid[axis, CELLS] == 1
    for axis in range(len(grid) - 1, -1, -1):
        stride, step = grid[axis, STRIDE], grid[axis, OWN_STRIDE] * count
        for place in range(1, 0 if whole else grid[axis, CELLS]):
            copy = own[place * stride :]
            for cell in range(stride):
                copy[cell] = own[cell] + place * step
        grid[axis, OWN_STRIDE] = step
        count *= grid[axis, CELLS] if step else 1
    return count


@inner
def _place(
    pieces: Pieces, column: int, line: Integers, lines: Integers, tops: Floats, places: Integers
) -> None:
    """For one axis, add each piece's rise to `tops`, and its first cell and counts to `places`."""
    lo, hi, slope = pieces[0][column], pieces[1][column], pieces[2][column]
    as_first, as_last = lines[AS_FIRST, line[BASE] :], lines[AS_LAST, line[BASE] :]
    if line[OWN_STRIDE] == line[STRIDE]:
        for piece in range(len(lo)):
            places[piece] += as_first[np.uint32(lo[piece])] + as_last[np.uint32(hi[piece])]
    else:
        for piece in range(len(lo)):
            first = as_first[np.uint32(lo[piece])]
            places[piece] += first + as_last[np.uint32(hi[piece])]
            places[piece] += cell_of(first) * (line[OWN_STRIDE] - line[STRIDE])
    for piece in range(len(lo)):
        tops[piece] += max(slope[piece] * lo[piece], slope[piece] * hi[piece])


@inner
def _spread(
    pieces: Pieces, axes: Integers, grid: Integers, lines: Integers, scratch: Scratch, visits: int
) -> float:
    """Enter each piece that meets several cells in all of them, clipped to each.

    Slivers would take quadratic time, so after `visits` the rest count as being everywhere.
    Returns the highest of those.
    """
    (lo, hi, slope, intercept), (owner, highest, _, visit, height, tops, places) = pieces, scratch
    everywhere = -np.inf
    for piece in range(len(intercept)):
        if places[piece] < SEVERAL:
            continue
        if visits <= 0:
            everywhere = max(everywhere, tops[piece])
            continue
        count, visit[0], height[0] = 1, places[piece] & (PARTIAL - 1), intercept[piece]
        for column in range(len(axes)):
            line, low, high = grid[np.uint64(axes[column])], lo[column, piece], hi[column, piece]
            stride, rate, step, total = line[OWN_STRIDE], slope[column, piece], 0, 0
            if stride == 0:
                continue
            first = line[BASE] + cell_of(lines[AS_FIRST, np.uint64(line[BASE] + low)])
            # The first cell goes last, because it overwrites the entries that the others copy.
            while total == 0:
                step += 1
                if lines[STARTS, np.uint64(first + step)] > high:
                    total, step = count * step, 0
                start = lines[STARTS, np.uint64(first + step)]
                end = lines[STARTS, np.uint64(first + step + 1)] - 1
                flag = ((low > start) | (high < end)) * PARTIAL
                rise = rate * (min(high, end) if rate > 0 else max(low, start))
                old, new = np.uint64(0), np.uint64(step * count)
                while old < count:
                    visit[new + old] = (visit[old] + step * stride) | flag
                    height[new + old] = height[old] + rise
                    old += np.uint64(1)
            count = total
        visits -= count
        for place in range(count):
            cell = np.uint64(visit[place] & (PARTIAL - 1))
            owner[cell] = piece if visit[place] < PARTIAL else -1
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
    lines: Integers,
    sums: Floats,
    scratch: Scratch,
    homes: Int32s,
) -> None:
    """Add a weighted function to `sums`, and write its pieces' (pieces,) `homes`."""
    (_, _, slope, intercept), (owner, highest, own, _, height, tops, places) = pieces, scratch
    cells, count = _project(pieces, axes, grid, own), len(intercept)
    for cell in range(cells):
        owner[cell], highest[cell] = -1, -np.inf
    for piece in range(count):
        tops[piece], places[piece] = intercept[piece], 0
    for column in range(len(axes)):
        if grid[axes[column], OWN_STRIDE]:
            _place(pieces, column, grid[axes[column]], lines, tops, places)
    several, everywhere, lodger = np.int64(0), -np.inf, -np.int64(cells < len(own))
    for piece in range(count):  # without branches, since pieces come in any order
        place = places[piece]
        first, wide = np.uint64(place & (PARTIAL - 1)), -np.int64(place >= SEVERAL)
        owner[first] = piece | -np.int64(place >= PARTIAL)
        homes[piece] = place & (PARTIAL - 1) | wide | lodger
        highest[first] = max(highest[first], tops[piece] + _UNLESS_WIDE[wide])
        several -= wide
    if several:
        visits = _VISITS_PER_PIECE * (count + cells)
        everywhere = _spread(pieces, axes, grid, lines, scratch, visits)

    for cell in range(cells):
        level = intercept[np.uint32(max(owner[cell], 0))]
        other = highest[cell] if highest[cell] > everywhere else everywhere
        level = level if owner[cell] >= 0 else other
        height[cell] = weight * level if level > -np.inf else level
    for cell in range(cells):  # now each cell's share of its owner's slopes, and a valid index
        highest[cell], owner[cell] = weight * (owner[cell] >= 0), max(owner[cell], 0)
    _add(sums[-1], height, cells, own)
    for column in range(len(axes)):
        rates, total = slope[column], sums[axes[column]]
        if grid[axes[column], OWN_STRIDE] and not lodger:
            for cell in range(cells):
                total[cell] += highest[cell] * rates[np.uint32(owner[cell])]
        elif grid[axes[column], OWN_STRIDE]:
            for cell in range(cells):
                height[cell] = highest[cell] * rates[np.uint32(owner[cell])]
            _add(total, height, cells, own)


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
