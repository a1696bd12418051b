"""The public call: check the input, search, and present the points."""

import functools
import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.numerics.arrays import Floats, Integers
from ivp_planner.numerics.checks import real, span, whole
from ivp_planner.numerics.jit import warm_up
from ivp_planner.solvers.alphabb.definedness import prove_defined
from ivp_planner.solvers.alphabb.parser import NAME, RESERVED, Expression, parse
from ivp_planner.solvers.alphabb.problem import ALPHA_RULES, SCALED, UPPER, Problem, problem_for
from ivp_planner.solvers.alphabb.search import search
from ivp_planner.solvers.alphabb.tape import record, run
from ivp_planner.solvers.status import Status

_MAX_VARIABLES = 16
_MAX_BOUND = 1e100
_OVERFLOW = 1e300


@dataclass(frozen=True, eq=False)
class Minima:
    """The result of `find_minima`. Every statement here includes rounding.

    Attributes:
        status: Optimal (every global minimiser is within `delta` of one of `points`), or out of
            budget (a limit was reached, or float64 cannot resolve `epsilon` or `delta`).
        points: Shape (points, variables), lowest first. Whatever the status, each is in the box,
            and its value is within `epsilon` of the minimum.
        values: Shape (points,), the expression at each, rounded up.
        x: The best point found, shape (variables,), also when `points` is empty.
        value: The expression at `x`, rounded up.
        lower_bound: The expression is nowhere lower in the box.
        delta: As it was given.
        work: The number of boxes examined.
        seconds: The time that the call took, apart from compiling.
    """

    status: Status
    points: Floats
    values: Floats
    x: Floats
    value: float
    lower_bound: float
    delta: float
    work: int
    seconds: float

    @functools.cached_property
    def clusters(self) -> Integers:
        """Shape (points,): each point's cluster, numbered from 0 in order of its best point.

        Points whose balls of radius `delta` overlap share a cluster. So when the status is
        optimal, a connected set of minimisers is covered by one cluster.
        """
        from scipy.sparse import coo_matrix
        from scipy.sparse.csgraph import connected_components
        from scipy.spatial import KDTree

        count = len(self.points)
        pairs = KDTree(self.points).query_pairs(2 * self.delta * (1 + 1e-9), output_type="ndarray")
        overlaps = coo_matrix((np.ones(len(pairs), bool), pairs.T), shape=(count, count))
        labels = connected_components(overlaps, directed=False)[1]
        first_points = np.unique(labels, return_index=True)[1]
        return np.argsort(np.argsort(first_points))[labels].astype(np.int64)


def find_minima(
    expression: str,
    variables: Mapping[str, Sequence[float]],
    *,
    epsilon: float = 1e-3,
    delta: float = 0.1,
    alpha: Literal["scaled", "gerschgorin", "uniform", "global"] = "scaled",
    time_limit: float | None = None,
    work_limit: int = 10_000_000,
    point_limit: int = 1_000_000,
) -> Minima:
    """Return points that are all within `epsilon` of the minimum, and cover every minimiser.

    Args:
        expression: Numbers, the variables, pi, e, + - * / ^ (or **), brackets, and the functions
            sin, cos, tan, exp, log (or ln) and sqrt.
        variables: Each name's finite (low, high). Their order is that of the points' columns.
        epsilon: How far above the minimum a point's value may be.
        delta: How far, in Euclidean distance, a global minimiser may be from the nearest point.
        alpha: How the convex underestimators are made. It changes the work, not the guarantee.
        time_limit: Seconds after which to stop with what is proved so far.
        work_limit: The same, but repeatable: boxes to examine.
        point_limit: The same, for the number of points.

    Raises:
        InputError: An argument is not valid, or the expression is undefined somewhere in the box.
    """
    began = time.perf_counter()
    box = _checked_box(variables)
    epsilon, delta = real("epsilon", epsilon, 1e-100), real("delta", delta, 1e-100)
    if not isinstance(alpha, str) or alpha not in ALPHA_RULES:
        raise InputError(f"alpha must be one of {', '.join(ALPHA_RULES)}, not {alpha!r:.40}")
    allowed = math.inf if time_limit is None else real("time_limit", time_limit, 0.0)
    budget = whole("work_limit", work_limit, 1), whole("point_limit", point_limit, 1)
    parsed = parse(expression, list(variables))
    began += _compile()
    problem = _prepared(parsed, list(variables), box, ALPHA_RULES[alpha])
    found = search(problem, epsilon, delta, began + allowed, *budget)
    value = float(problem.levels[UPPER])
    if value < -_OVERFLOW or found.lower_bound > _OVERFLOW:
        raise InputError(f"the expression overflows: its minimum is beyond ±{_OVERFLOW:g}")
    ranks = np.argsort(found.values, kind="stable")
    return Minima(
        status=Status.OPTIMAL if found.complete else Status.OUT_OF_BUDGET,
        points=found.points[ranks],
        values=found.values[ranks],
        x=problem.best,
        value=value,
        lower_bound=found.lower_bound,
        delta=delta,
        work=found.work,
        seconds=time.perf_counter() - began,
    )


def _prepared(expression: Expression, names: Sequence[str], box: Floats, rule: int) -> Problem:
    tape = record(expression, len(names))
    run(tape, 0, 0)
    prove_defined(expression, tape, box, names)
    return problem_for(tape, box, rule)


@warm_up
def _compile() -> None:
    problem = _prepared(parse("x", "x"), "x", np.array([[0.0], [1.0]]), SCALED)
    search(problem, 1.0, 1.0, math.inf, 1, 1)


def _checked_box(variables: Mapping[str, Sequence[float]]) -> Floats:
    if not isinstance(variables, Mapping) or not 1 <= len(variables) <= _MAX_VARIABLES:
        raise InputError(f"give from 1 to {_MAX_VARIABLES} variables, each with its (low, high)")
    box = np.empty((2, len(variables)))
    for index, (name, ends) in enumerate(variables.items()):
        if not (isinstance(name, str) and NAME.fullmatch(name)) or name in RESERVED:
            raise InputError(f"{name!r:.40} cannot be a variable's name")
        low, high = span(f"the range of {name:.40}", ends)
        if max(-low, high) > _MAX_BOUND:
            raise InputError(f"a bound of {name:.40} is beyond {_MAX_BOUND:g}")
        box[:, index] = low, high
    return box
