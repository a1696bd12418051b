"""Kernels that lay out boxes, fit planes to them and split them.

A fit has least-squares slopes, and the intercept that makes its largest error least. A box that
holds both forbidden and allowed points is forbidden, and its error is infinite.
"""

from typing import NamedTuple

import numpy as np

from ivp_planner.numerics.arrays import Floats, Int32s, Integers
from ivp_planner.numerics.jit import entry


class Fitted(NamedTuple):
    """Pieces, and the largest error seen in each: three of (variables, boxes), two of (boxes,)."""

    lo: Int32s
    hi: Int32s
    slope: Floats
    intercept: Floats
    error: Floats

    @classmethod
    def blank(cls, lo: Int32s, hi: Int32s) -> "Fitted":
        return cls(lo, hi, np.zeros(lo.shape), np.empty(lo.shape[1]), np.empty(lo.shape[1]))


@entry
def lay_grid(layout: Integers, lo: Int32s, hi: Int32s) -> None:
    """Fill in a uniform grid of boxes from rows of sizes, edges, and axes from slow to fast."""
    sizes, shape, repeats = layout[0], layout[1], 1
    for place in range(len(sizes) - 1, -1, -1):
        axis, first, left = layout[2, place], 0, repeats
        for box in range(lo.shape[1]):
            lo[axis, box], hi[axis, box] = first, min(first + shape[axis], sizes[axis]) - 1
            left -= 1
            if left == 0:
                first, left = first + shape[axis], repeats
                first = first if first < sizes[axis] else 0
        repeats *= (sizes[axis] + shape[axis] - 1) // shape[axis]


@entry
def fit_to_table(
    table: Floats,
    strides: Integers,
    linear: bool,
    cursor: Integers,
    fitted: Fitted,
) -> None:
    """Fit each box to all of its points in a flattened table. `slope` starts as zeros."""
    lo, hi, slope, intercept, error = fitted
    inner = len(strides) - 1
    for box in range(lo.shape[1]):
        volume, origin = 1, 0
        for axis in range(inner + 1):
            cursor[axis] = lo[axis, box]
            volume *= hi[axis, box] - lo[axis, box] + 1
            origin += lo[axis, box] * strides[axis]
        # Working relative to one value keeps a level box exactly level.
        base, run = table[origin], hi[inner, box] - lo[inner, box] + 1
        least, most, forbidden = 0.0, 0.0, 0
        if volume == 1:
            intercept[box], error[box] = base, 0.0
            continue
        # The first pass sums moments for the slopes, and the second measures what is left.
        for measuring in range(2):
            axis = 0
            while axis >= 0:
                row, level = lo[inner, box], base
                for other in range(inner):
                    row += cursor[other] * strides[other]
                    level += measuring * slope[other, box] * (cursor[other] - lo[other, box])
                if measuring:
                    for step in range(run):
                        residual = table[row + step] - level - slope[inner, box] * step
                        least, most = min(least, residual), max(most, residual)
                else:
                    total, moment = 0.0, 0.0
                    for step in range(run):
                        forbidden += table[row + step] == -np.inf
                        total += table[row + step] - base
                        moment += (table[row + step] - base) * (step - 0.5 * (run - 1))
                    slope[inner, box] += moment
                    for other in range(inner):
                        centre = 0.5 * (lo[other, box] + hi[other, box])
                        slope[other, box] += total * (cursor[other] - centre)
                axis = inner - 1
                while axis >= 0 and cursor[axis] == hi[axis, box]:
                    cursor[axis] = lo[axis, box]
                    axis -= 1
                if axis >= 0:
                    cursor[axis] += 1
            for axis in range(0 if measuring else inner + 1):
                width = hi[axis, box] - lo[axis, box] + 1.0
                sloped = linear and width > 1 and forbidden == 0
                spread = volume * (width * width - 1) / 12
                slope[axis, box] = slope[axis, box] / spread if sloped else 0.0
            if forbidden:
                break
        intercept[box], error[box] = base + 0.5 * (least + most), 0.5 * (most - least)
        for axis in range(inner + 1):
            intercept[box] -= slope[axis, box] * lo[axis, box]
        if forbidden:
            intercept[box], error[box] = -np.inf, 0.0 if forbidden == volume else np.inf


