"""Maximise a weighted sum of functions."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

from ivp_planner.errors import InputError
from ivp_planner.numerics.checks import real, whole
from ivp_planner.numerics.jit import warm_up
from ivp_planner.solvers.ivp.domain import Domain, Variable, with_derived
from ivp_planner.solvers.ivp.function import MAX_MAGNITUDE, Function, value_at
from ivp_planner.solvers.ivp.shapes import ramp
from ivp_planner.solvers.ivp.tree import Tree
from ivp_planner.solvers.status import Status

MAX_FUNCTIONS = 4096
MAX_ENTRIES = 2**25
"""The most pieces times variables in one problem."""

_SIEVE_FROM = 2_500  # with fewer pieces, the search alone is quicker
_WORK_BETWEEN_CLOCK_READS = 30_000
_WORK_BETWEEN_INTERRUPTS = 10_000_000


@dataclass(frozen=True)
class Solution:
    """The result of `solve`.

    Attributes:
        status: Optimal, infeasible (every point is forbidden) or out of budget.
        point: The best point found, as one index per decided variable; None if there is none.
        values: The real value of each variable there, derived ones included; empty if none.
        value: The weighted sum there; `-inf` if there is no point.
        upper_bound: No point's weighted sum exceeds this, rounding included.
        shares: Each function's weight times its value at the point; they add up to `value`.
        work: The search's effort, in the unit of `work_limit`.
        seconds: The time that the call took, apart from compiling.
    """

    status: Status
    point: tuple[int, ...] | None
    values: dict[str, float]
    value: float
    upper_bound: float
    shares: tuple[float, ...]
    work: int
    seconds: float


def solve(
    functions: Sequence[Function],
    weights: Sequence[float] | None = None,
    *,
    start: Sequence[int] | None = None,
    time_limit: float | None = None,
    work_limit: int | None = None,
) -> Solution:
    """Return the point with the highest weighted sum; among equals, the first in index order.

    Args:
        functions: Functions over one domain. A point that any of them forbids is never chosen,
            even if that function's weight is 0.
        weights: One non-negative number per function. The default is 1 for each.
        start: A point to beat, such as the previous solution's. It changes the time that a search
            takes, but not the answer of one that finishes.
        time_limit: Seconds after which to stop with the best point so far and a valid bound.
        work_limit: The same, but repeatable: a count of roughly the pieces looked at. Both limits
            take effect after the search's first descent.

    Raises:
        InputError: The domains differ, or a weight, limit or start is not valid.
    """
    began = time.perf_counter()
    weights = _checked_weights(functions, weights)
    allowed = math.inf if time_limit is None else real("time_limit", time_limit, 0.0)
    budget = 2**62 if work_limit is None else whole("work_limit", work_limit, 0)
    domain, lengths = functions[0].domain, list(map(len, functions))
    if sum(lengths) * len(domain._all) > MAX_ENTRIES:
        raise InputError(f"pieces times variables exceeds the limit of {MAX_ENTRIES}")
    first_guess = None if start is None else with_derived(domain, start)
    began += _compile()
    tree = Tree(functions, weights, lengths, sum(lengths) >= _SIEVE_FROM)
    if first_guess is not None:
        tree.offer(first_guess)
    stride = _WORK_BETWEEN_INTERRUPTS if time_limit is None else _WORK_BETWEEN_CLOCK_READS
    for _ in range(2):  # the first descent in the best cell, and elsewhere if that finds no point
        if tree.is_open and tree.best_point() is None:
            tree.advance(0)
    while tree.is_open and tree.work < budget and time.perf_counter() - began < allowed:
        tree.advance(min(budget, tree.work + stride))

    point = tree.best_point()
    values: dict[str, float] = {}
    shares: tuple[float, ...] = ()
    if point is not None:
        indices = with_derived(domain, point)
        values = {v.name: float(v.values[i]) for v, i in zip(domain._all, indices, strict=True)}
        shares = tuple(
            weight * value_at(*function._pieces, function._axes, indices)[1]
            for function, weight in zip(functions, weights, strict=True)
        )
    ended = Status.INFEASIBLE if point is None else Status.OPTIMAL
    return Solution(
        status=Status.OUT_OF_BUDGET if tree.is_open else ended,
        point=point,
        values=values,
        value=-math.inf if point is None else math.fsum(shares),
        upper_bound=tree.upper_bound(),
        shares=shares,
        work=tree.work,
        seconds=time.perf_counter() - began,
    )


@warm_up
def _compile() -> None:
    domain = Domain(Variable("x", 0, 1, 2))
    function = ramp(domain, "x", 0, 1)
    tree = Tree([function], [1.0], [len(function)], True)
    tree.offer(with_derived(domain, [0]))
    tree.advance(0)


def _checked_weights(functions: Sequence[Function], weights: Sequence[float] | None) -> list[float]:
    if not len(functions) or not all(isinstance(function, Function) for function in functions):
        raise InputError("solve needs a list of at least one Function")
    if len(functions) > MAX_FUNCTIONS:
        raise InputError(f"{len(functions)} functions exceed the limit of {MAX_FUNCTIONS}")
    domain = functions[0].domain
    if any(each.domain is not domain and each.domain != domain for each in functions):
        raise InputError("the functions have different domains")
    if weights is None:
        return [1.0] * len(functions)
    if len(weights) != len(functions):
        raise InputError(f"{len(weights)} weights for {len(functions)} functions")
    checked = [real("a weight", weight, 0.0) for weight in weights]
    if max(checked) > MAX_MAGNITUDE:
        raise InputError(f"a weight exceeds the limit of {MAX_MAGNITUDE:g}")
    return checked
