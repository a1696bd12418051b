"""The kernels' working arrays, all cut from one buffer so that a solve allocates once."""

from typing import NamedTuple

import numpy as np

from ivp_planner.numerics.arrays import Floats, Integers
from ivp_planner.numerics.jit import inlined

# The buffer's length for each point. Only a limit on the acceleration's rate needs `NewtonArrays`.
FLOATS_WITHOUT_RATE, FLOATS_WITH_RATE = 8, 8 + 40


class Profiles(NamedTuple):
    """All but `rest` are (n,). The first five are squared speeds.

    Attributes:
        top: the tightened upper bound.
        safe: feasible, but crude.
        guide: the stretches' own optima.
        best, trial: the fastest feasible profile so far, and the next to try.
        spans: each segment's time, or scratch space.
        hull, kinks: indices of points.
        rest: what is left of the buffer.
    """

    top: Floats
    safe: Floats
    guide: Floats
    best: Floats
    trial: Floats
    spans: Floats
    hull: Integers
    kinks: Integers
    rest: Floats


class NewtonArrays(NamedTuple):
    """For a stretch of m points.

    Attributes:
        runs, gradient, curve: (m,), the distance to each point, and the time's derivatives there.
        step: (3m,), in levels, slopes and changes of slope.
        gains: (4m,), the factorised system.
        slacks, duals, inverses, aims: (6m,), for the upper limits and then the lower: each one's
            slack, its multiplier, the slack's reciprocal, and the multiplier that is aimed at.
        responses: (6m,), two steps that close a lap's seam.
    """

    runs: Floats
    gradient: Floats
    curve: Floats
    step: Floats
    gains: Floats
    slacks: Floats
    duals: Floats
    inverses: Floats
    aims: Floats
    responses: Floats


@inlined
def _take(buffer: Floats, count: int) -> tuple[Floats, Floats]:
    return buffer[:count], buffer[count:]


@inlined
def profiles_in(buffer: Floats, n: int) -> Profiles:
    top, buffer = _take(buffer, n)
    safe, buffer = _take(buffer, n)
    guide, buffer = _take(buffer, n)
    best, buffer = _take(buffer, n)
    trial, buffer = _take(buffer, n)
    spans, buffer = _take(buffer, n)
    hull, buffer = _take(buffer, n)
    kinks, buffer = _take(buffer, n)
    return Profiles(
        top, safe, guide, best, trial, spans, hull.view(np.int64), kinks.view(np.int64), buffer
    )


@inlined
def newton_arrays_in(buffer: Floats, m: int) -> NewtonArrays:
    runs, buffer = _take(buffer, m)
    gradient, buffer = _take(buffer, m)
    curve, buffer = _take(buffer, m)
    step, buffer = _take(buffer, 3 * m)
    gains, buffer = _take(buffer, 4 * m)
    slacks, buffer = _take(buffer, 6 * m)
    duals, buffer = _take(buffer, 6 * m)
    inverses, buffer = _take(buffer, 6 * m)
    aims, buffer = _take(buffer, 6 * m)
    responses, _ = _take(buffer, 6 * m)
    return NewtonArrays(
        runs, gradient, curve, step, gains, slacks, duals, inverses, aims, responses
    )
