"""The short arcs from which a robot's paths are made, and what they cost."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ivp_planner.model.profile import Profile
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.heap import pop, push
from ivp_planner.numerics.jit import inlined, kernel

TRAVEL, BEND, COST = range(3)
STEERING_SHARE = 0.83  # of the sharpest turn; the rest is for correcting errors

_BLIND_REVERSE = 2.5  # times as dear
_TABLE_CELLS, _TABLE_SPAN, _TABLE_HEADINGS = 41, 7.0, 48  # on a side of so many turning radii


class Motions(NamedTuple):
    """Costs are in metres of driving forwards.

    Attributes:
        moves: (k, 3) the TRAVEL, BEND and COST of each arc.
        cell, headings: a search keeps one pose in each such cell and bin of heading.
        lever: the cost of turning by a radian.
        radius: the least that it steers along; 0 if it turns on the spot.
        reverse, cusp: the cost of a metre backwards, and of changing direction.
    """

    moves: Floats
    cell: float
    headings: int
    lever: float
    radius: float
    reverse: float
    cusp: float


def motions_of(profile: Profile, sees_behind: bool, fine: bool) -> Motions:
    limits, radius = profile.limits, profile.limits.min_turning_radius / STEERING_SHARE
    cell = max(0.07, profile.body.inner_radius / 2.8, radius / 14) / (2 if fine else 1)
    headings, step, pace = 96 if fine else 48, 1.45 * cell, min(limits.max_speed, 1.0)
    notch = 1.01 * math.tau / headings
    lever = 0.3 * radius or min(max(pace / limits.max_turn_rate, profile.body.outer_radius), 1.5)
    reverse = math.inf
    if limits.max_reverse_speed:
        reverse = min(max(pace / limits.max_reverse_speed, 2.0), 4.0)
        reverse *= 1.0 if sees_behind else _BLIND_REVERSE
    if radius:
        bends, spins = [0.0, step / radius / 2, step / radius], []
    else:
        bends, spins = (
            [0.0, notch / 2, notch, 2 * notch],
            [max(notch, min(step / lever, 2 * notch))],
        )
    ways = [(step, 1.0), (-step, reverse)] if limits.max_reverse_speed else [(step, 1.0)]
    arcs = [(travel, bend, share) for (travel, share), bend in itertools.product(ways, bends)]
    arcs += [(0.0, bend, 1.0) for bend in spins]
    moves = [
        (travel, side * bend, math.hypot(share * travel, lever * bend))
        for travel, bend, share in arcs
        for side in ((1, -1) if bend else (1,))
    ]
    return Motions(np.array(moves), cell, headings, lever, radius, reverse, 1.5 * radius or 0.8)


@inlined
def moved(x: float, y: float, yaw: float, travel: float, bend: float) -> tuple[float, float, float]:
    return x + travel * math.cos(yaw + bend / 2), y + travel * math.sin(yaw + bend / 2), yaw + bend


@inlined
def heading_bin(yaw: float, count: int) -> int:
    return math.floor(yaw * count / math.tau + 0.5) % count


@functools.cache
def steering_table(radius: float, reverse: float, cusp: float) -> np.ndarray:
    """Return what it costs steered wheels to reach the origin's pose, with nothing in the way.

    It is indexed by row, column, heading, and whether the robot is going backwards.
    """
    if not radius:
        return np.empty((0, 0, 0, 2), np.float32)
    # One pose in each cell leaves holes and ridges, which its neighbours fill.
    table, cell = _steering_table(radius, reverse, cusp), _TABLE_SPAN * radius / _TABLE_CELLS
    modes = "nearest", "nearest", "wrap", "nearest"
    return np.minimum(table, ndimage.minimum_filter(table, (3, 3, 3, 1), mode=modes) + 1.5 * cell)


@inlined
def _table_index(x: float, y: float, yaw: float, radius: float) -> tuple[int, int, int]:
    cells = _TABLE_CELLS / (_TABLE_SPAN * radius)
    row, column = math.floor(y * cells + _TABLE_CELLS / 2), math.floor(x * cells + _TABLE_CELLS / 2)
    return row, column, heading_bin(yaw, _TABLE_HEADINGS)


@inlined
def steering_cost(
    table: np.ndarray, radius: float, x: float, y: float, yaw: float, backwards: int
) -> float:
    """Look up a pose in the goal's frame. From further off, the robot must first come that near."""
    away = math.sqrt(x * x + y * y)
    share = min(1.0, 0.48 * _TABLE_SPAN * radius / (away + 1e-9))
    row, column, heading = _table_index(share * x, share * y, yaw, radius)
    return (
        min(table[row, column, heading, backwards], 4 * _TABLE_SPAN * radius) + (1 - share) * away
    )


@kernel
def _steering_table(radius: float, reverse: float, cusp: float) -> np.ndarray:
    """Dijkstra's algorithm, backwards from the origin."""
    shape = _TABLE_CELLS, _TABLE_CELLS, _TABLE_HEADINGS, 2
    table, step = np.full(shape, math.inf, np.float32), 1.1 * _TABLE_SPAN * radius / _TABLE_CELLS
    queued, keys, rows = table.copy(), np.empty(2 * table.size), np.zeros((2 * table.size, 4))
    keys[0], keys[1], rows[1, 3], size = 0.0, 0.0, 1.0, 2
    while size:
        cost, x, y, yaw, backwards = keys[0], rows[0, 0], rows[0, 1], rows[0, 2], int(rows[0, 3])
        pop(keys, rows, size)
        size -= 1
        row, column, heading = _table_index(x, y, yaw, radius)
        if table[row, column, heading, backwards] < math.inf:
            continue
        table[row, column, heading, backwards] = cost
        for move in range(6):  # the one that led here, or else a change of direction
            bend, way = (move - 2) / 2 * step / radius, backwards if move < 5 else 1 - backwards
            to_x, to_y, to_yaw, total = x, y, yaw, cost + cusp
            if move < 5:
                to_x, to_y, to_yaw = moved(x, y, yaw, step if backwards else -step, bend)
                total = cost + step * (reverse if backwards else 1.0)
            row, column, heading = _table_index(to_x, to_y, to_yaw, radius)
            inside = 0 <= row < _TABLE_CELLS and 0 <= column < _TABLE_CELLS and size < len(keys)
            if inside and total < queued[row, column, heading, way]:
                queued[row, column, heading, way], at = total, push(keys, rows, size, total)
                rows[at, 0], rows[at, 1], rows[at, 2], rows[at, 3] = to_x, to_y, to_yaw, way
                size += 1
    return table
