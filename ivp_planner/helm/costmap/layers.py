"""The kernels that mark, clear and inflate a costmap's cells. Lengths are in cells."""

import math

import numpy as np

from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import entry, inner, kernel

_SIGHT_CELLS = 140
_PAST = 0.7  # beyond a mark that beams must reach, to clear it
_MISTURNED = 0.02  # rad by which localisation may set a wall off the map's


@kernel
def inflate(
    solid: np.ndarray,
    table: np.ndarray,
    floor: np.ndarray,
    slowness: np.ndarray,
    top: int,
    left: int,
    bottom: int,
    right: int,
) -> None:
    """Set a box of `slowness` by each cell's squared distance to `solid`, at least to `floor`."""
    span = round(math.sqrt(len(table) - 1))
    height, width = solid.shape
    first, last, columns = max(0, top - span), min(height, bottom + span), right - left
    sideways = np.empty((last - first, columns), np.int32)  # squared, within each row
    for row in range(first, last):
        gap = span
        for column in range(max(0, left - span), right):
            gap = 0 if solid[row, column] else min(gap + 1, span)
            if column >= left:
                sideways[row - first, column - left] = gap * gap
        gap = span
        for column in range(min(width, right + span) - 1, left - 1, -1):
            gap = 0 if solid[row, column] else min(gap + 1, span)
            if column < right and gap * gap < sideways[row - first, column - left]:
                sideways[row - first, column - left] = gap * gap
    nearest = np.empty(columns, np.int32)
    for row in range(top, bottom):
        for column in range(columns):
            nearest[column] = span * span
        for other in range(max(first, row - span), min(last, row + span + 1)):
            rise, line = np.int32((other - row) ** 2), sideways[other - first]
            for column in range(columns):
                nearest[column] = min(nearest[column], np.int32(line[column] + rise))
        least, new = floor[row, left:right], slowness[row, left:right]
        for column in range(columns):
            new[column] = max(least[column], table[np.uint32(nearest[column])])


@entry
def mark(
    marks: np.ndarray,
    mapped: np.ndarray,
    misplaced: float,
    origin: Floats,
    angles: Floats,
    ranges: Floats,
    hits: Floats,
) -> tuple[int, int, int, int]:
    """Apply a scan, in cell units. Returns the box that changed: top, left, bottom, right.

    A hit near something on the map is taken to be that thing. Marking it would thicken every wall
    by each error of localisation.
    """
    height, width = marks.shape
    top, left, bottom, right = height, width, 0, 0
    x, y = int(origin[0]), int(origin[1])
    first, after = max(0, x - _SIGHT_CELLS), max(0, min(width, x + _SIGHT_CELLS + 1))
    for row in range(max(0, y - _SIGHT_CELLS), min(height, y + _SIGHT_CELLS + 1)):
        line, marked = marks[row, first:after], False
        for index in range(len(line)):  # vectorised, and most rows have no mark
            marked |= line[index]
        for column in range(first, after if marked else first):
            if marks[row, column] and _seen_through(
                column + 0.5 - origin[0], row + 0.5 - origin[1], angles, ranges
            ):
                marks[row, column] = False
                top, bottom = min(top, row), max(bottom, row + 1)
                left, right = min(left, column), max(right, column + 1)
    for index in range(len(hits)):
        column, row = math.floor(hits[index, 0]), math.floor(hits[index, 1])
        near = max(abs(column - x), abs(row - y)) <= _SIGHT_CELLS
        if near and 0 <= row < height and 0 <= column < width and not marks[row, column]:
            away = math.hypot(column - x, row - y)
            if _any_near(mapped, row, column, misplaced + _MISTURNED * away + 0.5):
                continue
            marks[row, column] = True
            top, bottom = min(top, row), max(bottom, row + 1)
            left, right = min(left, column), max(right, column + 1)
    return top, left, bottom, right


@kernel
def unmark(marks: np.ndarray, discs: Floats) -> tuple[int, int, int, int]:
    """Clear discs, in cell units. Returns the box that changed."""
    height, width = marks.shape
    top, left, bottom, right = height, width, 0, 0
    for x, y, radius in discs:
        for row in range(max(0, int(y - radius)), min(height, int(y + radius) + 1)):
            for column in range(max(0, int(x - radius)), min(width, int(x + radius) + 1)):
                if (
                    marks[row, column]
                    and (column + 0.5 - x) ** 2 + (row + 0.5 - y) ** 2 < radius**2
                ):
                    marks[row, column] = False
                    top, bottom = min(top, row), max(bottom, row + 1)
                    left, right = min(left, column), max(right, column + 1)
    return top, left, bottom, right


@inner
def _any_near(solid: np.ndarray, row: int, column: int, radius: float) -> bool:
    span = int(radius)
    for other in range(max(0, row - span), min(solid.shape[0], row + span + 1)):
        half = int(math.sqrt(radius * radius - (other - row) ** 2))
        for beside in range(max(0, column - half), min(solid.shape[1], column + half + 1)):
            if solid[other, beside]:
                return True
    return False


@inner
def _seen_through(x: float, y: float, angles: Floats, ranges: Floats) -> bool:
    """Say whether the beams on both sides of a cell, and all between, went well past it."""
    distance = math.sqrt(x * x + y * y)
    half = 0.75 / max(distance, 1.0)
    start = angles[0] + (math.atan2(y, x) - half - angles[0]) % math.tau
    beam, high = 0, len(angles)
    while high - beam > 1:
        middle = (beam + high) // 2
        beam, high = (middle, high) if angles[middle] <= start else (beam, middle)
    for following in range(beam + 1, len(angles)):
        blind = angles[following] - angles[following - 1] > 0.1
        if blind or min(ranges[following - 1], ranges[following]) < distance + _PAST:
            return False
        if angles[following] >= start + 2 * half:
            return True
    return False


@kernel
def outline(solid: np.ndarray, x: float, y: float, reach: float, slack: float) -> Floats:
    """Return (n, 3) the centres of the solid cells that border others near a place, and `slack`."""
    rows = range(max(int(y - reach), 1), min(int(y + reach) + 1, solid.shape[0] - 1))
    columns = range(max(int(x - reach), 1), min(int(x + reach) + 1, solid.shape[1] - 1))
    found, count = np.empty((len(rows) * len(columns), 3)), 0
    for row in rows:
        line = solid[row]
        for column in columns:
            if line[column] and not (
                line[column - 1]
                & line[column + 1]
                & solid[row - 1, column]
                & solid[row + 1, column]
            ):
                found[count, 0], found[count, 1], found[count, 2] = column + 0.5, row + 0.5, slack
                count += 1
    return found[:count].copy()
