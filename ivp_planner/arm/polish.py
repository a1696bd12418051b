"""From a guess to a verified solution, by damped least squares within the limits."""

import math
from typing import NamedTuple

import numpy as np

from ivp_planner.arm.loop import POSITION_ERRORS, KinematicLoop, blend, weights
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.cholesky import factorise, substitute
from ivp_planner.numerics.dual_quaternion import compose, inverse
from ivp_planner.numerics.jit import inner

_ITERATIONS = 60
_SETBACKS = 3
# Of the trace. The descent must follow the faintest slopes, or it stalls beside a singularity.
_LEAST_DAMPING, _SINGULAR = 1e-16, 1e-14
_SPREAD_MARGIN = 8.0


class Descent(NamedTuple):
    """Working arrays. `x` is the guess, and afterwards the result."""

    x: Floats
    trial: Floats
    twists: Floats
    errors: Floats
    slopes: Floats
    normal: Floats
    step: Floats


def descent_for(loop: KinematicLoop) -> Descent:
    n, rows = len(loop.periods), len(loop.parts)
    return Descent(
        x=np.empty(n),
        trial=np.empty(n),
        twists=np.empty((len(loop.variables), 8)),
        errors=np.empty(rows),
        slopes=np.empty((n, rows)),
        normal=np.empty((n, n)),
        step=np.empty(n),
    )


@inner
def _linearise(loop: KinematicLoop, work: Descent, x: Floats) -> tuple[float, bool]:
    """Set the errors and slopes. Returns the squared error, and whether x is proved to reach."""
    motion = loop.head
    for axis in range(len(loop.variables)):
        c, s = weights(loop, axis, x[loop.variables[axis]])
        rate = compose(motion, blend(loop, axis, -s * loop.turns[axis], c))
        motion = compose(motion, blend(loop, axis, c, s))
        twist = compose(rate, inverse(motion))
        for part in range(8):
            work.twists[axis, part] = twist[part]
    position = rotation = 0.0
    for row in range(len(loop.parts)):
        error = work.errors[row] = 2.0 * motion[loop.parts[row]]
        if row < POSITION_ERRORS:
            position += error * error
        else:
            rotation += error * error
        for variable in range(len(x)):
            work.slopes[variable, row] = 0.0
    for axis in range(len(loop.variables)):
        t = work.twists[axis]
        rate = compose((t[0], t[1], t[2], t[3], t[4], t[5], t[6], t[7]), motion)
        for row in range(len(loop.parts)):
            work.slopes[loop.variables[axis], row] += loop.multipliers[axis] * rate[loop.parts[row]]
    # An angle is within 0.1 % of its chord, up to the largest tolerance.
    worst = math.sqrt(max(position, rotation)) * 1.001 + 2.0 * loop.rounding
    return position + rotation, worst <= loop.tolerance


@inner
def _factorise_normal(work: Descent, damping: float, least: float) -> float:
    """Factorise the normal equations, and set their right side. Returns the damping used, or 0."""
    variables, rows = work.slopes.shape
    trace = 1.0
    for variable in range(variables):
        for other in range(variable + 1):
            total = 0.0
            for row in range(rows):
                total += work.slopes[variable, row] * work.slopes[other, row]
            work.normal[variable, other] = total
        trace += work.normal[variable, variable]
        work.step[variable] = 0.0
        for row in range(rows):
            work.step[variable] -= work.slopes[variable, row] * work.errors[row]
    damping += least * trace
    for variable in range(variables):
        work.normal[variable, variable] += damping
    return damping if factorise(work.normal, variables) else 0.0


@inner
def _advance(loop: KinematicLoop, work: Descent, damping: float) -> None:
    """Step `trial`, holding the joints that would push through a limit."""
    x, low, high = work.trial, loop.domain[0], loop.domain[1]
    for _ in range(len(x) + 1):
        if not _factorise_normal(work, damping, _LEAST_DAMPING):
            return
        substitute(work.normal, len(x), work.step)
        blocked, push = -1, 0.0
        for variable in range(len(x)):
            step = work.step[variable]
            stuck = x[variable] <= low[variable] if step < 0.0 else x[variable] >= high[variable]
            if stuck and not loop.periods[variable] and abs(step) > push:
                blocked, push = variable, abs(step)
        if blocked < 0:
            break
        for row in range(len(loop.parts)):
            work.slopes[blocked, row] = 0.0
    for variable in range(len(x)):
        value, period = x[variable] + work.step[variable], loop.periods[variable]
        if period:
            value -= period * np.floor((value - low[variable]) / period)
        x[variable] = min(max(value, low[variable]), high[variable])


@inner
def reaches(loop: KinematicLoop, work: Descent) -> bool:
    return _linearise(loop, work, work.x)[1]


@inner
def polish(loop: KinematicLoop, work: Descent) -> float:
    """Move `x` to a solution, and return how far the tolerance lets the joints stray from it.

    That is an estimate: infinite where the joints can move and the tip stays, and 0 on failure.
    """
    x, best, setbacks = work.x, math.inf, 0
    for variable in range(len(x)):
        work.trial[variable] = x[variable]
    for _ in range(_ITERATIONS):
        cost = _linearise(loop, work, work.trial)[0]
        setbacks = 0 if cost < 0.9 * best else setbacks + 1
        if cost < best:
            best = cost
            for variable in range(len(x)):
                x[variable] = work.trial[variable]
        if cost < 1e-30 or setbacks == _SETBACKS:
            break
        _advance(loop, work, 0.5 * cost)
    if not reaches(loop, work):
        return 0.0
    damping, looseness = _factorise_normal(work, 0.0, _SINGULAR), 1.0
    if not damping:
        return math.inf
    for variable in range(len(x)):
        for other in range(len(x)):
            work.step[other] = 1.0 if other == variable else 0.0
        substitute(work.normal, len(x), work.step)
        looseness += work.step[variable]
    if looseness * damping > 0.1:
        return math.inf
    return _SPREAD_MARGIN * loop.tolerance * math.sqrt(looseness)
