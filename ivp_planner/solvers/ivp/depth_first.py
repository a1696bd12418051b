"""Depth-first branch and bound over boxes of the decision space, in exact integer arithmetic.

A node is a box with, for each function, the group of its pieces that may still hold the maximum.
Halving a box halves the groups, so the index is built only where the search goes. Once one piece
covers the box, its plane joins the node's summed plane, in which opposing slopes cancel. The
node's bound is the maximum of that plane plus the highest piece of each remaining group.

This takes the place of the search through combinations of pieces in sections 5.1 to 5.3 of
Benjamin's thesis. Shapes are for `P` pieces, `D` variables (derived ones last) and `k` functions.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ivp_planner.numerics.arrays import Int32s, Integers
from ivp_planner.numerics.jit import entry, inner
from ivp_planner.solvers.ivp.domain import BLOCK_BITS, Tables

Members = NDArray[np.uint32]

VALUE_BITS = 60
NOTHING = -(2 ** (VALUE_BITS + 1))
"""The bound of an empty box, below every value."""

BOUND, BEGIN, END, GROUPS, CONSTANT = 0, 1, 2, 3, 4  # columns of heads
LO, HI, SLOPE = 0, 1, 2  # rows of a box
COUNT, PEAK = 0, 1  # columns of a group
DEPTH, BEST, WORK, DESCENDED = 0, 1, 2, 3  # the search's state

_SAMPLES = 12
_FINE_SCAN_POINTS = 2048
_NODE_WORK = 32


class PieceTable(NamedTuple):
    """The pieces in fixed point, and the entries that the nodes' groups are runs of.

    Attributes:
        edges: (D, P, 2), each piece's first and last index.
        planes: (D + 1, P), its slopes and then its intercept.
        members, tops: (entries,), a piece, and its maximum within its node's box.
    """

    edges: Int32s
    planes: Integers
    members: Members
    tops: Integers


class NodeStack(NamedTuple):
    """The nodes that wait. The constants above name the columns and rows.

    Attributes:
        heads: (slots, 5), a node's bound, its run of entries, its number of groups, and the summed
            plane's intercept.
        boxes: (slots, 3, D), its corners and the summed plane's slopes.
        groups: (slots, k, 2), each group's number of entries and their highest top.
        free: (slots,), the first entry that neither this node nor one below it uses.
    """

    heads: Integers
    boxes: Integers
    groups: Integers
    free: Integers


class Progress(NamedTuple):
    """Attributes:
    state: (4,), the nodes on the stack, the best value, the work done, and whether the first
        descent is over.
    best, cursor: (decided variables,), the best point, and scratch space for another.
    """

    state: Integers
    best: Integers
    cursor: Integers


class _Part(NamedTuple):
    """The indices from `low` to `high` along one axis."""

    axis: int
    low: int
    high: int


@inner
def scattered(sample: int, count: int) -> int:
    """Pick from `count` by golden-ratio steps; even ones would resonate with a grid's rows."""
    return ((sample * 0x9E3779B9) & 0xFFFFFFFF) * count >> 32


