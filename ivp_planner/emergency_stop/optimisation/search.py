"""Branch and bound over the places where the vehicle can stand.

This is section 3.5 of Eder, Skibinski and Ulbrich, with one box for each stretch at the start.
"""

import math
import time
from typing import Any, NamedTuple

import numpy as np

from ivp_planner.emergency_stop.cells import Cells
from ivp_planner.emergency_stop.optimisation.chords import Curves, centre_line, flatten
from ivp_planner.emergency_stop.optimisation.lane_sum import ridge
from ivp_planner.emergency_stop.optimisation.objective import (
    POINT,
    Objective,
    bound_box,
    bound_under,
    fine_flatness,
    least_value,
    smooth_parts,
    value_at,
)
from ivp_planner.numerics.arrays import Floats, Vector3
from ivp_planner.numerics.heap import pop, push
from ivp_planner.numerics.jit import ZERO, entry, inner
from ivp_planner.numerics.vector3 import norm, plus, store, times, vector

HEADROOM = 0.25  # m above and below the lane's centre line that the search covers
_MOST_BOXES = 2**16
_BATCH = 64  # boxes between looks at the clock
_SMALLEST = 1e-6

STRETCH = np.dtype(
    [
        # The vehicle may stand in this cell, from `start` to `end` metres along its chord.
        ("cell", "i8"),
        ("start", "f8"),
        ("end", "f8"),
        ("slack", "f8"),
        ("distance", "f8"),  # from the vehicle to `start`, along its way
        ("rank", "i8"),
        ("bound", "f8"),
        ("estimate", "f8"),
    ],
    align=True,
)
_PROGRESS = np.dtype(
    [
        ("boxes", "i8"),
        ("work", "i8"),
        ("stretch", "i8"),
        ("point", "f8", 3),
        ("value", "f8"),
        ("dropped", "f8"),  # the greatest bound of any box that has left the heap unsplit
    ]
)


_STRETCH, _CENTRE, _HALF = 0, 1, 4  # where a box's row has each


class _Boxes(NamedTuple):
    """A heap of the boxes that wait. A key is minus the box's bound, so the highest comes first."""

    keys: Floats
    rows: Floats


class BestPlace(NamedTuple):
    cell: int
    position: Floats
    value: float
    upper_bound: float
    work: int


@inner
def box_of(cell: Any, start: float, end: float, slack: float) -> tuple[Vector3, Vector3]:
    """Return the centre and half widths of a stretch, in its cell's frame."""
    scale = cell.span / cell.length / 2
    across, upward = norm(vector(cell.axes[1])), norm(vector(cell.axes[2]))
    half = (end - start) * scale, slack / across, HEADROOM / upward
    return ((start + end) * scale, 0.0, 0.0), half


@entry
def measure_crests(curves: Curves) -> None:
    for index in range(len(curves.cells)):
        cell = curves.cells[index]
        if cell.slack >= 0:
            centre, half = box_of(cell, 0.0, cell.length, cell.slack)
            flatten(curves, index, centre, half, 0.01)
            cell.crest = ridge(curves, centre, half)


@inner
def _estimate(objective: Objective, cell: Any, along: float) -> float:
    """The objective on a cell's chord, taking the lane sum to be 1."""
    parts = smooth_parts(objective, cell, (along, 0.0, 0.0), POINT)
    return parts.fade * (cell.weight + parts.most)


@entry
def survey(cells: Cells, objective: Objective, stretches: Any) -> None:
    """Fill in each stretch's `bound` and `estimate`."""
    for index in range(len(stretches)):
        stretch = stretches[index]
        cell = cells[stretch.cell]
        centre, half = box_of(cell, stretch.start, stretch.end, stretch.slack)
        parts = smooth_parts(objective, cell, centre, half)
        stretch.bound = bound_under(objective, cell, parts, cell.crest, half)
        stretch.estimate = parts.fade * (cell.weight + parts.marks)


@inner
def _try_box(
    curves: Curves, objective: Objective, stretch: Any, best: Any, centre: Vector3, half: Vector3
) -> bool:
    """Flatten the curves round a box, and try its point nearest the lane's centre line."""
    cell = curves.cells[stretch.cell]
    # Chords need be no truer than the bounds on a box of this size. On the centre line, the
    # error goes with the square of the flatness.
    fine = fine_flatness(objective, cell)
    flatness = max(fine, min(0.001 * norm(half) ** 3, 0.3 * math.sqrt(fine)))
    flatten(curves, stretch.cell, centre, half, flatness)
    (_, left, above), _ = centre_line(cell, centre[0])
    left = min(max(left, centre[1] - half[1]), centre[1] + half[1])
    above = min(max(above, centre[2] - half[2]), centre[2] + half[2])
    value = least_value(curves, objective, cell, (centre[0], left, above))
    if value <= best.value:
        return False
    best.value = value
    store(best.point, (centre[0], left, above))
    return True


@inner
def _start_along(curves: Curves, objective: Objective, stretch: Any, best: Any) -> bool:
    """The one-dimensional start of section 3.4: a golden-section search along a stretch."""
    cell = curves.cells[stretch.cell]
    centre, half = box_of(cell, stretch.start, stretch.end, stretch.slack)
    low, high = centre[0] - half[0], centre[0] + half[0]
    for _ in range(16):
        step = 0.382 * (high - low)
        if _estimate(objective, cell, low + step) >= _estimate(objective, cell, high - step):
            high -= step
        else:
            low += step
    slab = 0.0, half[1], half[2]
    return _try_box(curves, objective, stretch, best, ((low + high) / 2, 0.0, 0.0), slab)


