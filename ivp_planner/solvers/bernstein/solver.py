"""Minimise a polynomial over a box, under polynomial constraints."""

import math
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ivp_planner.errors import InputError
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.checks import real, real_array, whole
from ivp_planner.numerics.jit import warm_up
from ivp_planner.solvers.bernstein import best_first
from ivp_planner.solvers.bernstein.model import MEMBERS, SIZE, Model, make_scratch, pack
from ivp_planner.solvers.bernstein.polynomial import MAX_MAGNITUDE, Polynomial
from ivp_planner.solvers.status import Status

MAX_CONSTRAINTS = 20_000

# Effort is counted in Bernstein coefficients, which take a few nanoseconds each.
_EFFORT_PER_BOX = 256
_EFFORT_PER_BATCH = 2**20
_EFFORT_WORTH_SHARING = 2**17
_EFFORT_BETWEEN_CLOCK_READS = 2**17
_FIRST_CAPACITY = 512


@dataclass(frozen=True, eq=False)
class Solution:
    """The result of `minimize`. Every statement here includes rounding.

    Attributes:
        status: Optimal (`value - lower_bound` is within the tolerance), infeasible (proved), or
            out of budget (a limit was reached, or float64 cannot resolve the tolerance).
        x: The best point found, shape (variables,), or None. It is within the bounds, satisfies
            the inequalities exactly, and the equalities to their tolerance.
        value: The cost at `x`, rounded up; infinity if there is no point.
        lower_bound: No point that satisfies the constraints costs less.
        boxes: Shape (boxes, variables, 2). Every feasible point that costs no more than `value`,
            and so every global minimiser, lies in one of them.
        work: The number of boxes examined.
        memory: The most bytes that the stored boxes took.
        seconds: The time that the call took, apart from compiling.
    """

    status: Status
    x: Floats | None
    value: float
    lower_bound: float
    boxes: Floats
    work: int
    memory: int
    seconds: float


def minimize(
    cost: Polynomial,
    bounds: ArrayLike,
    inequalities: Sequence[Polynomial] = (),
    equalities: Sequence[Polynomial] = (),
    *,
    tolerance: float = 1e-6,
    equality_tolerance: float = 1e-8,
    step_tolerance: float | None = None,
    time_limit: float | None = None,
    work_limit: int = 10_000_000,
    memory_limit: int = 2**25,
    threads: int = 1,
) -> Solution:
    """Return the global minimum of `cost`, with a proof of how near it is.

    Args:
        cost: The polynomial to minimise.
        bounds: Each variable's finite lowest and highest value, shape (variables, 2).
        inequalities: Polynomials that must be at most 0.
        equalities: Polynomials that must be 0.
        tolerance: The absolute gap between `value` and `lower_bound` to close.
        equality_tolerance: How far from 0 an equality may be at the returned point.
        step_tolerance: Also carry on until none of the solution's `boxes` is wider than this.
        time_limit: Seconds after which to stop with the best point so far and a valid bound.
        work_limit: The same, but repeatable: boxes to examine. The last batch may pass it.
        memory_limit: Bytes for the stored boxes.
        threads: How many threads may share large batches. It does not change the answer.

    Raises:
        InputError: An argument is not valid, or the problem is past a size limit.
    """
    began = time.perf_counter()
    box = checked_bounds(bounds)
    inequalities, equalities = _checked_polynomials(len(box), cost, inequalities, equalities)
    tolerance = real("tolerance", tolerance, 0.0)
    step = math.inf if step_tolerance is None else real("step_tolerance", step_tolerance, 0.0)
    allowed = math.inf if time_limit is None else real("time_limit", time_limit, 0.0)
    tolerances = (tolerance, real("equality_tolerance", equality_tolerance, 0.0), step)
    model = pack(cost, inequalities, equalities, box, tolerances)
    search = _Search(
        model, whole("memory_limit", memory_limit, 1), whole("threads", threads, 1, 256)
    )
    work_limit = whole("work_limit", work_limit, 1)
    began += _compile()
    search.run(began + allowed, work_limit)

    queue = search.queue
    value, used = float(queue.best[-1]), int(queue.counts[best_first.USED])
    floors = queue.bounds[:used]
    boxes = queue.boxes[:used][floors <= min(value, np.finfo(float).max)]
    lower_bound = min(float(floors.min()), value)
    status = Status.OUT_OF_BUDGET
    if lower_bound == math.inf:
        status = Status.INFEASIBLE
    elif value - lower_bound <= tolerance and (boxes[..., 1] - boxes[..., 0] <= step).all():
        status = Status.OPTIMAL
    return Solution(
        status=status,
        x=queue.best[:-1].copy() if value < math.inf else None,
        value=value,
        lower_bound=lower_bound,
        boxes=boxes,
        work=int(queue.counts[best_first.EXAMINED]),
        memory=used * search.bytes_per_box,
        seconds=time.perf_counter() - began,
    )


@warm_up
def _compile() -> None:
    model = pack(Polynomial([[1, 1]]), [], [], np.array([[0.0, 1.0]]), (1.0, 1.0, 1.0))
    _Search(model, 1, 1).run(math.inf, 1)


