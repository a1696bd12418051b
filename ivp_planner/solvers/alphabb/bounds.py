"""Lower bounds over a box: the mean value form, and a tangent plane of the αBB underestimator.

The underestimator f(x) + Σ α (low - x)(high - x) is convex, so it lies above its tangent plane at
any point. An inexact minimiser therefore loosens the bound, but cannot make it wrong. This takes
the place of the local solver in section 3.2 of Eichfelder, Gerlach and Sumi.

A `box` is (2, n): its low corner and its high corner.
"""

import math

from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.interval import Interval, add, down, multiply, subtract, up
from ivp_planner.numerics.jit import inner
from ivp_planner.solvers.alphabb.problem import (
    GLOBAL,
    GLOBAL_ALPHA,
    SCALED,
    UNIFORM,
    Problem,
    clipped,
    magnitude,
    middle,
    pair,
)
from ivp_planner.solvers.alphabb.tape import GRADIENT, VALUE, enclose, read

_SWEEPS = 6


@inner
def offsets(box: Floats, x: Floats, i: int) -> Interval:
    return subtract((box[0, i], box[1, i]), (x[i], x[i]))


@inner
def mean_value_bound(problem: Problem, box: Floats, at_centre: Interval, rough: int) -> float:
    """The `rough` variables have no slope to use, and keep their whole range instead."""
    total, low, high = at_centre, problem.point, problem.trial
    if rough:
        for i in range(len(low)):
            low[i] = box[0, i] if rough >> i & 1 else problem.centre[i]
            high[i] = box[1, i] if rough >> i & 1 else problem.centre[i]
        total = enclose(problem.tape, low, high, VALUE)
    for i in range(len(low)):
        if not rough >> i & 1:
            total = add(total, multiply(pair(problem.slopes, i), offsets(box, problem.centre, i)))
    return total[0]


@inner
def choose_alphas(problem: Problem, box: Floats) -> None:
    """Make every Hessian plus 2 diag(α) positive semidefinite, by Gerschgorin's theorem."""
    n, largest = box.shape[1], 0.0
    for i in range(n):
        least, width = problem.curvatures[i, i, 0], box[1, i] - box[0, i]
        for j in range(n):
            if j != i and width > 0.0 and box[1, j] > box[0, j]:
                ratio = up((box[1, j] - box[0, j]) / width) if problem.rule == SCALED else 1.0
                size = magnitude(pair(problem.curvatures[i], j))
                least = down(least - up(size * ratio)) if size else least
        problem.alphas[i] = up(-0.5 * least) if least < 0.0 and width > 0.0 else 0.0
        largest = max(largest, problem.alphas[i])
    if problem.rule == GLOBAL and problem.levels[GLOBAL_ALPHA] >= 0.0:
        largest = problem.levels[GLOBAL_ALPHA]
    for i in range(n if problem.rule <= UNIFORM else 0):
        problem.alphas[i] = largest


@inner
def alpha_bound(problem: Problem, box: Floats, at_centre: Interval, known: float) -> float:
    """Return the better of the αBB bound and the one `known`."""
    n, x, centre, alphas = box.shape[1], problem.trial, problem.centre, problem.alphas
    choose_alphas(problem, box)
    hope = at_centre[0]
    for i in range(n):
        x[i] = centre[i]
        hope -= 0.25 * alphas[i] * (box[1, i] - box[0, i]) ** 2
    if not known < hope < math.inf:
        return known
    for _ in range(_SWEEPS):  # coordinate descent on a quadratic model of the underestimator
        for i in range(n):
            slope = middle(pair(problem.centre_slopes, i)) + 2.0 * alphas[i] * (x[i] - centre[i])
            for j in range(n):
                slope += middle(pair(problem.curvatures[i], j)) * (x[j] - centre[j])
            bend = max(middle(pair(problem.curvatures[i], i)) + 2.0 * alphas[i], 1e-100)
            x[i] = clipped(x[i] - slope / bend, box[0, i], box[1, i])
    total = enclose(problem.tape, x, x, GRADIENT)
    for i in range(n):
        alpha, here = (alphas[i], alphas[i]), (x[i], x[i])
        below = subtract((box[0, i], box[0, i]), here)
        above = subtract((box[1, i], box[1, i]), here)
        tangent = read(problem.tape, problem.tape.gradient[i])
        tangent = subtract(tangent, multiply(alpha, add(below, above)))
        total = add(total, multiply(alpha, multiply(below, above)))
        total = add(total, multiply(tangent, (below[0], above[1])))
    return max(known, total[0])
