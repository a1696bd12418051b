"""The eight test functions of Eichfelder, Gerlach and Sumi, with their minimisers worked out apart.

A curve of minimisers is given by points along it, at most 0.01 apart.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq


class Case(NamedTuple):
    text: str
    box: dict
    function: Callable  # of x, y and a module with sin, cos and exp
    minimum: float
    minimisers: np.ndarray
    clusters: int


def _levy_factor(x, maths=np):
    return sum(i * maths.cos((i + 1) * x + i) for i in range(1, 6))


def _levy_minimisers():
    """The product is least where one factor is at a highest peak and the other at a lowest."""

    def slope(x):
        return sum(i * (i + 1) * np.sin((i + 1) * x + i) for i in range(1, 6))

    grid = np.linspace(-10, 10, 2001)
    changes = np.flatnonzero(np.diff(np.sign(slope(grid))))
    peaks = np.array([brentq(slope, grid[i], grid[i + 1], xtol=1e-14) for i in changes])
    heights = _levy_factor(peaks)
    highest, lowest = peaks[heights > heights.max() - 1e-9], peaks[heights < heights.min() + 1e-9]
    pairs = [(a, b) for a in highest for b in lowest]
    return heights.max() * heights.min(), np.array(pairs + [pair[::-1] for pair in pairs])


def _curves(box, *curves):
    points = np.vstack([np.column_stack(np.broadcast_arrays(*curve)) for curve in curves])
    low, high = np.array(list(box.values())).T
    return points[((low <= points) & (points <= high)).all(axis=1)]


def _square(half):
    return {"x": (-half, half), "y": (-half, half)}


PI, _T, _OBLONG = np.pi, np.linspace(-5, 5, 4000), {"x": (0, 4), "y": (-2, 3)}
_HYPERBOLA = _T / (2 * _T - 1)
_LEVY_TEXT = "(" + " + ".join(f"{i}*cos({i + 1}*@ + {i})" for i in range(1, 6)) + ")"

CASES = {
    "Rastrigin": Case(
        "20 + x^2 + y^2 - 10*(cos(2*pi*x) + cos(2*pi*y))",
        _square(5.12),
        lambda x, y, m=np: 20 + x**2 + y**2 - 10 * (m.cos(2 * PI * x) + m.cos(2 * PI * y)),
        0.0,
        np.zeros((1, 2)),
        1,
    ),
    "Easom": Case(
        "-cos(x)*cos(y)*exp(-(x - pi)^2 - (y - pi)^2)",
        _square(100),
        lambda x, y, m=np: -m.cos(x) * m.cos(y) * m.exp(-((x - PI) ** 2) - (y - PI) ** 2),
        -1.0,
        np.full((1, 2), PI),
        1,
    ),
    "Branin": Case(
        "(y - 5.1/(4*pi^2)*x^2 + 5/pi*x - 6)^2 + 10*(1 - 1/(8*pi))*cos(x) + 10",
        {"x": (-5, 10), "y": (0, 15)},
        lambda x, y, m=np: (
            (y - 5.1 / (4 * PI**2) * x**2 + 5 / PI * x - 6) ** 2 + (10 - 1.25 / PI) * m.cos(x) + 10
        ),
        1.25 / PI,
        np.array([[-PI, 491 / 40], [PI, 91 / 40], [3 * PI, 99 / 40]]),
        3,
    ),
    "Levy 3": Case(
        f"{_LEVY_TEXT.replace('@', 'x')} * {_LEVY_TEXT.replace('@', 'y')}",
        _square(10),
        lambda x, y, m=np: _levy_factor(x, m) * _levy_factor(y, m),
        *_levy_minimisers(),
        18,
    ),
    "Test01": Case(
        "(x^2/4^2 + y^2/2^2 - 1)^2",
        _square(5),
        lambda x, y, m=np: (x**2 / 16 + y**2 / 4 - 1) ** 2,
        0.0,
        _curves(_square(5), (4 * np.cos(_T * PI / 5), 2 * np.sin(_T * PI / 5))),
        1,
    ),
    "Test02": Case(
        "(x*(1 - y) + y*(1 - x))^2/10",
        _square(5),
        lambda x, y, m=np: (x * (1 - y) + y * (1 - x)) ** 2 / 10,
        0.0,
        _curves(_square(5), (_T, _HYPERBOLA), (_HYPERBOLA, _T)),
        2,
    ),
    "Test03": Case(
        "sin(5/4*x + y - 3)^2",
        _OBLONG,
        lambda x, y, m=np: m.sin(1.25 * x + y - 3) ** 2,
        0.0,
        _curves(_OBLONG, *((_T, 3 + shift - 1.25 * _T) for shift in (-PI, 0, PI))),
        3,
    ),
    "Test04": Case(
        "(x + sin(x)^2)*cos(y)^2",
        _OBLONG,
        lambda x, y, m=np: (x + m.sin(x) ** 2) * m.cos(y) ** 2,
        0.0,
        _curves(_OBLONG, (0, _T), (_T, -PI / 2), (_T, PI / 2)),
        1,
    ),
}
