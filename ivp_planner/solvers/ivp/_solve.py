"""Maximise a weighted sum of functions."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.solvers._checks import real, whole
from ivp_planner.solvers.ivp import _search
from ivp_planner.solvers.ivp._function import MAX_MAGNITUDE, Function, Integers, value_at
from ivp_planner.solvers.status import Status

MAX_ENTRIES = 2**25
"""The most pieces times variables in one problem."""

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
        seconds: The time that the call took.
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
    deadline = math.inf if time_limit is None else began + real("time_limit", time_limit, 0.0)
    budget = 2**62 if work_limit is None else whole("work_limit", work_limit, 0)
    tree = _Tree(functions, weights)
    if start is not None:
        tree.offer(functions[0].domain._extend(start))
    stride = _WORK_BETWEEN_INTERRUPTS if time_limit is None else _WORK_BETWEEN_CLOCK_READS
    tree.advance(0)
    while tree.is_open and tree.work < budget and time.perf_counter() < deadline:
        tree.advance(min(budget, tree.work + stride))

    domain, point = functions[0].domain, tree.best_point()
    values: dict[str, float] = {}
    shares: tuple[float, ...] = ()
    if point is not None:
        indices = domain._extend(point)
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


def _checked_weights(functions: Sequence[Function], weights: Sequence[float] | None) -> list[float]:
    if not len(functions) or not all(isinstance(function, Function) for function in functions):
        raise InputError("solve needs a list of at least one Function")
    if any(function.domain != functions[0].domain for function in functions):
        raise InputError("the functions have different domains")
    if sum(map(len, functions)) * len(functions[0].domain._all) > MAX_ENTRIES:
        raise InputError(f"pieces times variables exceeds the limit of {MAX_ENTRIES}")
    if weights is None:
        return [1.0] * len(functions)
    if len(weights) != len(functions):
        raise InputError(f"{len(weights)} weights for {len(functions)} functions")
    checked = [real("a weight", weight, 0.0) for weight in weights]
    if max(checked) > MAX_MAGNITUDE:
        raise InputError(f"a weight exceeds the limit of {MAX_MAGNITUDE:g}")
    return checked


class _Tree:
    """The arrays of one search, which `_search` describes."""

    def __init__(self, functions: Sequence[Function], weights: list[float]) -> None:
        self.functions, self.domain = functions, functions[0].domain
        sizes, decided = self.domain._sizes, len(self.domain.shape)
        magnitude = sum(w * f._magnitude for f, w in zip(functions, weights, strict=True))
        exponent = math.frexp(max(magnitude, 1 / MAX_MAGNITUDE))[1]
        self.scale = math.ldexp(1.0, _search.VALUE_BITS - exponent)
        # Fixed point loses under one unit per intercept and per index step. The second term
        # covers the products with the weights, and evaluating the answer in float64.
        self.slack = len(functions) * (1 + int(sizes.sum())) / self.scale
        self.slack += (len(sizes) + 8) * 2.0**-52 * magnitude

        count, slots = sum(map(len, functions)), 48
        self.edges = np.empty((len(sizes), count, 2), np.int32)
        self.planes = np.empty((len(sizes) + 1, count), np.int64)
        self.members = np.empty(3 * count + 1024, np.uint32)
        self.tops = np.empty(len(self.members), np.int64)
        self.heads = np.zeros((slots, 5), np.int64)
        self.boxes = np.zeros((slots, 3, len(sizes)), np.int64)
        self.groups = np.empty((slots, len(functions), 2), np.int64)
        self.free = np.full(slots, count, np.int64)
        self.state = np.array([1, _search.NOTHING, 0, 0, 0], np.int64)
        self.best = np.zeros(decided, np.int64)  # nothing precedes it, so empty boxes never tie
        self.cursor = np.empty(decided, np.int64)

        self.boxes[0, _search.HI] = sizes - 1
        for derived in self.domain.derived:
            if not any(derived.name in function.over for function in functions):
                self.boxes[0, _search.HI, self.domain._axis[derived.name]] = 0  # never tracked
        pieces = (self.edges, self.planes, self.members, self.tops)
        root, first = (self.heads[0], self.boxes[0], self.groups[0]), 0
        for function, weight in zip(functions, weights, strict=True):
            factor = weight * self.scale
            _search.load(*function._pieces, function._axes, factor, first, *pieces, *root)
            first += len(function)

    @property
    def is_open(self) -> bool:
        return bool(self.state[_search.DEPTH])

    @property
    def work(self) -> int:
        return int(self.state[_search.WORK])

    def offer(self, indices: Integers) -> None:
        """Make a point the one to beat, unless it is forbidden."""
        chosen, first = [], 0
        for function in self.functions:
            piece, value = value_at(*function._pieces, function._axes, indices)
            if value == -math.inf:
                return
            chosen.append(first + piece)
            first += len(function)
        plane = self.planes[:, chosen].sum(axis=1)
        self.state[_search.BEST] = plane[:-1] @ indices + plane[-1]
        self.best[:] = indices[: len(self.best)]

    def advance(self, work_limit: int) -> None:
        domain = self.domain
        while _search.search(
            *(self.edges, self.planes, self.members, self.tops),
            *(self.heads, self.boxes, self.groups, self.free),
            *(domain._sizes, domain._tables, domain._layout),
            *(self.state, self.best, self.cursor),
            work_limit,
        ):
            if self.state[_search.DEPTH] == len(self.heads):
                self.heads, self.boxes, self.groups, self.free = (
                    np.concatenate((array, array))
                    for array in (self.heads, self.boxes, self.groups, self.free)
                )
            else:
                self.members = np.concatenate((self.members, self.members))
                self.tops = np.concatenate((self.tops, self.tops))

    def best_point(self) -> tuple[int, ...] | None:
        return tuple(self.best.tolist()) if self.state[_search.BEST] > _search.NOTHING else None

    def upper_bound(self) -> float:
        waiting = self.heads[: self.state[_search.DEPTH], _search.BOUND].tolist()
        bound = max([int(self.state[_search.BEST]), *waiting])
        return bound / self.scale + self.slack if bound > _search.NOTHING else -math.inf
