"""Interval kernels against 60-digit arithmetic."""

import math
import operator
import random

import mpmath
import pytest

from ivp_planner.numerics import interval

SPECIAL = [0.0, 1.0, 5e-324, 1e-310, 1e-160, 1e160, 1.7e308, 709.9, 745.2, 1e15, 1e22, math.inf]
EXACT = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "square": lambda x: x * x,
    "sqrt": mpmath.sqrt,
    "exp": lambda x: mpmath.exp(max(min(x, 1e4), -1e4)),
    "log": mpmath.log,
    "sin": mpmath.sin,
    "cos": mpmath.cos,
}


def draw(rng):
    """Return an interval, and finite points in it that include a sinusoid's extremes."""

    def number():
        kinds = rng.choice(SPECIAL), rng.randrange(9) * math.pi / 2, 10 ** rng.uniform(-3, 2)
        return rng.choice(kinds) * rng.choice((-1, 1))

    first = max(min(number(), 1e308), -1e308)
    low, high = sorted((first, rng.choice((first, first + rng.random(), number()))))
    points = [low, high, first, 0, *(k * mpmath.pi / 2 for k in range(-8, 9))]
    return (low, high), [mpmath.mpf(x) for x in points if low <= x <= high and abs(x) < math.inf]


@pytest.mark.parametrize("name", EXACT)
def test_results_hold_the_exact_value(name):
    rng, arity = random.Random(name), 2 if name in list(EXACT)[:4] else 1
    with mpmath.workdps(60):
        for _ in range(1500):
            drawn = [draw(rng) for _ in range(arity)]
            low, high = getattr(interval, name)(*(ends for ends, _ in drawn))
            assert -math.inf <= low < math.inf
            assert -math.inf < high <= math.inf
            for _ in range(4):
                point = [rng.choice(points) for _, points in drawn]
                if name in ("sqrt", "log") and point[0] <= 0:
                    continue
                if name != "divide" or point[1]:
                    assert low <= EXACT[name](*point) <= high, drawn


@pytest.mark.parametrize("name", EXACT)
def test_results_are_tight(name):
    arguments = [(0.3, 0.7), (1.1, 1.3)][: 2 if name in list(EXACT)[:4] else 1]
    corners = [[x, *y] for x in arguments[0] for y in ([(1.1,), (1.3,)] if arguments[1:] else [()])]
    values = [float(EXACT[name](*corner)) for corner in corners]
    assert getattr(interval, name)(*arguments) == pytest.approx((min(values), max(values)), 1e-14)
