"""Look in a box for a point that is proved feasible and beats the best so far."""

import numpy as np

from ivp_planner.numerics.arrays import Floats, Integers
from ivp_planner.numerics.jit import inner
from ivp_planner.solvers.bernstein.model import DEGREES, EQUALITY, Model, Scratch
from ivp_planner.solvers.bernstein.points import evaluate, evaluate_closely, set_point
from ivp_planner.solvers.bernstein.relaxation import PLACE, solve_linear

GROUP, MEMBER, SIGN = range(3)  # columns of `owners`
HINT, _TRIAL = 0, 1  # rows of `vectors`

_CORRECTIONS = 4


@inner
def place_of_least(group: Integers, patch: Floats, least: float, place: Floats) -> None:
    """Write where a patch's least coefficient sits, which is near the polynomial's minimum."""
    index = 0
    while patch[index] != least:
        index += 1
    for axis in range(len(place) - 1, -1, -1):
        degree = group[DEGREES + axis]
        place[axis] = index % (degree + 1) / degree - 0.5 if degree else 0.0
        index //= degree + 1


@inner
def _roundest(low: float, high: float) -> float:
    """Return a number in the interval with few binary digits, which may evaluate exactly."""
    if low <= 0 <= high:
        return 0.0
    unit = 2.0 ** np.ceil(np.log2(max(abs(low), abs(high))))
    for _ in range(53):
        if low <= np.ceil(low / unit) * unit <= high:
            return float(np.ceil(low / unit) * unit)
        unit *= 0.5
    return low


@inner
def _check_rows(model: Model, scratch: Scratch, count: int, x: Floats, correct: bool) -> bool:
    """Whether `x` surely meets the undecided constraints.

    With `correct`, also move each row to pass through the true value there, a little inside.
    """
    variables, feasible = len(x), True
    for row in range(1, count):
        group, member = model.groups[scratch.owners[row, GROUP]], scratch.owners[row, MEMBER]
        allowed = model.equality_tolerance if group[EQUALITY] else 0.0
        value, error = evaluate(group, member, model.terms, model.coefficients, scratch.powers)
        value, margin = value * scratch.owners[row, SIGN], 2 * error
        if feasible and abs(value - allowed) <= margin:
            value, error = evaluate_closely(group, member, model.terms, model.coefficients, x)
            value *= scratch.owners[row, SIGN]
        feasible &= value + 2 * error <= allowed
        if correct:
            # Overshooting makes up for the slopes being the box's and not the point's.
            offset = (
                value - 0.25 * allowed if group[EQUALITY] else value + margin + max(value, 0) / 4
            )
            for axis in range(variables):
                offset -= scratch.rows[row, axis] * scratch.simplex[PLACE, axis]
            scratch.rows[row, variables] = offset
        elif not feasible:
            break
    return feasible


@inner
def improve(
    model: Model,
    scratch: Scratch,
    box: Floats,
    count: int,
    stalled: bool,
    upper: float,
    best: Floats,
) -> float:
    """Return a lower cost than `upper` and write its point to `best`, or return `upper`.

    Tries the hint, then a round point if no feasible one is known or the box has `stalled`, then
    the relaxation's minimiser, corrected by chord steps. The relaxation's offsets are lost.
    """
    x, cost, member = scratch.vectors[_TRIAL], model.groups[0], scratch.owners[0, MEMBER]
    for attempt in range(-2, _CORRECTIONS if count > 1 else -1):
        if attempt == -1 and upper < np.inf and not stalled:
            continue
        if attempt > 0 and not solve_linear(scratch.rows, count, scratch.simplex, scratch.active):
            break
        for axis in range(len(x)):
            low, high = box[axis, 0], box[axis, 1]
            place = scratch.vectors[HINT, axis] if attempt < 0 else scratch.simplex[PLACE, axis]
            x[axis] = low + (place + 0.5) * (high - low) if place > -0.5 else low
            x[axis] = high if place >= 0.5 else min(x[axis], high)
            if attempt == -1:
                x[axis] = _roundest(low, high)
        set_point(x, scratch.powers)
        value, error = evaluate(cost, member, model.terms, model.coefficients, scratch.powers)
        promising = value - error < upper
        feasible = promising and _check_rows(model, scratch, count, x, attempt >= 0)
        if feasible:
            value, error = evaluate_closely(cost, member, model.terms, model.coefficients, x)
            if value + error < upper:
                upper = value + error
                for axis in range(len(x)):
                    best[axis] = x[axis]
        if attempt >= 0 and (feasible or not promising):
            break
    return upper
