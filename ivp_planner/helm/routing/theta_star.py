"""The any-angle distance to one destination from everywhere, found a slice at a time.

It is lazy Theta*. Each corner of the grid keeps an anchor, the next bend on its way, so the
distance from any point near it is exact for that way: the line to the anchor, and on from there.
"""

import math

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.helm.routing.clearance_field import SHORTEST_STEP, ClearanceField, free_run
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.heap import pop, push
from ivp_planner.numerics.jit import kernel

_DESTINATION = -1


class ThetaStar:
    """Attributes:
    arrays: what `distance_from` takes, all in cells.
    """

    def __init__(
        self, clearance_field: ClearanceField, destination: tuple[float, float], tolerance: float
    ) -> None:
        self.clearance_field, self._keep = clearance_field, clearance_field.keep() + SHORTEST_STEP
        field, (x, y) = clearance_field.field, clearance_field.to_cells(destination)
        reach = max(1.5, 0.9 * tolerance / clearance_field.chart.cell)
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
        self._cost = np.full(field.size, math.inf, np.float32)
        self._anchors = np.full(field.size, _DESTINATION, np.int32)
        self._settled = np.zeros(field.size, np.bool_)
        self._cost[cells] = distances[seeds]
        # A corner is queued once per neighbour at most. Pages that are never used cost nothing.
        self._heap = np.empty(8 * field.size + len(cells), np.int64)
        self._queued = len(cells)
        keys = distances[seeds].view(np.int32).astype(np.int64) << 32 | cells
        self._heap[: self._queued] = np.sort(keys)
        self.arrays = self._cost, self._anchors, field.shape[1], x, y

    def advance(self, budget: int) -> bool:
        """Work for about `budget` corners. Returns whether every distance is known."""
        if self._queued:
            self._queued = _advance(
                self.clearance_field.field,
                self._keep,
                self._settled,
                self._heap,
                self._queued,
                budget,
                *self.arrays,
            )
            if not self._queued:
                self._heap = np.empty(0, np.int64)
        return not self._queued


@kernel
def _via(
    anchor: int, cost: np.ndarray, width: int, to_x: float, to_y: float, x: float, y: float
) -> float:
    if anchor == _DESTINATION:
        return math.sqrt((to_x - x) ** 2 + (to_y - y) ** 2)
    return cost[anchor] + math.sqrt((anchor % width - x) ** 2 + (anchor // width - y) ** 2)


@kernel
def distance_from(
    x: float,
    y: float,
    reach: int,
    cost: np.ndarray,
    anchors: np.ndarray,
    width: int,
    to_x: float,
    to_y: float,
) -> float:
    """Return the least distance by way of the corners up to `reach` beyond the point's cell."""
    least, column, row = math.inf, math.floor(x), math.floor(y)
    for near_row in range(max(0, row - reach), min(len(cost) // width, row + reach + 2)):
        for near_column in range(max(0, column - reach), min(width, column + reach + 2)):
            corner = near_row * width + near_column
            if cost[corner] < math.inf:
                anchor = corner if reach else anchors[corner]
                least = min(least, _via(anchor, cost, width, to_x, to_y, x, y))
    return least


@kernel
def _advance(
    field: np.ndarray,
    keep: float,
    settled: np.ndarray,
    heap: np.ndarray,
    size: int,
    budget: int,
    cost: np.ndarray,
    anchors: np.ndarray,
    width: int,
    to_x: float,
    to_y: float,
) -> int:
    number: Floats = np.empty(1, np.float32)
    bits, flat = number.view(np.int32), field.reshape(-1)
    while size and budget > 0:
        corner = heap[0] & 0xFFFFFFFF
        pop(heap, size)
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
                    push(heap, size, np.int64(bits[0]) << 32 | beside)
                    size += 1
    return size
