"""The any-angle distance to one destination from everywhere, found a slice at a time.

It is Lazy Theta*. Each corner of the grid keeps an anchor, the next bend on its way, so the
distance from any point near it is exact for that way: the line to the anchor, and on from there.
"""

import math
from typing import NamedTuple

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.helm.routing.clearance_field import (
    SHORTEST_STEP,
    ClearanceField,
    field_at,
    free_run,
)
from ivp_planner.helm.routing.zones import Zone
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.heap import cell_keys, pop, push
from ivp_planner.numerics.jit import kernel

_DESTINATION = -1  # as an anchor
_CORNERS_A_SECOND = 1_500_000  # of the control loop; about a quarter of its time
_SHORTEST_LEG = 3.0  # cells; a shorter one would tell more about the grid than about the way


class SearchTask(NamedTuple):
    """Ways end within `tolerance` metres of the destination, and keep to the zones' right sides."""

    destination: tuple[float, float]
    tolerance: float
    zones: tuple[Zone, ...] = ()


class _Ways(NamedTuple):
    """The shortest ways found so far, in cells. Corners are numbered row by row.

    Attributes:
        cost: float32 (corners,), each one's distance to go; infinite if none is known.
        anchors: int32 (corners,), the corner at which its way next bends, or `_DESTINATION`.
        width: corners in a row.
        x, y: the destination.
    """

    cost: np.ndarray
    anchors: np.ndarray
    width: int
    x: float
    y: float


class ThetaStar:
    """Points are in the mission's frame. It works for part of a `period` at each `advance`."""

    def __init__(self, clearance: ClearanceField, task: SearchTask, period: float) -> None:
        self.task, self._budget = task, round(_CORNERS_A_SECOND * period)
        self._clearance = clearance = clearance.without(task.zones)
        field, (x, y) = clearance.field, clearance.to_cells(task.destination)
        self._keep = clearance.keep() + SHORTEST_STEP
        reach = max(1.5, 0.9 * task.tolerance / clearance.chart.cell)
        top, left = max(0, int(y - reach)), max(0, int(x - reach))
        patch = field[top : max(0, int(y + reach) + 2), left : max(0, int(x + reach) + 2)]
        rows, columns = np.nonzero(patch >= self._keep)
        distances = np.hypot(columns + left - x, rows + top - y).astype(np.float32)
        if not len(distances) or distances.min() > reach:
            raise InputError(
                "the destination is on land, off the chart, in a zone, or too near one"
            )
        seeds = distances <= distances.min() + 1.5
        cells = ((rows + top) * field.shape[1] + columns + left)[seeds]
        cost = np.full(field.size, math.inf, np.float32)
        cost[cells] = distances[seeds]
        anchors = np.full(field.size, _DESTINATION, np.int32)
        self._ways = _Ways(cost, anchors, field.shape[1], x, y)
        self._settled = np.zeros(field.size, np.bool_)
        # A corner is queued once per neighbour at most. Pages that are never used cost nothing.
        self._heap, self._queued = np.empty(8 * field.size + len(cells), np.int64), len(cells)
        self._heap[: self._queued] = cell_keys(distances[seeds], cells)

    def advance(self) -> bool:
        """Do one cycle's work. Returns whether every distance is known."""
        if self._queued:
            self._queued = _advance(
                self._clearance.field,
                self._keep,
                self._ways,
                self._settled,
                self._heap,
                self._queued,
                self._budget,
            )
            if not self._queued:
                self._heap = np.empty(0, np.int64)
        return not self._queued

    def distance(self, point: tuple[float, float]) -> float:
        """Return the metres to go from a point; infinite if no way leads from there."""
        return self._cells_to_go(*self._clearance.to_cells(point)) * self._clearance.chart.cell

    def detours(self, point: tuple[float, float], courses: Floats, lengths: Floats) -> Floats:
        """Return (c, n): what each straight leg from a point adds to the way, over its length.

        Takes (c,) courses and (n,) ascending metres. A leg ends where it would run aground, and
        one that cannot begin has an infinite detour.
        """
        clearance, chart = self._clearance, self._clearance.chart
        x, y = clearance.to_cells(point)
        courses, legs = courses - chart.origin.yaw, lengths / chart.cell
        whole = self._cells_to_go(x, y)
        return _detours(clearance.field, clearance.keep(), self._ways, x, y, whole, courses, legs)

    def _cells_to_go(self, x: float, y: float) -> float:
        whole = _distance_from(self._ways, x, y, 0)
        if whole == math.inf and field_at(self._clearance.field, x, y) > -1:
            # It is afloat, but nearer the shore than routes go.
            return _distance_from(self._ways, x, y, math.ceil(self._clearance.keep()) + 2)
        return whole