@inner
def _narrow(
    table: PieceTable,
    stack: NodeStack,
    source: int,
    target: int,
    write: int,
    part: _Part,
    needed: int,
) -> None:
    """Make slot `target` a part of slot `source`, with its entries from `write` on.

    The slots may be the same. Pieces that cannot reach `needed` are dropped, after which they
    count as forbidden.
    """
    (edges, planes, members, tops), (heads, boxes, groups, _) = table, stack
    axis, low, high = part
    dimensions = edges.shape[0]
    spare, read = heads[source, BOUND] - needed, heads[source, BEGIN]
    old_low, old_high = boxes[source, LO, axis], boxes[source, HI, axis]
    box, edge, rate = boxes[target], edges[axis], planes[axis]
    for row in range(3):
        for other in range(dimensions):
            box[row, other] = boxes[source, row, other]
    box[LO, axis], box[HI, axis] = low, high
    constant, bound, remaining = heads[source, CONSTANT], 0, 0
    heads[target, BEGIN], heads[target, END], heads[target, BOUND] = write, write, NOTHING
    for group in range(heads[source, GROUPS]):
        # A piece below `floor` would leave the node short, even with every other group at its peak.
        floor, stop = groups[source, group, PEAK] - spare, read + groups[source, group, COUNT]
        start, peak = write, NOTHING
        for place in range(np.uint64(read), np.uint64(stop)):
            piece, top = members[place], tops[place]
            first, last = edge[piece, 0], edge[piece, 1]
            if (top >= floor) & (first <= high) & (last >= low):
                if (first < low) | (last > high):  # clipping it may lower its top
                    above = min(last, old_high) - min(last, high)
                    below = max(first, old_low) - max(first, low)
                    top -= max(rate[piece] * above, rate[piece] * below)
                members[np.uint64(write)], tops[np.uint64(write)] = piece, top
                peak = max(peak, top)
                write += 1
        read = stop
        if write == start:
            return
        piece, covers = members[start], write == start + 1
        for other in range(dimensions if covers else 0):
            if edges[other, piece, 0] > box[LO, other] or edges[other, piece, 1] < box[HI, other]:
                covers = False
                break
        if covers:
            for other in range(dimensions):
                box[SLOPE, other] += planes[other, piece]
            constant += planes[dimensions, piece]
            write = start
        else:
            groups[target, remaining, COUNT], groups[target, remaining, PEAK] = write - start, peak
            remaining += 1
            bound += peak
    for other in range(dimensions):
        bound += max(box[SLOPE, other] * box[LO, other], box[SLOPE, other] * box[HI, other])
    heads[target, BOUND], heads[target, END] = bound + constant, write
    heads[target, GROUPS], heads[target, CONSTANT] = remaining, constant


@inner
def _derived_range(
    tables: Int32s, layout: Integers, box: Integers, cursor: Integers
) -> tuple[int, int, int]:
    """Enclose a derived variable over a box, exactly if it is small. Also return the work done."""
    decided, volume, inner = len(cursor), 1, 0
    for axis in range(decided):
        if layout[0, 2 + axis]:
            volume *= box[HI, axis] - box[LO, axis] + 1
            inner = axis
    coarse = int(volume > _FINE_SCAN_POINTS)
    level, shift = layout[coarse], coarse * BLOCK_BITS
    for axis in range(decided):
        cursor[axis] = box[LO, axis] >> shift
    run = (box[HI, inner] >> shift) - cursor[inner] + 1
    least, most, work, axis = 2**31, -1, 0, 0
    while axis >= 0:
        offset = 0
        for other in range(decided):
            offset += cursor[other] * level[2 + other]
        for place in range(offset, offset + run):
            least = min(least, tables[np.uint64(level[0] + place)])
            most = max(most, tables[np.uint64(level[1] + place)])
        work += run
        axis = inner - 1
        while axis >= 0 and (level[2 + axis] == 0 or cursor[axis] == box[HI, axis] >> shift):
            cursor[axis] = box[LO, axis] >> shift
            axis -= 1
        if axis >= 0:
            cursor[axis] += 1
    return least, most, work


