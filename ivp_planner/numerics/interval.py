"""Interval arithmetic with outward rounding, for kernels.

An interval is a tuple (low, high) of floats, and each result holds the exact result for all reals
in the arguments. `low` may be -inf and `high` +inf; neither is ever NaN.

This assumes IEEE 754 float64 with rounding to nearest, and a C library whose exp, log, sin, cos,
atan and tanh are within 4 units in the last place.

Import the functions by name: that is how the kernel cache learns that a caller depends on them.
"""

import math
import sys

from ivp_planner.numerics.jit import entry

Interval = tuple[float, float]

EPSILON = 2.0**-52
"""Twice the unit roundoff, so a count of roundings times this also covers higher-order terms."""

_UNDERFLOW = 1e-300
_LARGEST = sys.float_info.max
_LIBM_ERROR = 6 * EPSILON


@entry
def down(x: float) -> float:
    """Return a float below every real that rounds to `x`."""
    x = _LARGEST if x > _LARGEST else x
    return x - (abs(x) * EPSILON + _UNDERFLOW)


@entry
def up(x: float) -> float:
    """Return a float above every real that rounds to `x`."""
    x = -_LARGEST if x < -_LARGEST else x
    return x + (abs(x) * EPSILON + _UNDERFLOW)


@entry
def add(a: Interval, b: Interval) -> Interval:
    return down(a[0] + b[0]), up(a[1] + b[1])


@entry
def subtract(a: Interval, b: Interval) -> Interval:
    return down(a[0] - b[1]), up(a[1] - b[0])


@entry
def _times(x: float, y: float) -> float:
    product = x * y
    return product if product == product else 0.0  # an infinite end stands for reals only


@entry
def multiply(a: Interval, b: Interval) -> Interval:
    p, q, r, s = _times(a[0], b[0]), _times(a[0], b[1]), _times(a[1], b[0]), _times(a[1], b[1])
    return down(min(min(p, q), min(r, s))), up(max(max(p, q), max(r, s)))


@entry
def absolute(a: Interval) -> Interval:
    return max(max(a[0], -a[1]), 0.0), max(-a[0], a[1])


@entry
def square(a: Interval) -> Interval:
    near, far = absolute(a)
    return max(down(near * near), 0.0), up(far * far)


@entry
def divide(a: Interval, b: Interval) -> Interval:
    """Return the whole line if `b` holds 0."""
    if b[0] <= 0.0 <= b[1]:
        return -math.inf, math.inf
    if b[1] < 0.0:
        a, b = (-a[1], -a[0]), (-b[1], -b[0])
    return down(a[0] / (b[1] if a[0] >= 0.0 else b[0])), up(a[1] / (b[0] if a[1] >= 0.0 else b[1]))


@entry
def sqrt(a: Interval) -> Interval:
    """Take what is below 0 as 0."""
    return max(down(math.sqrt(max(a[0], 0.0))), 0.0), up(math.sqrt(max(a[1], 0.0)))


@entry
def _library_result(low: float, high: float) -> Interval:
    low, high = down(low), up(high)
    return low - abs(low) * _LIBM_ERROR, high + abs(high) * _LIBM_ERROR


@entry
def exp(a: Interval) -> Interval:
    low, high = _library_result(math.exp(a[0]), math.exp(a[1]))
    return max(low, 0.0), high


@entry
def log(a: Interval) -> Interval:
    """Take what is below 0 as 0, whose logarithm is -inf."""
    return _library_result(math.log(max(a[0], 0.0)), math.log(max(a[1], 0.0)))


@entry
def atan(a: Interval) -> Interval:
    return _library_result(math.atan(a[0]), math.atan(a[1]))


@entry
def tanh(a: Interval) -> Interval:
    low, high = _library_result(math.tanh(a[0]), math.tanh(a[1]))
    return max(low, -1.0), min(high, 1.0)


@entry
def _wave(a: Interval, first_crest: float, left: float, right: float) -> Interval:
    """Enclose a sinusoid, from its values at the ends and a crest's place in half turns."""
    start, end = a[0] / math.pi - first_crest, a[1] / math.pi - first_crest
    doubt = 4 * EPSILON * (max(abs(start), abs(end)) + 1.0)
    start, end = start - doubt, end + doubt
    if not end - start < 2.0:
        return -1.0, 1.0
    low, high = _library_result(min(left, right), max(left, right))
    for extreme in range(math.ceil(start), math.floor(end) + 1):
        if extreme & 1:
            low = -1.0
        else:
            high = 1.0
    return max(low, -1.0), min(high, 1.0)


@entry
def sin(a: Interval) -> Interval:
    left = math.sin(a[0])
    return _wave(a, 0.5, left, left if a[0] == a[1] else math.sin(a[1]))


@entry
def cos(a: Interval) -> Interval:
    left = math.cos(a[0])
    return _wave(a, 0.0, left, left if a[0] == a[1] else math.cos(a[1]))
