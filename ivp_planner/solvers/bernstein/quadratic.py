"""Enclose quadratics in closed form, since their patches are mostly redundant.

In n variables a quadratic has about n**2 / 2 terms but 3**n Bernstein coefficients. Written about
the box's centre, it is a value, slopes, squares and cross terms, and each part's range is known.
"""

import numpy as np

from ivp_planner.numerics.arrays import Floats, Integers
from ivp_planner.numerics.interval import EPSILON
from ivp_planner.numerics.jit import inner
from ivp_planner.solvers.bernstein.model import FIRST_COEFFICIENT, FIRST_TERM, MEMBERS, TERMS, TINY
from ivp_planner.solvers.bernstein.patch import ABOVE, BELOW, ERROR, LEAST, MOST, SLOPES


@inner
def _factor(box: Floats, axis: int) -> tuple[float, float, float]:
    """Return a variable's centre, width and largest size; those of the number 1 for axis -1."""
    if axis < 0:
        return 1.0, 0.0, 1.0
    low, high = box[axis, 0], box[axis, 1]
    return 0.5 * (low + high), high - low, max(abs(low), abs(high))


@inner
def summarise_quadratics(
    group: Integers,
    terms: Integers,
    coefficients: Floats,
    members: Integers,
    box: Floats,
    gathered: Floats,
    summary: Floats,
    hint: Floats,
) -> None:
    """Fill in `summary` as `summarise` does, and `hint` with a low place of the first member."""
    variables, count = len(box), len(members)
    value, cross, size = summary[BELOW], summary[ABOVE], summary[ERROR]
    slopes, bends = summary[SLOPES:], summary[SLOPES + variables :]
    squares = summary[SLOPES + 2 * variables :]
    for row in range(len(summary)):
        for member in range(count):
            summary[row, member] = 0.0
    for term in range(group[TERMS]):
        first = second = -1
        for axis in range(variables):
            for _ in range(terms[group[FIRST_TERM] + term, axis]):
                first, second = axis, first
        centre, width, reach = _factor(box, first)
        other_centre, other_width, other_reach = _factor(box, second)
        start = group[FIRST_COEFFICIENT] + term * group[MEMBERS]
        for member in range(count):
            gathered[member] = coefficients[np.uint64(start + members[member])]
        for member in range(count):
            value[member] += gathered[member] * (centre * other_centre)
            size[member] += abs(gathered[member]) * (reach * other_reach)
        for member in range(count if first >= 0 else 0):
            slopes[first, member] += gathered[member] * (width * other_centre)
        for member in range(count if second >= 0 else 0):
            slopes[second, member] += gathered[member] * (centre * other_width)
            part = gathered[member] * (0.25 * width * other_width)
            if first == second:
                squares[first, member] = part
            else:
                cross[member] += abs(part)
                bends[first, member] += abs(part)
                bends[second, member] += abs(part)
    for member in range(count):
        least = below = value[member] - cross[member]
        most = above = value[member] + cross[member]
        for axis in range(variables):
            # With u = 2t from -1 to 1, this axis adds rise * u + square * u**2.
            rise, square = 0.5 * abs(slopes[axis, member]), squares[axis, member]
            place = rise / (2 * abs(square)) if rise < 2 * abs(square) else 1.0
            down, up = (place, 1.0) if square > 0 else (1.0, place)
            least += (square * down - rise) * down
            most += (square * up + rise) * up
            below, above = below + min(square, 0.0), above + max(square, 0.0)
            bends[axis, member] += abs(square)
            if member == 0:
                hint[axis] = -0.5 * down if slopes[axis, 0] > 0 else 0.5 * down
        summary[LEAST, member], summary[MOST, member] = least, most
        summary[BELOW, member], summary[ABOVE, member] = below, above
        # The parts' sizes add up to at most `size`, and none takes more roundings than this.
        size[member] = size[member] * (group[TERMS] + 2 * variables + 16) * EPSILON + TINY