@inner
def _push(
    boxes: _Boxes, best: Any, bound: float, index: int, centre: Vector3, half: Vector3
) -> None:
    row = boxes.rows[push(boxes.keys, boxes.rows, best.boxes, -bound)]
    row[_STRETCH] = index
    store(row[_CENTRE:], centre)
    store(row[_HALF:], half)
    best.boxes += 1


@inner
def _axis_to_split(objective: Objective, cell: Any, centre: Vector3, half: Vector3) -> int:
    """Across the lane while landmarks pull that way enough to matter, else the longest."""
    parts = smooth_parts(objective, cell, centre, half)
    pull = plus(parts.marks_slope, cell.weight + parts.marks, parts.fade_slope)
    across = 1 if abs(pull[1]) * half[1] >= abs(pull[2]) * half[2] else 2
    if abs(pull[across]) * half[across] > objective.tolerance / 6 and 64 * half[across] > half[0]:
        return across
    across = 1 if half[1] >= half[2] else 2
    return 0 if half[0] >= half[across] else across


@entry
def _advance(
    curves: Curves, objective: Objective, stretches: Any, boxes: _Boxes, progress: Any, limit: int
) -> bool:
    """Split boxes until `limit` have been examined. Returns whether there is more to do."""
    best, gap = progress[0], 0.9 * objective.tolerance
    if best.stretch < 0:
        likeliest = highest = ZERO
        for index in range(len(stretches)):
            if stretches[index].estimate > stretches[likeliest].estimate:
                likeliest = index
            if stretches[index].bound > stretches[highest].bound:
                highest = index
        for index in (likeliest, highest):
            if _start_along(curves, objective, stretches[index], best):
                best.stretch = index
        for index in range(len(stretches)):
            stretch = stretches[index]
            if stretch.bound <= best.value + gap or best.boxes == len(boxes.keys):
                best.dropped = max(best.dropped, stretch.bound)
            else:
                cell = curves.cells[stretch.cell]
                centre, half = box_of(cell, stretch.start, stretch.end, stretch.slack)
                _push(boxes, best, stretch.bound, index, centre, half)

    while best.boxes > 0 and -boxes.keys[0] > best.value + gap and best.boxes + 2 < len(boxes.keys):
        if best.work >= limit:
            return True
        row = boxes.rows[0]
        ceiling, index = -boxes.keys[0], int(row[_STRETCH])
        centre, half = vector(row[_CENTRE:]), vector(row[_HALF:])
        pop(boxes.keys, boxes.rows, best.boxes)
        best.boxes -= 1
        cell = curves.cells[stretches[index].cell]
        if _try_box(curves, objective, stretches[index], best, centre, half):
            best.stretch = index
        if norm(half) < _SMALLEST:
            best.dropped = max(best.dropped, ceiling)
            continue
        axis = _axis_to_split(objective, cell, centre, half)
        parts = 2 if axis == 0 else 3  # thirds keep the lane's crest in one box
        step = times(half[axis] / parts, (1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2)))
        for part in range(parts):
            middle, size = plus(centre, 2.0 * part + 1 - parts, step), plus(half, 1.0 - parts, step)
            bound, ways = bound_box(curves, objective, cell, middle, size, best.value + gap)
            best.work += 1
            if bound <= best.value + gap:
                best.dropped = max(best.dropped, min(bound, ceiling))
                continue
            # A box that only rises shrinks to its top face, so the domain's edge is never lost.
            shift = ways[0] * size[0], ways[1] * size[1], ways[2] * size[2]
            size = size[0] - abs(shift[0]), size[1] - abs(shift[1]), size[2] - abs(shift[2])
            _push(boxes, best, min(bound, ceiling), index, plus(middle, 1.0, shift), size)
    return False


class PlaceSearch:
    def __init__(self, curves: Curves) -> None:
        self._curves = curves
        self._boxes = _Boxes(np.empty(_MOST_BOXES), np.empty((_MOST_BOXES, _HALF + 3)))

    def best_of(
        self, objective: Objective, stretches: Any, work_limit: int, deadline: float
    ) -> BestPlace:
        """Search surveyed stretches, of which there is at least one, until a limit is reached."""
        curves, progress = self._curves, np.zeros(1, _PROGRESS)
        best = progress[0]
        best["stretch"], best["value"], best["dropped"] = -1, -math.inf, -math.inf
        more = _advance(curves, objective, stretches, self._boxes, progress, 0)
        while more and best["work"] < work_limit and time.perf_counter() < deadline:
            limit = min(int(best["work"]) + _BATCH, work_limit)
            more = _advance(curves, objective, stretches, self._boxes, progress, limit)
        index = int(stretches["cell"][best["stretch"]])
        offset = (curves.cells["axes"][index] * best["point"][:, None]).sum(axis=0)
        position = curves.cells["control"][index, 0] + offset
        # Evaluated again, because adding the cell's origin has rounded the point.
        value = value_at(curves, objective, index, tuple(position.tolist()))
        bound = max(best["dropped"], -self._boxes.keys[0] if best["boxes"] else -math.inf)
        return BestPlace(index, position, value, float(max(bound, value)), int(best["work"]))
