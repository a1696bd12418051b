"""All the tests on one box, cheapest first."""

import math

from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.interval import Interval
from ivp_planner.numerics.jit import inner
from ivp_planner.solvers.alphabb.bounds import alpha_bound, choose_alphas, mean_value_bound
from ivp_planner.solvers.alphabb.contraction import EMPTY, FLATTENED, newton_step, to_the_boundary
from ivp_planner.solvers.alphabb.descent import descend
from ivp_planner.solvers.alphabb.problem import (
    GLOBAL_ALPHA,
    UPPER,
    Problem,
    clipped,
    magnitude,
    middle,
    pair,
)
from ivp_planner.solvers.alphabb.tape import (
    GRADIENT,
    HESSIAN,
    VALUE,
    enclose,
    read,
    rough_variables,
    run,
)

NO_AXIS = -1

_ROUNDS = 24
_WORTH_REPEATING = 0.5


@inner
def diagonal(box: Floats) -> float:
    total = 0.0
    for i in range(box.shape[1]):
        total += (box[1, i] - box[0, i]) ** 2
    return math.sqrt(total)


@inner
def can_halve(box: Floats, i: int) -> bool:
    return box[0, i] < middle((box[0, i], box[1, i])) < box[1, i]


@inner
def _read_derivatives(problem: Problem) -> None:
    tape = problem.tape
    run(tape, GRADIENT, HESSIAN)
    for i in range(len(tape.gradient)):
        problem.slopes[i, 0], problem.slopes[i, 1] = read(tape, tape.gradient[i])
        for j in range(len(tape.gradient)):
            low, high = read(tape, tape.hessian[i, j])
            problem.curvatures[i, j, 0], problem.curvatures[i, j, 1] = low, high


@inner
def _steepest_axis(problem: Problem, box: Floats, span: float) -> int:
    """Return the variable over which f may vary most, given how much it may vary in all."""
    axis, most, widest = NO_AXIS, 0.0, 0.0
    for i in range(box.shape[1]):
        width = box[1, i] - box[0, i]
        spread = magnitude(pair(problem.slopes, i)) * width
        if spread == math.inf:  # as at a root of zero; it gets its turn once the others are flat
            spread = 0.5 * span / box.shape[1]
        if (spread > most or (spread == most and width > widest)) and can_halve(box, i):
            axis, most, widest = i, spread, width
    return axis


@inner
def _is_settled(at_centre: Interval, lower: float) -> bool:
    return at_centre[1] - lower <= 4.0 * (at_centre[1] - at_centre[0]) < math.inf


@inner
def examine(problem: Problem, box: Floats, lower: float) -> tuple[float, int]:
    """Shrink a box (2, n) round its global minimisers, and try a point in it.

    Returns a bound on their value that is at least `lower`, or infinity if there are none; and
    the variable to halve, or `NO_AXIS` if rounding leaves nothing to gain.
    """
    tape, levels, centre, n = problem.tape, problem.levels, problem.centre, box.shape[1]
    at_centre = over_box = (0.0, 0.0)
    for _ in range(_ROUNDS):
        over_box = enclose(tape, box[0], box[1], VALUE)
        lower = max(lower, over_box[0])
        if lower > levels[UPPER]:
            return math.inf, NO_AXIS
        rough = rough_variables(tape)
        _read_derivatives(problem)
        if levels[GLOBAL_ALPHA] < 0.0:
            choose_alphas(problem, box)
            levels[GLOBAL_ALPHA] = math.inf if rough else problem.alphas[0]
        outcome = to_the_boundary(problem, box, rough)
        if outcome == EMPTY:
            return math.inf, NO_AXIS
        if outcome == FLATTENED:
            continue
        for i in range(n):
            problem.point[i] = clipped(middle((box[0, i], box[1, i])), box[0, i], box[1, i])
            centre[i] = problem.point[i]
        at_centre, size = enclose(tape, centre, centre, GRADIENT), diagonal(box)
        for i in range(n):
            problem.centre_slopes[i, 0], problem.centre_slopes[i, 1] = read(tape, tape.gradient[i])
        if at_centre[1] < levels[UPPER]:
            descend(problem, problem.point, size + 1e-100)
        lower = max(lower, mean_value_bound(problem, box, at_centre, rough))
        if lower <= levels[UPPER] and not rough:
            lower = alpha_bound(problem, box, at_centre, lower)
        if lower > levels[UPPER] or not (rough or newton_step(problem, box)):
            return math.inf, NO_AXIS
        if _is_settled(at_centre, lower) or not diagonal(box) < _WORTH_REPEATING * size:
            break
    if _is_settled(at_centre, lower):
        return lower, NO_AXIS
    return lower, _steepest_axis(problem, box, over_box[1] - over_box[0])
