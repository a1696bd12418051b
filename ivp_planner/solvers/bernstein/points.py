"""Evaluate polynomials at a point, with error bounds, to prove that it is feasible."""

import numpy as np

from ivp_planner.numerics.arrays import Floats, Integers
from ivp_planner.numerics.interval import EPSILON
from ivp_planner.numerics.jit import inner
from ivp_planner.solvers.bernstein.model import FIRST_COEFFICIENT, FIRST_TERM, MEMBERS, TERMS, TINY

_SPLITTER = 2.0**27 + 1


@inner
def set_point(x: Floats, powers: Floats) -> None:
    """Tabulate the powers of a point's coordinates."""
    for axis in range(len(x)):
        for power in range(1, powers.shape[1]):
            powers[axis, power] = powers[axis, power - 1] * x[axis]


@inner
def evaluate(
    group: Integers, member: int, terms: Integers, coefficients: Floats, powers: Floats
) -> tuple[float, float]:
    """Return a member's value at the point last set, and a bound on its error."""
    value = size = 0.0
    for term in range(group[TERMS]):
        product = coefficients[group[FIRST_COEFFICIENT] + term * group[MEMBERS] + member]
        for axis in range(len(powers)):
            product *= powers[axis, np.uint64(terms[group[FIRST_TERM] + term, axis])]
        value += product
        size += abs(product)
    return value, (powers.size + group[TERMS]) * EPSILON * size + TINY


@inner
def _product_error(a: float, b: float, product: float) -> float:
    """Return a * b - product exactly (Dekker), barring underflow."""
    a_high, b_high = a * _SPLITTER - (a * _SPLITTER - a), b * _SPLITTER - (b * _SPLITTER - b)
    a_low, b_low = a - a_high, b - b_high
    return a_low * b_low - (((product - a_high * b_high) - a_low * b_high) - a_high * b_low)


@inner
def evaluate_closely(
    group: Integers, member: int, terms: Integers, coefficients: Floats, x: Floats
) -> tuple[float, float]:
    """Evaluate in about twice the precision. The error bound is 0 if nothing was rounded."""
    value = correction = doubt = underflow = 0.0
    operations = 2
    for term in range(group[TERMS]):
        product = coefficients[group[FIRST_COEFFICIENT] + term * group[MEMBERS] + member]
        lost = lost_size = 0.0
        for axis in range(len(x)):
            for _ in range(terms[group[FIRST_TERM] + term, axis]):
                rounded = product * x[axis]
                error = _product_error(product, x[axis], rounded)
                if abs(rounded) < 1e-250 and product != 0 and x[axis] != 0:
                    underflow = TINY
                product, lost = rounded, lost * x[axis] + error
                lost_size = lost_size * abs(x[axis]) + abs(error)
                operations += 2
        total = value + product
        part = total - value
        error = (value - (total - part)) + (product - part)
        value, correction = total, correction + (error + lost)
        doubt += abs(error) + lost_size
        operations += 2
    value += correction
    if doubt == 0 and underflow == 0:
        return value, 0.0
    return value, EPSILON * (operations * doubt + 2 * abs(value)) + TINY