@entry
def fit_to_corners(
    corners: Floats,
    centres: Floats,
    signs: Floats,
    linear: bool,
    fitted: Fitted,
    scratch: Floats,
) -> None:
    """Fit each box to its values at some corners and at its central point.

    `corners` is (corners, boxes), `signs` (corners, variables) has orthogonal columns of -1 and 1,
    and `scratch` is (variables + 4, boxes). Boxes are the inner loop, so that it vectorises.
    """
    lo, hi, slope, intercept, error = fitted
    count, dimensions, boxes = signs.shape[0], signs.shape[1], len(centres)
    least, most, forbidden = scratch[dimensions], scratch[dimensions + 1], scratch[dimensions + 2]
    residual = scratch[dimensions + 3]
    for box in range(boxes):
        least[box], forbidden[box], intercept[box] = centres[box], centres[box] == -np.inf, 0.0
    for axis in range(dimensions):
        rise, low, high, rate = scratch[axis], lo[axis], hi[axis], slope[axis]
        for box in range(boxes):
            rise[box] = 0.0  # from the middle of the box to its side
        for corner in range(count if linear else 0):
            share, values = signs[corner, axis] / count, corners[corner]
            for box in range(boxes):
                rise[box] += share * (values[box] - centres[box])
        for box in range(boxes):
            width = high[box] - low[box]
            usable = (width > 0) & (abs(rise[box]) < np.inf)
            rise[box] = rise[box] if usable else 0.0
            rate[box] = 2 * rise[box] / max(width, 1)
        for box in range(boxes):
            # With an odd width the central point lies half a step below the middle.
            least[box] += 0.5 * ((high[box] - low[box]) & 1) * rate[box]
            intercept[box] -= 0.5 * (low[box] + high[box]) * rate[box]
    for box in range(boxes):
        most[box] = least[box]
    for corner in range(count):
        values = corners[corner]
        for box in range(boxes):
            residual[box] = values[box]
            forbidden[box] += 1.0 if values[box] == -np.inf else 0.0
        for axis in range(dimensions):
            sign, rise = signs[corner, axis], scratch[axis]
            for box in range(boxes):
                residual[box] -= sign * rise[box]
        for box in range(boxes):
            value, below, above = residual[box], least[box], most[box]
            least[box], most[box] = min(value, below), max(value, above)
    for box in range(boxes):
        intercept[box] += 0.5 * (least[box] + most[box])
        error[box] = 0.5 * (most[box] - least[box])
        if forbidden[box]:
            intercept[box], error[box] = -np.inf, 0.0 if forbidden[box] > count else np.inf


@entry
def halve_every_way(
    lo: Int32s, hi: Int32s, chosen: Integers, halves_lo: Int32s, halves_hi: Int32s
) -> None:
    """Write both halves of each chosen box along each axis; where it is flat, the box twice."""
    dimensions = len(lo)
    for place in range(len(chosen)):
        box = chosen[place]
        for axis in range(dimensions):
            row = 2 * (place * dimensions + axis)
            for other in range(dimensions):
                halves_lo[other, row] = halves_lo[other, row + 1] = lo[other, box]
                halves_hi[other, row] = halves_hi[other, row + 1] = hi[other, box]
            middle = (lo[axis, box] + hi[axis, box]) // 2
            halves_hi[axis, row], halves_lo[axis, row + 1] = middle, min(middle + 1, hi[axis, box])


@entry
def pick_halves(lo: Int32s, hi: Int32s, error: Floats, rows: Integers) -> None:
    """From `halve_every_way`'s boxes, write each best pair's rows to `rows`, shape (2, chosen)."""
    dimensions = len(lo)
    for place in range(rows.shape[1]):
        best = (3, 0.0, 0)
        for axis in range(dimensions):
            row = 2 * (place * dimensions + axis)
            mixed, total = 0, 0.0
            for half in range(row, row + 2):
                mixed += error[half] == np.inf
                total += error[half] if error[half] < np.inf else 0.0
            width = hi[axis, row + 1] - lo[axis, row]
            # Where no cut helps yet, the widest axis is the likeliest to help later.
            rank = (mixed, 0.0 if mixed else total * (1 + 0.1 / (width + 1)), -width)
            if width > 0 and rank < best:
                best = rank
                rows[0, place], rows[1, place] = row, row + 1