@inner
def _choose_cut(
    edges: Int32s, members: Members, head: Integers, box: Integers, decided: int
) -> tuple[int, int]:
    """Return the axis that most pieces divide and a central edge on it; -1 if samples have none.

    Edges of wide pieces are preferred, because other functions tend to share them.
    """
    entries = head[END] - head[BEGIN]
    samples = min(entries, 2 + entries // 16, _SAMPLES + entries // 512)
    best_axis, best_cut, best_share = -1, 0, np.inf
    for axis in range(decided):
        low, stop = box[LO, axis], box[HI, axis] + 1
        covered, cut, merit = 0, 0, 0
        for sample in range(samples if stop - low > 1 else 0):
            piece = members[head[BEGIN] + scattered(sample, entries)]
            first, after = max(edges[axis, piece, 0], low), min(edges[axis, piece, 1] + 1, stop)
            covered += after - first
            edge = first if first - low > stop - after else after
            score = min(edge - low, stop - edge) * (after - first)
            if score > merit:
                cut, merit = edge, score
        if merit > 0 and covered / (stop - low) < best_share:
            best_axis, best_cut, best_share = axis, cut, covered / (stop - low)
    return best_axis, best_cut


@inner
def _fallback_axis(head: Integers, box: Integers, sizes: Integers, layout: Integers) -> int:
    """Return the axis to halve when no edge offers itself; -1 if the sum is linear in the box."""
    decided = layout.shape[2] - 2
    best_axis, best_share = -1, 0.0
    for axis in range(decided):
        matters = False
        for derived in range(len(layout)):
            other = decided + derived
            varies = box[HI, other] > box[LO, other] and layout[derived, 0, 2 + axis] != 0
            matters |= varies and (head[GROUPS] > 0 or box[SLOPE, other] != 0)
        share = (box[HI, axis] - box[LO, axis]) / sizes[axis]
        # The root may hold a covering piece, which any cut moves into the summed plane.
        share *= 1.0 if matters else 1e-9 if head[GROUPS] else 0.0
        if share > best_share:
            best_axis, best_share = axis, share
    return best_axis


@inner
def _precedes(point: Integers, other: Integers) -> bool:
    for axis in range(len(other)):
        if point[axis] != other[axis]:
            return bool(point[axis] < other[axis])
    return False


@entry
def search(
    table: PieceTable, stack: NodeStack, domain: Tables, progress: Progress, work_limit: int
) -> bool:
    """Search until done or past `work_limit`, and return False; or return True for more room."""
    (edges, _, members, _), (heads, boxes, groups, free) = table, stack
    (sizes, tables, layout), (state, best, cursor) = domain, progress
    decided = len(best)
    while state[DEPTH] > 0 and not (state[DESCENDED] and state[WORK] >= work_limit):
        slot = state[DEPTH] - 1
        head, box = heads[slot], boxes[slot]
        # A tie counts only if it may come earlier in index order than the best point.
        needed = state[BEST] + (0 if _precedes(box[LO], best) else 1)
        if head[BOUND] < needed:
            state[DEPTH], state[DESCENDED] = slot, 1
            continue
        entries = head[END] - head[BEGIN]
        if slot + 1 == len(heads) or free[slot] + entries > len(members):
            return True
        axis, cut = _choose_cut(edges, members, head, box, decided)
        if axis < 0:
            axis = _fallback_axis(head, box, sizes, layout)
            cut = (box[LO, axis] + box[HI, axis] + 1) // 2
        if axis < 0 and head[GROUPS] == 0:
            for other in range(decided):
                cursor[other] = box[HI if box[SLOPE, other] > 0 else LO, other]
            if head[BOUND] > state[BEST] or _precedes(cursor, best):
                state[BEST] = head[BOUND]
                for other in range(decided):
                    best[other] = cursor[other]
            state[DEPTH], state[DESCENDED] = slot, 1
            continue
        if axis < 0:  # a root of one point: all of it is the lower part
            axis, cut = 0, box[LO, 0] + 1
        state[WORK] += _NODE_WORK + entries
        # The lower part goes in the next slot, and the upper part takes its parent's place.
        for child in range(slot + 1, slot - 1, -1):
            source, along = slot, axis
            write, low, high = free[slot], box[LO, axis], cut - 1
            if child == slot:
                write, low, high = head[BEGIN], cut, box[HI, axis]
            # The cut comes first, and then each derived variable's range follows it.
            for derived in range(-1, len(layout)):
                if derived >= 0:
                    source, along, write = child, decided + derived, heads[child, BEGIN]
                    if (
                        heads[child, BOUND] < needed
                        or boxes[child, HI, along] == boxes[child, LO, along]
                    ):
                        continue
                    low, high, work = _derived_range(tables, layout[derived], boxes[child], cursor)
                    low, high = (
                        max(low, boxes[child, LO, along]),
                        min(high, boxes[child, HI, along]),
                    )
                    state[WORK] += work // 4
                if low > high:
                    heads[child, BOUND] = NOTHING
                    break
                _narrow(table, stack, source, child, write, _Part(along, low, high), needed)
        free[slot] = free[slot + 1] = heads[slot + 1, END]
        if head[BOUND] > heads[slot + 1, BOUND]:  # the more promising part goes on top
            _swap(heads, boxes, groups, slot)
        state[DEPTH] += 1
    return False


@inner
def _swap(heads: Integers, boxes: Integers, groups: Integers, slot: int) -> None:
    above = slot + 1
    for group in range(max(heads[slot, GROUPS], heads[above, GROUPS])):
        for column in range(2):
            kept = groups[slot, group, column]
            groups[slot, group, column] = groups[above, group, column]
            groups[above, group, column] = kept
    for row in range(3):
        for axis in range(boxes.shape[2]):
            kept = boxes[slot, row, axis]
            boxes[slot, row, axis] = boxes[above, row, axis]
            boxes[above, row, axis] = kept
    for column in range(heads.shape[1]):
        heads[slot, column], heads[above, column] = heads[above, column], heads[slot, column]
