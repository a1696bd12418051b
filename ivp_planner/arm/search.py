"""Depth-first search: every box ends proved empty, or inside a ball round a verified solution."""

import math
import time
from typing import NamedTuple

import numpy as np

from ivp_planner.arm.contractor import Corners, contract, corners_for
from ivp_planner.arm.loop import POSITION_ERRORS, KinematicLoop
from ivp_planner.arm.polish import Descent, descent_for, polish, reaches
from ivp_planner.arm.reduction import Reduction, contract_inner, reduction_for, take_samples
from ivp_planner.numerics.arrays import Floats, Integers
from ivp_planner.numerics.jit import entry, inner
from ivp_planner.solvers.ball_cover import (
    BallCover,
    add_ball,
    empty_cover,
    farthest,
    find_ball,
    with_room,
)

_DEPTH, _WORK, _UNRESOLVED = range(3)
_CORNERS_BETWEEN_CLOCK_READS = 2**14
_LEVELS_PER_VARIABLE = 64
_NARROWEST = 1e-13
_WORTH_REPEATING = 0.6
_LIFT_BELOW = 0.8
_NARROW_ENOUGH = 1e-3
_SAME_SOLUTION, _SAME_ON_A_CONTINUUM = 0.25, 0.6  # shares of a ball's radius
_MOST_BEFORE_COARSENING = 40_000
_COARSE, _WORK_WHEN_COARSE = 1.5, 30_000
_JUDGED_AT_ONCE = 256
_ON_A_CURVE = 14  # neighbours, at most


class _Stack(NamedTuple):
    """The boxes that wait.

    Attributes:
        boxes: (depth, 2, variables).
        polish_below: (depth,), the radius under which a box is worth a descent. It is 0 while
            only the joints between the first and the last are searched.
        scales: (variables,), how much a unit of each moves its axes.
        near: (variables,), where to look first.
    """

    boxes: Floats
    polish_below: Floats
    counts: Integers
    scales: Floats
    near: Floats


class _Tools(NamedTuple):
    corners: Corners
    reduction: Reduction
    descent: Descent


class FoundSolutions(NamedTuple):
    points: Floats
    radii: Floats
    delta: float
    complete: bool
    work: int


class Budget(NamedTuple):
    """When a search stops early.

    Attributes:
        crowding: stop if the points found typically have more neighbours than this.
    """

    deadline: float
    work: int
    solutions: int
    crowding: float = math.inf


def search(loop: KinematicLoop, starts: Floats, delta: float, budget: Budget) -> FoundSolutions:
    """Descend from each of `starts`, so that an early stop has answers, then search everything."""
    variables = len(loop.periods)
    tools = _Tools(corners_for(loop), reduction_for(loop), descent_for(loop))
    cover = empty_cover(loop.domain, loop.periods, delta)
    depth = _LEVELS_PER_VARIABLE * variables + 2
    scales = np.ones(variables)
    np.maximum.at(scales, loop.variables, np.abs(loop.multipliers))
    counts = np.array([1, 0, 0], np.int64)
    polish_below = np.full(depth, 0.0 if len(tools.reduction.controls.halves) else delta)
    stack = _Stack(np.empty((depth, 2, variables)), polish_below, counts, scales, starts[0])
    stack.boxes[0] = loop.domain
    batch, judged = max(_CORNERS_BETWEEN_CLOCK_READS >> max(len(loop.variables), 5), 1), 0
    while True:
        cover = with_room(cover, 2 * batch + len(starts))
        until = min(int(counts[_WORK]) + (1 if len(starts) else batch), budget.work)
        _explore(loop, tools, cover, stack, starts, until, budget.solutions)
        starts, found = starts[:0], int(cover.used[0])
        spent = counts[_WORK] >= budget.work or found > budget.solutions
        if budget.crowding < math.inf and found >= judged + _JUDGED_AT_ONCE:
            judged = found
            spent |= _crowding(cover.centres[:found], delta) > budget.crowding
        if not counts[_DEPTH] or spent or time.perf_counter() >= budget.deadline:
            complete = not (counts[_DEPTH] or counts[_UNRESOLVED] or found > budget.solutions)
            kept, work = min(found, budget.solutions), int(counts[_WORK])
            return FoundSolutions(cover.centres[:kept], cover.radii[:kept], delta, complete, work)


def search_coarsening(
    loop: KinematicLoop, starts: Floats, delta: float, budget: Budget
) -> FoundSolutions:
    """Raise `delta` while a continuum takes too many points, as it may at a singularity."""
    most = min(budget.solutions, _MOST_BEFORE_COARSENING)
    expects_curves = len(loop.parts) > POSITION_ERRORS and len(loop.periods) <= 7
    crowding = _ON_A_CURVE if expects_curves else math.inf
    first = found = search(loop, starts, delta, budget._replace(solutions=most, crowding=crowding))
    work, singular = found.work, False
    while most > 1 and not found.complete and work < budget.work:
        continuum = found.radii.max(initial=0.0) == found.delta
        if time.perf_counter() >= budget.deadline or not (continuum or singular):
            break
        allowed = budget.work - work
        if found is first and _crowding(found.points, delta) > crowding:
            coarser, singular, allowed = _COARSE, True, min(allowed, _WORK_WHEN_COARSE)
        elif singular or (len(found.radii) == most and found.delta < _COARSE):
            coarser, singular = 2 * found.delta, False
        else:
            break
        found = search(loop, starts, coarser, Budget(budget.deadline, allowed, most))
        work += found.work
    return (found if found.complete else first)._replace(work=work)


