"""A box's linear relaxation: solve it, and turn its multipliers into proofs.

With t the place in the box from -1/2 to 1/2 along each of n axes, a row holds n slopes, an offset,
a rounding allowance and n bends. `slopes @ t + offset` never exceeds the row's polynomial. Row 0
is the cost's, and the others must not be positive. The simplex method only proposes multipliers:
`combine` makes a valid row from any, so its errors cannot make a bound wrong.
"""

import numpy as np

from ivp_planner.numerics.arrays import Floats, Integers
from ivp_planner.numerics.interval import EPSILON
from ivp_planner.numerics.jit import inner
from ivp_planner.solvers.bernstein.model import TINY

PLACE, MULTIPLIERS, _COLUMN = -3, -2, -1  # rows of `simplex`, after the basis's inverse
_NO_ROW = 0


@inner
def solve_linear(rows: Floats, count: int, simplex: Floats, active: Integers) -> bool:
    """Minimise row 0 by the dual simplex method, and return False if the rows seem to conflict.

    Leaves the minimiser in `PLACE`, and n + 1 rows with their `MULTIPLIERS` in `active`.
    """
    variables = len(active) - 1
    place, multipliers, column = simplex[PLACE], simplex[MULTIPLIERS], simplex[_COLUMN]
    for axis in range(variables):
        side = -1.0 if rows[0, axis] >= 0 else 1.0
        for other in range(variables):
            simplex[axis, other] = 0.0
        simplex[axis, axis], place[axis] = side, 0.5 * side
        multipliers[axis], active[axis] = abs(rows[0, axis]), _NO_ROW
    multipliers[variables], active[variables] = 0.0, _NO_ROW
    for _ in range(6 * variables + 6):
        entering, wall, worst, excess = _NO_ROW, -1, 1e-13, 0.0
        for axis in range(variables):
            if abs(place[axis]) - 0.5 > worst:
                wall = axis
                worst = excess = abs(place[axis]) - 0.5
        for row in range(1, count):
            value, size = rows[row, variables], TINY
            for axis in range(variables):
                value += rows[row, axis] * place[axis]
                size += abs(rows[row, axis])
            if value > worst * size:
                entering, wall, worst, excess = row, -1, value / size, value
        if excess == 0:
            break
        leaving, ratio = -1, np.inf
        for slot in range(variables):
            total = size = 0.0
            for axis in range(variables):
                normal = rows[entering, axis] if wall < 0 else (axis == wall) * np.sign(place[axis])
                total += normal * simplex[slot, axis]
                size += abs(normal * simplex[slot, axis])
            column[slot] = total
            if total > 1e-11 * size and multipliers[slot] < ratio * total:
                leaving, ratio = slot, multipliers[slot] / total
        if leaving < 0:
            for slot in range(variables):
                multipliers[slot] = -column[slot]
            multipliers[variables], active[variables] = 1.0, entering
            return False
        for axis in range(variables):
            simplex[leaving, axis] /= column[leaving]
            place[axis] -= excess * simplex[leaving, axis]
        for slot in range(variables):
            if slot != leaving:
                multipliers[slot] = max(multipliers[slot] - ratio * column[slot], 0.0)
                for axis in range(variables):
                    simplex[slot, axis] -= column[slot] * simplex[leaving, axis]
        multipliers[leaving], active[leaving] = ratio, entering
    return True


@inner
def combine(
    rows: Floats, cost_weight: float, simplex: Floats, active: Integers, total: Floats
) -> None:
    """Write a row that is at most `cost_weight` times the cost at every feasible point."""
    variables, size = len(active) - 1, 0.0
    for entry in range(len(total)):
        total[entry] = 0.0
    for slot in range(-1, variables + 1):
        row, weight = 0, cost_weight
        if slot >= 0:
            row, weight = active[slot], simplex[MULTIPLIERS, slot]
            if row == _NO_ROW or not 0 < weight < 1e150:
                continue
        for entry in range(len(total)):
            total[entry] += weight * rows[row, entry]
        for entry in range(variables + 1):
            size += weight * abs(rows[row, entry])
    allowance = (variables + 4) * EPSILON * size + TINY
    total[variables] -= allowance
    total[variables + 1] += allowance


@inner
def lowest(row: Floats, variables: int) -> float:
    """Return a lower bound on a row over the box."""
    reach = 0.0
    for axis in range(variables):
        reach += 0.5 * abs(row[axis])
    return row[variables] - reach - (variables + 2) * EPSILON * (reach + abs(row[variables])) - TINY


@inner
def contract(row: Floats, ceiling: float, box: Floats, lows: Floats, highs: Floats) -> None:
    """Narrow `lows` and `highs` to the part of the box where the row can be at most `ceiling`."""
    room = (ceiling - lowest(row, len(box))) * (1 + 4 * EPSILON)
    for axis in range(len(box)):
        if room < abs(row[axis]):
            low, high = box[axis, 0], box[axis, 1]
            kept = room / abs(row[axis]) * (high - low)
            kept += 4 * EPSILON * (abs(kept) + abs(low if row[axis] > 0 else high)) + TINY
            if row[axis] > 0:
                highs[axis] = min(highs[axis], low + kept)
            elif row[axis] < 0:
                lows[axis] = max(lows[axis], high - kept)


@inner
def squeeze(
    rows: Floats,
    count: int,
    upper: float,
    box: Floats,
    simplex: Floats,
    active: Integers,
    lows: Floats,
    highs: Floats,
) -> None:
    """Contract by all rows together: push each axis as far as they and a cost of `upper` allow.

    Overwrites row 0, and uses the two rows after `count`.
    """
    variables = len(box)
    if upper < np.inf:
        for column in range(rows.shape[1]):
            rows[count, column] = rows[0, column]
        rows[count, variables] = rows[0, variables] - upper
        rows[count, variables] -= 2 * EPSILON * abs(rows[count, variables]) + TINY
        count += 1
    reached = 0  # a bit for each wall that some solution touches, which therefore cannot move
    for wall in range(2 * variables):
        if reached >> wall & 1:
            continue
        for axis in range(variables):
            rows[0, axis] = 0.0
        rows[0, wall // 2] = -1.0 if wall & 1 else 1.0
        consistent = solve_linear(rows, count, simplex, active)
        combine(rows, 0.0, simplex, active, rows[count])
        contract(rows[count], 0.0, box, lows, highs)
        if not consistent:
            return
        for axis in range(variables):
            if abs(simplex[PLACE, axis]) > 0.49:
                reached |= 1 << (2 * axis + (simplex[PLACE, axis] > 0))
