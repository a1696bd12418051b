"""What the kernels share: the problem, their working arrays, and the best point."""

import math
from typing import NamedTuple

import numpy as np

from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.interval import Interval
from ivp_planner.numerics.jit import inner
from ivp_planner.solvers.alphabb.tape import Tape

GLOBAL, UNIFORM, GERSCHGORIN, SCALED = range(4)
ALPHA_RULES = {"global": GLOBAL, "uniform": UNIFORM, "gerschgorin": GERSCHGORIN, "scaled": SCALED}
UPPER, LOWER, GLOBAL_ALPHA = range(3)


class Problem(NamedTuple):
    """The arrays that are not listed are scratch space.

    Attributes:
        domain: (2, n), the low and high corner.
        levels: The least value found, a bound on the minimum, and the whole box's α.
        best: (n,), where that value was found.
        slopes, curvatures: (n, 2) and (n, n, 2), enclosures over the box being examined.
        centre, centre_slopes: (n,) and (n, 2), its middle and the gradient there.
    """

    tape: Tape
    domain: Floats
    rule: int
    levels: Floats
    best: Floats
    slopes: Floats
    curvatures: Floats
    centre: Floats
    centre_slopes: Floats
    alphas: Floats
    point: Floats
    trial: Floats
    vector: Floats
    gradient: Floats
    hessian: Floats
    matrix: Floats


def problem_for(tape: Tape, domain: Floats, rule: int) -> Problem:
    n = domain.shape[1]
    return Problem(
        tape,
        domain,
        rule,
        levels=np.array([math.inf, -math.inf, -1.0]),
        best=domain.mean(axis=0),
        slopes=np.empty((n, 2)),
        curvatures=np.empty((n, n, 2)),
        centre=np.empty(n),
        centre_slopes=np.empty((n, 2)),
        alphas=np.empty(n),
        point=np.empty(n),
        trial=np.empty(n),
        vector=np.empty(n),
        gradient=np.empty(n),
        hessian=np.empty((n, n)),
        matrix=np.empty((n, n)),
    )


@inner
def middle(a: Interval) -> float:
    return 0.5 * a[0] + 0.5 * a[1]


@inner
def magnitude(a: Interval) -> float:
    return max(-a[0], a[1])


@inner
def clipped(x: float, low: float, high: float) -> float:
    """Also turns NaN into `low`: guesses may overflow, and none may reach an enclosure."""
    return (x if x < high else high) if x > low else low


@inner
def pair(rows: Floats, index: int) -> Interval:
    return rows[index, 0], rows[index, 1]