def _crowding(points: Floats, delta: float) -> float:
    """Return how many points lie near the latest ones, which tells the continuum's dimension."""
    squares = ((points[-_JUDGED_AT_ONCE::16, None] - points[-2000:]) ** 2).sum(axis=2)
    return float(np.median((squares < (3 * delta) ** 2).sum(axis=1)))


@inner
def _centre(box: Floats, x: Floats) -> None:
    for variable in range(len(x)):
        x[variable] = 0.5 * (box[0, variable] + box[1, variable])


@inner
def _settle(
    loop: KinematicLoop, descent: Descent, cover: BallCover, box: Floats
) -> tuple[bool, bool]:
    """Look for a solution from a box. Returns whether its ball holds the box, and is a full one."""
    x, delta = descent.x, cover.largest_radius
    _centre(box, x)
    radius = min(polish(loop, descent), delta)
    holds = farthest(cover, x, box[0], box[1]) <= radius
    share = _SAME_SOLUTION if radius < delta else _SAME_ON_A_CONTINUUM
    if holds or (radius and find_ball(cover, x, x, share) < 0):
        add_ball(cover, x, radius)
    if holds or not radius:
        return holds, False
    # Along a flat valley the descent runs off, and leaves behind points that are near enough.
    _centre(box, x)
    if reaches(loop, descent) and find_ball(cover, x, x, 0.75) < 0:
        add_ball(cover, x, delta)
    return False, radius == delta


@inner
def _halve(stack: _Stack, split: int) -> None:
    """Put back the box that was last taken, as two."""
    top = stack.counts[_DEPTH]
    box, first = stack.boxes[top], stack.boxes[top + 1]
    for variable in range(box.shape[1]):
        first[0, variable], first[1, variable] = box[0, variable], box[1, variable]
    middle = 0.5 * (box[0, split] + box[1, split])
    side = 1 if stack.near[split] < middle else 0
    first[side, split] = box[1 - side, split] = middle
    stack.polish_below[top + 1] = stack.polish_below[top]
    stack.counts[_DEPTH] += 2


@inner
def _search_inner(loop: KinematicLoop, reduction: Reduction, stack: _Stack, delta: float) -> None:
    """Drop, shrink or halve the box that was last taken, until its inner joints are narrow."""
    top = stack.counts[_DEPTH]
    box, before = stack.boxes[top], reduction.controls.before
    if not contract_inner(loop, reduction, box):
        return
    split, widest, shrank = 0, 0.0, False
    for variable in loop.variables[1:-1]:
        width = box[1, variable] - box[0, variable]
        was = before[1, variable] - before[0, variable]
        shrank |= width < _WORTH_REPEATING * was and was > _NARROW_ENOUGH
        if stack.scales[variable] * width > widest:
            split, widest = variable, stack.scales[variable] * width
    if not shrank and widest > _LIFT_BELOW:
        _halve(stack, split)
    else:
        stack.polish_below[top] = 0.0 if shrank else delta
        stack.counts[_DEPTH] += 1


@entry
def _explore(
    loop: KinematicLoop,
    tools: _Tools,
    cover: BallCover,
    stack: _Stack,
    starts: Floats,
    until: int,
    solution_limit: int,
) -> None:
    corners, reduction, descent = tools
    counts, x = stack.counts, descent.x
    if not counts[_WORK] and len(reduction.controls.halves):
        take_samples(loop, reduction)
    for start in range(len(starts)):
        if cover.used[0] > solution_limit:
            break
        for variable in range(len(x)):
            x[variable] = starts[start, variable]
        radius = min(polish(loop, descent), cover.largest_radius)
        if radius and find_ball(cover, x, x, 1.0) < 0:
            add_ball(cover, x, radius)
    while counts[_DEPTH] and counts[_WORK] < until and cover.used[0] <= solution_limit:
        counts[_WORK] += 1
        counts[_DEPTH] -= 1
        top = counts[_DEPTH]
        box = stack.boxes[top]
        if not stack.polish_below[top]:
            _search_inner(loop, reduction, stack, cover.largest_radius)
            continue
        if not contract(loop, corners, box):
            continue
        split, widest, shrank, squares = 0, 0.0, False, 0.0
        for variable in range(len(x)):
            width, scale = box[1, variable] - box[0, variable], stack.scales[variable]
            squares += width * width
            was = corners.before[1, variable] - corners.before[0, variable]
            shrank |= width < _WORTH_REPEATING * was
            if scale * width > widest:
                split, widest = variable, scale * width
        radius = 0.5 * math.sqrt(squares)
        if radius <= cover.largest_radius and find_ball(cover, box[0], box[1], 1.0) >= 0:
            continue
        if shrank:
            counts[_DEPTH] += 1
            continue
        if radius <= stack.polish_below[top]:
            held, promising = _settle(loop, descent, cover, box)
            if held:
                continue
            if not promising:
                stack.polish_below[top] = 0.5 * radius + 1e-300
        if widest < _NARROWEST or top + 1 == len(stack.boxes):
            counts[_UNRESOLVED] += 1
            continue
        _halve(stack, split)
