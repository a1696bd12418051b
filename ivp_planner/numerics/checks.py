"""Argument checks that the solvers share."""

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ivp_planner.errors import InputError


def real(name: str, value: Any, least: float = -math.inf) -> float:
    """Return a finite number that is at least `least`."""
    if isinstance(value, bool) or not isinstance(value, (float, int, numbers.Real)):
        raise InputError(f"{name} must be a number, not {type(value).__name__}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"{name} must be finite, not {number}")
    if number < least:
        raise InputError(f"{name} must be at least {least:g}, not {number:g}")
    return number


def whole(name: str, value: Any, least: int, most: int = 2**62) -> int:
    """Return an integer from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, (int, numbers.Integral)):
        raise InputError(f"{name} must be a whole number, not {type(value).__name__}")
    number = int(value)
    if not least <= number <= most:
        limit = f"at least {least}" if number < least else f"at most {most}"
        raise InputError(f"{name} must be {limit}, not {number}")
    return number


def real_array(name: str, value: Any) -> NDArray[Any]:
    """Return an array of real numbers of any type, without copying one that is already."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths") from None
    if array.dtype == object and all(isinstance(item, numbers.Real) for item in array.flat):
        return np.reshape([real(name, item) for item in array.flat], array.shape)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers only")
    return array


def span(name: str, ends: Any) -> tuple[float, float]:
    """Return two finite numbers in order."""
    try:
        first, last = ends
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a pair (low, high)") from None
    low, high = real(name, first), real(name, last)
    if low > high:
        raise InputError(f"{name} is inverted: {low:g} is above {high:g}")
    return low, high
