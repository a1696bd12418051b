"""Branch and bound in two phases, after algorithm 1 of Eichfelder, Gerlach and Sumi.

First the lowest box is split, until the minimum is known to half of ε. From then on a point can be
proved ε-minimal, and each box that is left is split until such a point's ball holds it.
"""

import math
import time
from typing import NamedTuple

import numpy as np

from ivp_planner.numerics.arrays import Floats, Integers
from ivp_planner.numerics.heap import pop, push
from ivp_planner.numerics.interval import down
from ivp_planner.numerics.jit import entry, inner
from ivp_planner.solvers.alphabb.descent import descend
from ivp_planner.solvers.alphabb.examine import NO_AXIS, can_halve, diagonal, examine
from ivp_planner.solvers.alphabb.problem import LOWER, UPPER, Problem, clipped, middle
from ivp_planner.solvers.alphabb.tape import HESSIAN, VALUE, enclose
from ivp_planner.solvers.ball_cover import (
    BallCover,
    add_ball,
    empty_cover,
    farthest,
    find_ball,
    with_room,
)

_STORED, _WORK, _PHASE, _UNRESOLVED = range(4)
_STARTING, _BOUNDING, _COVERING, _STUCK = range(4)
_AXIS, _CORNERS = range(2)
_VALUE, _FLOOR = range(2)
_STEPS_BETWEEN_CLOCK_READS = 2**16
_MAX_QUEUE_BYTES = 2**28


class _Queue(NamedTuple):
    """The boxes that wait.

    Attributes:
        bounds, rows: (capacity,) and (capacity, 1 + 2 n), each box's bound, and its axis and
            corners. They are a heap in the first phase, and a stack in the second.
        box, half: (2, n), the box that was taken and one of its halves.
        notes: (balls, 2): a centre's value, and the least bound of the boxes that its ball holds.
    """

    bounds: Floats
    rows: Floats
    counts: Integers
    box: Floats
    half: Floats
    notes: Floats
    epsilon: float


class FoundMinima(NamedTuple):
    points: Floats
    values: Floats
    lower_bound: float
    complete: bool
    work: int