def checked_bounds(bounds: ArrayLike) -> Floats:
    box = np.array(real_array("bounds", bounds), np.float64, order="C")
    if box.ndim != 2 or box.shape[1] != 2:
        raise InputError("bounds must have one pair [low, high] for each variable")
    for axis, (low, high) in enumerate(box.tolist()):
        if not (abs(low) <= MAX_MAGNITUDE and abs(high) <= MAX_MAGNITUDE):
            raise InputError(f"bounds[{axis}] is NaN, infinite or beyond {MAX_MAGNITUDE:g}")
        if low > high:
            raise InputError(f"bounds[{axis}] is inverted: {low:g} is above {high:g}")
    return box


def _checked_polynomials(
    variables: int, cost: Polynomial, *constraints: Sequence[Polynomial]
) -> list[list[Polynomial]]:
    if any(isinstance(kind, Polynomial) for kind in constraints):
        raise InputError("inequalities and equalities must be lists of polynomials")
    lists = [list(kind) for kind in constraints]
    if sum(map(len, lists)) > MAX_CONSTRAINTS:
        raise InputError(f"there are more constraints than the limit of {MAX_CONSTRAINTS}")
    for kind, polynomials in zip(
        ("cost", "inequalities", "equalities"), [[cost], *lists], strict=True
    ):
        for place, polynomial in enumerate(polynomials):
            if not isinstance(polynomial, Polynomial) or len(polynomial.degrees) != variables:
                name = kind if kind == "cost" else f"{kind}[{place}]"
                raise InputError(
                    f"{name} must be a Polynomial in the {variables} bounded variables"
                )
    return lists


class _Search:
    """Owns the queue and the threads, and reads the clock between calls of the kernel."""

    def __init__(self, model: Model, memory_limit: int, threads: int) -> None:
        self.model, self.threads = model, threads
        variables, members = len(model.bounds), model.groups[:, MEMBERS]
        self.constraints = int(members.sum()) - 1
        self.effort = _EFFORT_PER_BOX + int(members @ model.groups[:, SIZE])
        self.bytes_per_box = 8 * (2 * variables + len(members) + 7)
        self.most_boxes = max(memory_limit // self.bytes_per_box, 1)
        capacity = min(_FIRST_CAPACITY, self.most_boxes)
        batch = min(max(_EFFORT_PER_BATCH // self.effort, 8), 2048)
        self.queue = best_first.Queue(
            boxes=np.empty((capacity, variables, 2)),
            undecided=np.empty((capacity, len(members)), np.int64),
            bounds=np.empty(capacity),
            noise=np.empty(capacity),
            delays=np.zeros(capacity),
            ranks=np.empty(capacity),
            axes=np.empty(capacity, np.int64),
            ranked_slots=np.empty((capacity, 1), np.int64),
            free=np.empty(capacity, np.int64),
            batch=np.zeros(batch, np.int64),
            finds=np.empty((batch, variables + 1)),
            best=np.full(variables + 1, np.inf),
            counts=np.array([0, 0, 1, 1, 0], np.int64),
        )
        self.queue.boxes[0], self.queue.bounds[0] = model.bounds, -np.inf
        self.queue.undecided[0] = (1 << members) - 1
        self.scratches = [make_scratch(model, self.constraints)]

    def run(self, deadline: float, work_limit: int) -> None:
        """Search until nothing is left to split or a limit is reached."""
        share_from = max(_EFFORT_WORTH_SHARING // self.effort, 2) if self.threads > 1 else 2**62
        stride = max(_EFFORT_BETWEEN_CLOCK_READS // self.effort, 1)
        stride *= 64 if deadline == math.inf else 1
        best_first.examine_batch(self.model, self.queue, self.scratches[0], 0, 1)
        helpers = ThreadPoolExecutor(self.threads - 1) if self.threads > 1 else None
        try:
            while True:
                examined = int(
                    self.queue.counts[best_first.EXAMINED] + self.queue.counts[best_first.PENDING]
                )
                spent = examined >= work_limit or time.perf_counter() >= deadline
                pause_at = 0 if spent else min(examined + stride, work_limit)
                reason = best_first.advance(
                    self.model, self.queue, self.scratches[0], pause_at, share_from
                )
                if reason == best_first.SHARE and helpers:
                    self._share(helpers)
                elif (
                    spent
                    or reason == best_first.FINISHED
                    or (reason == best_first.FULL and not self._grow())
                ):
                    return
        finally:
            if helpers:
                helpers.shutdown()

    def _share(self, helpers: ThreadPoolExecutor) -> None:
        while len(self.scratches) < self.threads:
            self.scratches.append(make_scratch(self.model, self.constraints))
        jobs = [
            (self.model, self.queue, scratch, first, self.threads)
            for first, scratch in enumerate(self.scratches)
        ]
        others = [helpers.submit(best_first.examine_batch, *job) for job in jobs[1:]]
        best_first.examine_batch(*jobs[0])
        for other in others:
            other.result()

    def _grow(self) -> bool:
        """Make room for more boxes. Big steps are cheap: untouched pages take no memory."""
        old = len(self.queue.bounds)
        if old == self.most_boxes:
            return False
        larger = {}
        for name in best_first.ONE_A_BOX:
            array = getattr(self.queue, name)
            larger[name] = np.empty((min(32 * old, self.most_boxes), *array.shape[1:]), array.dtype)
            larger[name][:old] = array
        self.queue = self.queue._replace(**larger)
        return True