@kernel
def _via(ways: _Ways, anchor: int, x: float, y: float) -> float:
    if anchor == _DESTINATION:
        return math.sqrt((ways.x - x) ** 2 + (ways.y - y) ** 2)
    across, up = anchor % ways.width - x, anchor // ways.width - y
    return ways.cost[anchor] + math.sqrt(across**2 + up**2)


@kernel
def _distance_from(ways: _Ways, x: float, y: float, reach: int) -> float:
    """Return the least distance by way of the corners up to `reach` beyond the point's cell."""
    cost, anchors, width, _, _ = ways
    least, column, row = math.inf, math.floor(x), math.floor(y)
    for near_row in range(max(0, row - reach), min(len(cost) // width, row + reach + 2)):
        for near_column in range(max(0, column - reach), min(width, column + reach + 2)):
            corner = near_row * width + near_column
            if cost[corner] < math.inf:
                anchor = corner if reach else anchors[corner]
                least = min(least, _via(ways, anchor, x, y))
    return least


@kernel
def _detours(
    field: np.ndarray,
    keep: float,
    ways: _Ways,
    x: float,
    y: float,
    whole: float,
    courses: Floats,
    legs: Floats,
) -> Floats:
    """`ThetaStar.detours` in cells, from a place that has `whole` to go."""
    detours = np.full((len(courses), len(legs)), math.inf)
    # A vehicle that is already too near the shore may go where it comes no nearer.
    shortest = min(_SHORTEST_LEG + max(0.0, keep - field_at(field, x, y)), whole)
    longest, keep = max(shortest, min(legs[-1], whole)), min(keep, field_at(field, x, y))
    for i in range(len(courses)):
        dx, dy = math.cos(courses[i]), math.sin(courses[i])
        run = free_run(field, x, y, dx, dy, longest, keep - 1e-6)
        for k in range(len(legs) if run >= shortest else 0):
            leg = min(max(legs[k], shortest), run) + 1e-9
            left = _distance_from(ways, x + leg * dx, y + leg * dy, 0)
            if left == math.inf and whole <= leg + 1:  # the destination is near the shore
                left = math.hypot(ways.x - x - leg * dx, ways.y - y - leg * dy)
            detours[i, k] = 1 + (left - whole) / leg
    return detours


@kernel
def _advance(
    field: np.ndarray,
    keep: float,
    ways: _Ways,
    settled: np.ndarray,
    heap: np.ndarray,
    size: int,
    budget: int,
) -> int:
    """Settle corners in order of their distance to go, and return the heap's new size.

    A corner inherits its neighbour's anchor unchecked. Only when it is settled is the line of sight
    tested; if land is in the way, its best settled neighbour becomes its anchor.
    """
    cost, anchors, width, to_x, to_y = ways
    number: Floats = np.empty(1, np.float32)
    bits, flat = number.view(np.int32), field.reshape(-1)
    while size and budget > 0:
        corner = heap[0] & 0xFFFFFFFF
        pop(heap, None, size)
        size -= 1
        if settled[corner]:
            continue
        y, x = divmod(corner, width)
        anchor = anchors[corner]
        aim_x, aim_y, onward = to_x, to_y, 0.0
        if anchor != _DESTINATION:
            aim_x, aim_y, onward = anchor % width, anchor // width, cost[anchor]
        dx, dy = aim_x - x, aim_y - y
        right, up = (dx > 0) - (dx < 0), ((dy > 0) - (dy < 0)) * width
        # If the two corners on either side of the line see the anchor, so does this one.
        one, other = corner + right + up, corner + (right if abs(dx) > abs(dy) else up)
        budget -= 1
        if not (settled[one] and settled[other] and anchors[one] == anchor == anchors[other]):
            length = math.sqrt(dx * dx + dy * dy) + 1e-9
            budget -= 4
            if free_run(field, x, y, dx / length, dy / length, length, keep) < length:
                best, anchor = math.inf, corner
                for down in range(-1, 2):
                    for across in range(-1, 2):
                        beside = corner + down * width + across
                        through = cost[beside] + math.sqrt(down * down + across * across)
                        if settled[beside] and through < best:
                            best, anchor = through, beside
                anchors[corner] = anchor
                cost[corner] = cost[corner] if anchor == corner else best
                aim_x, aim_y, onward = anchor % width, anchor // width, cost[anchor]
        settled[corner] = True
        for down in range(-1, 2):
            for across in range(-1, 2):
                beside = corner + down * width + across
                if settled[beside] or flat[beside] < keep:
                    continue
                number[0] = onward + math.sqrt((aim_x - x - across) ** 2 + (aim_y - y - down) ** 2)
                if number[0] < cost[beside]:
                    cost[beside], anchors[beside] = number[0], anchor
                    push(heap, None, size, np.int64(bits[0]) << 32 | beside)
                    size += 1
    return size
