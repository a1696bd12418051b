"""Cut from a box what cannot be a minimiser, because it fails a condition for a local minimum."""

from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.cholesky import factorise, substitute
from ivp_planner.numerics.interval import add, divide, multiply, subtract
from ivp_planner.numerics.jit import inner
from ivp_planner.solvers.alphabb.bounds import offsets
from ivp_planner.solvers.alphabb.problem import Problem, clipped, middle, pair

EMPTY, UNCHANGED, FLATTENED = range(3)


@inner
def to_the_boundary(problem: Problem, box: Floats, rough: int) -> int:
    """Along a variable in which f is monotone or concave, only the domain's ends can be minima."""
    outcome = UNCHANGED
    for i in range(box.shape[1]):
        rises, falls = problem.slopes[i, 0] > 0.0, problem.slopes[i, 1] < 0.0
        if (rises or falls or problem.curvatures[i, i, 1] < 0.0) and not rough >> i & 1:
            keep_low = box[0, i] <= problem.domain[0, i] and not falls
            keep_high = box[1, i] >= problem.domain[1, i] and not rises
            if problem.domain[0, i] == problem.domain[1, i] or (keep_low and keep_high):
                continue
            if not (keep_low or keep_high):
                return EMPTY
            if box[0, i] < box[1, i]:
                box[0, i] = box[1, i] = box[0, i] if keep_low else box[1, i]
                outcome = FLATTENED
    return outcome


@inner
def _is_interior(problem: Problem, box: Floats, i: int) -> bool:
    return problem.domain[0, i] < box[0, i] and box[1, i] < problem.domain[1, i]


@inner
def newton_step(problem: Problem, box: Floats) -> bool:
    """Take an interval Gauss-Seidel step towards a zero gradient. Returns whether any box is left.

    Only the variables that stay off the domain's boundary need a zero derivative.
    """
    n, mix, centre = box.shape[1], problem.vector, problem.centre
    for i in range(n):
        for j in range(i + 1):
            both = _is_interior(problem, box, i) and _is_interior(problem, box, j)
            entry = middle(pair(problem.curvatures[i], j)) if both else (1.0 if i == j else 0.0)
            problem.matrix[i, j] = entry * (1.0 + 1e-12) if i == j else entry
    is_convex = factorise(problem.matrix, n)
    for i in range(n):
        if not _is_interior(problem, box, i):
            continue
        for k in range(n):
            mix[k] = 1.0 if k == i else 0.0
        if is_convex:
            substitute(problem.matrix, n, mix)
        rest = pivot = (0.0, 0.0)
        for k in range(n):
            mix[k] = clipped(mix[k], -1e100, 1e100) if _is_interior(problem, box, k) else 0.0
            rest = add(rest, multiply((mix[k], mix[k]), pair(problem.centre_slopes, k)))
        for j in range(n):
            factor = (0.0, 0.0)
            for k in range(n):
                factor = add(factor, multiply((mix[k], mix[k]), pair(problem.curvatures[k], j)))
            if j == i:
                pivot = factor
            else:
                rest = add(rest, multiply(factor, offsets(box, centre, j)))
        total = add(rest, multiply(pivot, offsets(box, centre, i)))
        low, high = subtract((centre[i], centre[i]), divide(rest, pivot))
        if total[0] > 0.0 or total[1] < 0.0 or low > box[1, i] or high < box[0, i]:
            return False
        box[0, i], box[1, i] = max(box[0, i], low), min(box[1, i], high)
    return True
