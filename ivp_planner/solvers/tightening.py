"""The greatest point under monotone upper bounds, by bound tightening.

This is algorithm 1 of Cabassi, Consolini and Locatelli. Make each `Constraint` and call `tighten`.
"""

import heapq
import math
import numbers
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ivp_planner.errors import InputError
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.checks import real, real_array, whole
from ivp_planner.solvers.status import Status

__all__ = ["Constraint", "Solution", "Status", "tighten"]


@dataclass(frozen=True)
class Constraint:
    """x[variable] <= bound(x[inputs[0]], x[inputs[1]], ...).

    `bound` must never fall when an input rises.
    """

    variable: int
    inputs: Sequence[int]
    bound: Callable[..., float]


@dataclass(frozen=True, eq=False)
class Solution:
    """Whatever the status, every point that keeps the constraints is at or below `upper`.

    Attributes:
        status: optimal if `violation` is within the tolerance; infeasible if a bound is negative,
            so that no point keeps the constraints; otherwise out of budget.
        upper: (n,). With no violation, it is itself the greatest feasible point.
        violation: the most by which `upper` breaks a constraint.
        rounds: passes in which each constraint was applied at most once.
        work: calls of the bounds.
    """

    status: Status
    upper: Floats
    violation: float
    rounds: int
    work: int
    seconds: float


def tighten(
    upper: ArrayLike,
    constraints: Iterable[Constraint],
    *,
    tolerance: float = 1e-9,
    work_limit: int = 10**7,
    time_limit: float | None = None,
) -> Solution:
    """Lower the box from 0 to `upper`, (n,), as far as the constraints allow.

    The lowest bound is applied first. If no bound is ever below any of its inputs, one round gives
    the exact answer, as in Dijkstra's method. The limits are checked before each constraint.
    """
    began = time.perf_counter()
    tolerance, work_limit = real("tolerance", tolerance, 0.0), whole("work_limit", work_limit, 0)
    deadline = math.inf if time_limit is None else began + real("time_limit", time_limit, 0.0)
    box = _Box(upper, list(constraints))

    def may_go_on() -> bool:
        return not box.empty and box.work < work_limit and time.perf_counter() < deadline

    rounds, violated = 0, box.violated(range(len(box.constraints)))
    while box.violation(violated) > tolerance and may_go_on():
        rounds += 1
        queue, applied = [(box.bounds[index], index) for index in violated], set()
        heapq.heapify(queue)
        while queue and may_go_on():
            _, index = heapq.heappop(queue)
            if index not in applied:
                applied.add(index)
                for changed in box.violated(box.apply(index)):
                    violated.add(changed)
                    heapq.heappush(queue, (box.bounds[changed], changed))
        violated = box.violated(violated)
    violation = box.violation(violated)
    status = Status.OPTIMAL if violation <= tolerance else Status.OUT_OF_BUDGET
    status, seconds = Status.INFEASIBLE if box.empty else status, time.perf_counter() - began
    return Solution(status, np.array(box.upper), violation, rounds, box.work, seconds)


class _Box:
    """The upper corner, and each constraint's bound there."""

    def __init__(self, upper: ArrayLike, constraints: list[Constraint]) -> None:
        corner = real_array("upper", upper).astype(float)
        if corner.ndim != 1 or not (np.isfinite(corner) & (corner >= 0)).all():
            raise InputError("upper must be a list of finite numbers, none negative")
        self.upper: list[float] = corner.tolist()
        self.constraints, self.work, self.empty = constraints, 0, False
        self.readers: list[list[int]] = [[] for _ in self.upper]
        for index, constraint in enumerate(constraints):
            if not isinstance(constraint, Constraint) or not callable(constraint.bound):
                raise InputError(f"constraint {index} must be a Constraint with a callable bound")
            whole(f"constraint {index}: variable", constraint.variable, 0, len(corner) - 1)
            for each in dict.fromkeys(constraint.inputs):
                read = whole(f"constraint {index}: an input", each, 0, len(corner) - 1)
                self.readers[read].append(index)
        self.bounds = [math.inf] * len(constraints)
        for index in range(len(constraints)):
            self._evaluate(index)

    def _evaluate(self, index: int) -> None:
        constraint = self.constraints[index]
        bound = constraint.bound(*(self.upper[each] for each in constraint.inputs))
        if not isinstance(bound, (float, numbers.Real)) or math.isnan(bound):
            raise InputError(f"constraint {index}: its bound gave {bound!r:.40}, not a number")
        previous = self.bounds[index]
        if bound > previous + 1e-12 * abs(previous):
            raise InputError(f"constraint {index}: its bound rose when an input fell")
        self.bounds[index], self.work = float(bound), self.work + 1
        self.empty = self.empty or bound < 0

    def _excess(self, index: int) -> float:
        return self.upper[self.constraints[index].variable] - self.bounds[index]

    def violated(self, indices: Iterable[int]) -> set[int]:
        return {index for index in indices if self._excess(index) > 0}

    def violation(self, indices: Iterable[int]) -> float:
        return max(map(self._excess, indices), default=0.0)

    def apply(self, index: int) -> list[int]:
        """Lower a variable to this constraint's bound. Returns the constraints that read it."""
        if self._excess(index) <= 0:
            return []
        variable = self.constraints[index].variable
        self.upper[variable] = self.bounds[index]
        for reader in self.readers[variable]:
            self._evaluate(reader)
        return self.readers[variable]
