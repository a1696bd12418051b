"""Bernstein coefficients (patches) of a group of polynomials on a box, and what they prove.

A polynomial lies between its least and greatest coefficient (Kousik et al., section II-D). A
plane's coefficients are its values on an even lattice. So subtracting one and taking the extremes
again encloses the polynomial between two parallel planes, whose distance shrinks with the square of
the box's width.

Each patch is expanded afresh from the terms and not subdivided from its parent's. For sparse
polynomials that costs about the same, but nothing is stored, and rounding errors stay local.
"""

import numpy as np

from ivp_planner.numerics.arrays import Floats, Integers
from ivp_planner.numerics.interval import EPSILON
from ivp_planner.numerics.jit import inner
from ivp_planner.solvers.bernstein.model import (
    DEGREES,
    FIRST_COEFFICIENT,
    FIRST_TERM,
    MEMBERS,
    SIZE,
    TERMS,
    TINY,
)

LEAST, MOST, BELOW, ABOVE, ERROR, SLOPES = range(6)
"""Rows of a summary. With t the place in the box from -1/2 to 1/2 along each axis, a polynomial
is within `ERROR` of both [LEAST, MOST] and SLOPES @ t + [BELOW, ABOVE]. After the slopes come
estimates of how much each axis bends it."""

_TILT = 10


@inner
def set_box(box: Floats, basis: Floats, powers: Floats) -> None:
    """Tabulate the Bernstein coefficients of each power of each variable, and its largest size."""
    for axis in range(len(box)):
        low, high, table = box[axis, 0], box[axis, 1], basis[axis]
        table[0, 0, 0] = 1.0
        for degree in range(1, len(table)):
            powers[axis, degree] = powers[axis, degree - 1] * max(abs(low), abs(high))
            for index in range(degree + 1):
                table[degree, 0, index] = 1.0
            # Coefficient i is the mean product of e of: i copies of high, and the rest of low.
            for power in range(1, degree + 1):
                without, among = (degree - power) / degree, power / degree
                same, lower = table[degree - 1, power], table[degree - 1, power - 1]
                for index in range(degree):
                    table[degree, power, index] = without * same[index] + among * low * lower[index]
                last = degree - 1
                table[degree, power, degree] = without * same[last] + among * high * lower[last]


@inner
def expand(
    group: Integers,
    terms: Integers,
    coefficients: Floats,
    members: Integers,
    basis: Floats,
    powers: Floats,
    patches: Floats,
    summary: Floats,
) -> int:
    """Compute the members' patches, interleaved, and return the row of `patches` that has them."""
    variables, count, first = len(basis), len(members), group[FIRST_TERM]
    for member in range(count):
        summary[ERROR, member] = 0.0
    for term in range(group[TERMS]):
        largest, start = 1.0, group[FIRST_COEFFICIENT] + term * group[MEMBERS]
        for axis in range(variables):
            largest *= powers[axis, np.uint64(terms[first + term, axis])]
        for member in range(count):
            coefficient = coefficients[np.uint64(start + members[member])]
            patches[0, np.uint64(term * count + member)] = coefficient
            summary[ERROR, member] += abs(coefficient) * largest
    # Relative to the sum of the terms' sizes, an axis of degree d takes 4d roundings for the basis
    # and d + 1 here; taking off its slope, at most n + 5 more.
    roundings, length, current = 4, count, 0
    for axis in range(variables - 1, -1, -1):
        degree = group[DEGREES + axis]
        if degree == 0:
            continue
        roundings += 5 * degree + variables + 6
        source, target, read, block = patches[current], patches[1 - current], 0, -1
        for term in range(first, first + group[TERMS]):
            if terms[term, variables] > axis:  # already merged with the term before it
                continue
            fresh = terms[term, variables] < axis
            block += fresh
            weights, origin = basis[axis, degree, terms[term, axis]], np.uint64(read)
            for index in range(degree + 1):
                weight, write = weights[index], np.uint64((block * (degree + 1) + index) * length)
                if fresh:
                    for place in range(np.uint64(length)):
                        target[write + place] = weight * source[origin + place]
                else:
                    for place in range(np.uint64(length)):
                        target[write + place] += weight * source[origin + place]
            read += length
        length, current = length * (degree + 1), 1 - current
    for member in range(count):
        summary[ERROR, member] = summary[ERROR, member] * roundings * EPSILON + TINY
    return current


@inner
def _measure_shape(group: Integers, patch: Floats, count: int, summary: Floats) -> None:
    """Choose slopes from the central lines of the patch; any choice would be sound."""
    variables = len(group) - DEGREES
    last, centre, stride = (group[SIZE] - 1) * count, 0, count
    for axis in range(variables - 1, -1, -1):
        centre += group[DEGREES + axis] // 2 * stride
        stride *= group[DEGREES + axis] + 1
    stride = count
    for axis in range(variables - 1, -1, -1):
        degree = group[DEGREES + axis]
        span, half = degree * stride, degree // 2 * stride
        near = centre - half
        far, share = last - near - span, degree // 2 / max(degree, 1)
        for member in range(count):
            line = patch[member:]
            rise = line[near + span] - line[near]
            slope = 0.5 * (rise + line[far + span] - line[far])
            bend = abs(line[centre] - line[near] - share * rise)
            twist = abs(line[span] - line[0] - slope) + abs(line[last] - line[last - span] - slope)
            summary[SLOPES + axis, member] = slope
            summary[SLOPES + variables + axis, member] = bend + 0.25 * twist
        stride *= degree + 1


@inner
def summarise(group: Integers, patches: Floats, current: int, count: int, summary: Floats) -> None:
    """Reduce the patches to their extremes, one axis at a time so that the loops stay long."""
    _measure_shape(group, patches[current], count, summary)
    length, tilt = group[SIZE] * count, patches[_TILT]
    source, step, target = current, 0, 2
    for axis in range(len(group) - DEGREES):
        degree = group[DEGREES + axis]
        if degree == 0:
            continue
        length //= degree + 1
        member = 0
        for place in range(length):
            tilt[place] = summary[SLOPES + axis, member]
            member = member + 1 if member + 1 < count else 0
        for kind in range(4):  # LEAST, MOST, BELOW and ABOVE; the odd ones are maxima
            old, new = patches[source + step * kind], patches[target + kind]
            tilted = 1.0 if kind >= BELOW else 0.0
            for place in range(length):
                new[place] = old[place] + 0.5 * tilted * tilt[place]
            for index in range(1, degree + 1):
                read, offset = np.uint64(index * length), tilted * (index / degree - 0.5)
                if kind & 1:
                    for place in range(np.uint64(length)):
                        value = old[read + place] - offset * tilt[place]
                        new[place] = value if value > new[place] else new[place]
                else:
                    for place in range(np.uint64(length)):
                        value = old[read + place] - offset * tilt[place]
                        new[place] = value if value < new[place] else new[place]
        source, step, target = target, 1, 8 - target
    for kind in range(4):
        for member in range(count):
            summary[kind, member] = patches[source + step * kind, member]
