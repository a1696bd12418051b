"""Good points, by damped Newton steps within the box. Only their enclosed values are trusted."""

import math

from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.cholesky import factorise, substitute
from ivp_planner.numerics.jit import inner
from ivp_planner.solvers.alphabb.problem import UPPER, Problem, clipped, middle
from ivp_planner.solvers.alphabb.tape import GRADIENT, HESSIAN, VALUE, enclose, read, run

_STEPS = 40
_DAMPINGS = 12


@inner
def _linearise(problem: Problem, x: Floats) -> tuple[float, float]:
    """Read the derivatives, holding variables pressed on a bound. Returns their sizes."""
    tape, domain, slope, curvature = problem.tape, problem.domain, 0.0, 0.0
    for i in range(len(x)):
        g = middle(read(tape, tape.gradient[i]))
        held = x[i] <= domain[0, i] if g > 0.0 else x[i] >= domain[1, i]
        problem.vector[i] = 0.0 if held or not math.isfinite(g) else 1.0
        problem.gradient[i] = g if problem.vector[i] else 0.0
        slope = max(slope, abs(problem.gradient[i]))
        for j in range(i + 1):
            h = middle(read(tape, tape.hessian[i, j]))
            free = problem.vector[i] and problem.vector[j] and math.isfinite(h)
            problem.hessian[i, j] = h if free else 0.0
            curvature = max(curvature, abs(problem.hessian[i, j]))
    return slope, curvature


@inner
def descend(problem: Problem, x: Floats, stride: float) -> float:
    """Move x downhill in steps of about `stride` at most, and return its value, rounded up."""
    tape, trial, step, n = problem.tape, problem.trial, problem.vector, len(x)
    low, value = enclose(tape, x, x, VALUE)
    for _ in range(_STEPS):
        run(tape, GRADIENT, HESSIAN)
        slope, curvature = _linearise(problem, x)
        damping, noise, gain = slope / stride + 1e-13 * curvature, value - low, 0.0
        for _ in range(_DAMPINGS if slope else 0):
            for i in range(n):
                step[i] = -problem.gradient[i]
                for j in range(i + 1):
                    problem.matrix[i, j] = problem.hessian[i, j] + (damping if i == j else 0.0)
            if not factorise(problem.matrix, n):
                damping = max(4.0 * damping, 0.1 * curvature)
                continue
            substitute(problem.matrix, n, step)
            promised = moved = 0.0
            for i in range(n):
                trial[i] = clipped(x[i] + step[i], problem.domain[0, i], problem.domain[1, i])
                promised -= step[i] * problem.gradient[i]
                moved = max(moved, abs(trial[i] - x[i]))
            low, reached = enclose(tape, trial, trial, VALUE)
            # Rounding hides what the last step gains, though it doubles the digits of x.
            last = promised <= noise or moved <= 1e-12 * stride
            if reached < value or (last and reached <= value + noise):
                gain, value = 0.0 if last else value - reached, reached
                for i in range(n):
                    x[i] = trial[i]
            if gain or last:
                break
            damping = 8.0 * damping + 1e-3 * curvature
        if not gain:
            break
    if value < problem.levels[UPPER]:
        problem.levels[UPPER] = value
        for i in range(n):
            problem.best[i] = x[i]
    return value