def search(
    problem: Problem, epsilon: float, delta: float, deadline: float, work_limit: int, most: int
) -> FoundMinima:
    domain, n, counts = problem.domain, len(problem.best), np.zeros(4, np.int64)
    cover = empty_cover(domain, np.zeros(n), delta)
    bounds, rows, notes = np.empty(0), np.empty((0, _CORNERS + 2 * n)), np.empty((0, 2))
    batch = max(_STEPS_BETWEEN_CLOCK_READS // (int(problem.tape.stages[HESSIAN]) + n**3 + 32), 2)
    while True:
        cover = with_room(cover, batch)
        bounds, rows = (_grown(each, counts[_STORED] + batch + 2) for each in (bounds, rows))
        notes = _grown(notes, len(cover.radii))
        queue = _Queue(bounds, rows, counts, np.empty((2, n)), np.empty((2, n)), notes, epsilon)
        _advance(problem, queue, cover, min(int(counts[_WORK]) + batch, work_limit), most)
        found, stored = int(cover.used[0]), counts[_STORED]
        spent = counts[_WORK] >= work_limit or stored * (rows[0].nbytes + 8) > _MAX_QUEUE_BYTES
        if not stored or counts[_PHASE] == _STUCK or spent or found > most:
            break
        if time.perf_counter() >= deadline:
            break
    complete = not (stored or counts[_UNRESOLVED] or found > most)
    notes, lower = notes[: min(found, most)], float(problem.levels[LOWER])
    # A better point that came later may have shown that a ball holds no minimiser.
    needed = notes[:, _FLOOR] <= problem.levels[UPPER]
    if complete:
        lower = max(lower, float(notes[:, _FLOOR].min()))
    points = cover.centres[: len(notes)][needed]
    return FoundMinima(points, notes[needed, _VALUE], lower, complete, int(counts[_WORK]))


def _grown(rows: Floats, length: int) -> Floats:
    if len(rows) >= length:
        return rows
    larger = np.empty((2 * length, *rows.shape[1:]))
    larger[: len(rows)] = rows
    return larger


@inner
def _examine_and_store(problem: Problem, queue: _Queue, lower: float) -> None:
    rows, counts, half, n = queue.rows, queue.counts, queue.half, queue.half.shape[1]
    counts[_WORK] += 1
    lower, axis = examine(problem, half, lower)
    if lower == math.inf:
        return
    place = counts[_STORED]
    counts[_STORED] += 1
    if counts[_PHASE] == _BOUNDING:
        place = push(queue.bounds, rows, place, lower)
    queue.bounds[place], rows[place, _AXIS] = lower, axis
    for i in range(n):
        rows[place, _CORNERS + i], rows[place, _CORNERS + n + i] = half[0, i], half[1, i]


@inner
def _take(queue: _Queue) -> tuple[float, int]:
    """Move the next box to `box`, and return its bound and axis."""
    rows, counts, n = queue.rows, queue.counts, queue.box.shape[1]
    place = 0 if counts[_PHASE] == _BOUNDING else counts[_STORED] - 1
    lower, axis = queue.bounds[place], int(rows[place, _AXIS])
    for i in range(n):
        queue.box[0, i], queue.box[1, i] = rows[place, _CORNERS + i], rows[place, _CORNERS + n + i]
    if counts[_PHASE] == _BOUNDING:
        pop(queue.bounds, rows, counts[_STORED])
    counts[_STORED] -= 1
    return lower, axis


@inner
def _is_covered(problem: Problem, queue: _Queue, cover: BallCover, lower: float) -> bool:
    box, x, delta = queue.box, problem.point, cover.largest_radius
    ceiling = down(problem.levels[LOWER] + queue.epsilon)
    ball = find_ball(cover, box[0], box[1], 1.0)
    # On a plateau the descent may always run off, so a small box also tries its bare centre.
    for attempt in range(2 if diagonal(box) < 0.25 * delta else 1):
        if ball >= 0:
            break
        for i in range(len(x)):
            x[i] = clipped(middle((box[0, i], box[1, i])), box[0, i], box[1, i])
        value = enclose(problem.tape, x, x, VALUE)[1] if attempt else descend(problem, x, delta)
        if lower > problem.levels[UPPER]:
            return True
        if value <= ceiling and farthest(cover, x, box[0], box[1]) <= delta:
            ball = add_ball(cover, x, delta)
            queue.notes[ball, _VALUE], queue.notes[ball, _FLOOR] = value, lower
    if ball >= 0:
        queue.notes[ball, _FLOOR] = min(queue.notes[ball, _FLOOR], lower)
    return ball >= 0


@inner
def _widest_axis(box: Floats) -> int:
    axis, most = NO_AXIS, 0.0
    for i in range(box.shape[1]):
        if box[1, i] - box[0, i] > most and can_halve(box, i):
            axis, most = i, box[1, i] - box[0, i]
    return axis


@entry
def _advance(problem: Problem, queue: _Queue, cover: BallCover, until: int, most: int) -> None:
    counts, levels, box, half = queue.counts, problem.levels, queue.box, queue.half
    if counts[_PHASE] == _STARTING:
        counts[_PHASE] = _BOUNDING
        for i in range(box.shape[1]):
            half[0, i], half[1, i] = problem.domain[0, i], problem.domain[1, i]
        _examine_and_store(problem, queue, -math.inf)
    while counts[_STORED]:
        if counts[_PHASE] == _BOUNDING:
            levels[LOWER] = queue.bounds[0]
            if levels[UPPER] - levels[LOWER] <= 0.5 * queue.epsilon:
                counts[_PHASE] = _COVERING
            elif queue.rows[0, _AXIS] == NO_AXIS:
                counts[_PHASE] = _STUCK
        if counts[_PHASE] == _STUCK or counts[_WORK] >= until or cover.used[0] > most:
            return
        lower, axis = _take(queue)
        if lower > levels[UPPER]:
            continue
        if counts[_PHASE] == _COVERING:
            is_small = diagonal(box) <= 2.0 * cover.largest_radius
            if is_small:
                counts[_WORK] += 1
                if _is_covered(problem, queue, cover, lower):
                    continue
            is_settled = axis == NO_AXIS
            if is_settled and diagonal(box) < 0.25 * cover.largest_radius:
                counts[_UNRESOLVED] += 1
                continue
            # Where f is low enough already, only the box's size stands in the way.
            if is_settled or levels[UPPER] - lower < 0.5 * queue.epsilon:
                axis = _widest_axis(box)
        if axis == NO_AXIS:
            counts[_UNRESOLVED] += 1
            continue
        for side in range(2):
            for i in range(box.shape[1]):
                half[0, i], half[1, i] = box[0, i], box[1, i]
            half[side, axis] = middle((box[0, axis], box[1, axis]))
            _examine_and_store(problem, queue, lower)
