"""Depth-first search: every box ends proved empty, or inside a ball round a verified solution."""

import math
import time
from typing import NamedTuple

import numpy as np

from ivp_planner.arm.contractor import Corners, contract, corners_for
from ivp_planner.arm.loop import KinematicLoop
from ivp_planner.arm.polish import Descent, descent_for, polish, reaches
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
_CORNERS_BETWEEN_CLOCK_READS = 2**12
_LEVELS_PER_VARIABLE = 64
_NARROWEST = 1e-13
_WORTH_REPEATING = 0.6
_SAME_SOLUTION = 0.25
_MOST_BEFORE_COARSENING = 40_000
_COARSEST = 1.5


class _Stack(NamedTuple):
    """The boxes that wait.

    Attributes:
        boxes: (depth, 2, variables).
        polish_below: (depth,), the radius under which a box is worth a descent.
        scales: (variables,), how much a unit of each moves its axes.
        near: (variables,), where to look first.
    """

    boxes: Floats
    polish_below: Floats
    counts: Integers
    scales: Floats
    near: Floats


class FoundSolutions(NamedTuple):
    points: Floats
    radii: Floats
    delta: float
    complete: bool
    work: int


def search(
    loop: KinematicLoop,
    starts: Floats,
    delta: float,
    deadline: float,
    work_limit: int,
    solution_limit: int,
) -> FoundSolutions:
    """Descend from each of `starts`, so that an early stop has answers, then search everything."""
    variables = len(loop.periods)
    corners, descent = corners_for(loop), descent_for(loop)
    cover = empty_cover(loop.domain, loop.periods, delta)
    depth = _LEVELS_PER_VARIABLE * variables + 2
    scales = np.ones(variables)
    np.maximum.at(scales, loop.variables, np.abs(loop.multipliers))
    counts = np.array([1, 0, 0], np.int64)
    stack = _Stack(
        np.empty((depth, 2, variables)), np.full(depth, delta), counts, scales, starts[0]
    )
    stack.boxes[0] = loop.domain
    batch = max(_CORNERS_BETWEEN_CLOCK_READS >> max(len(loop.variables), 5), 1)
    while True:
        cover = with_room(cover, 2 * batch + len(starts))
        until = min(int(counts[_WORK]) + batch, work_limit)
        _explore(loop, corners, descent, cover, stack, starts, until, solution_limit)
        starts, found = starts[:0], int(cover.used[0])
        spent = counts[_WORK] >= work_limit or found > solution_limit
        if not counts[_DEPTH] or spent or time.perf_counter() >= deadline:
            complete = not (counts[_DEPTH] or counts[_UNRESOLVED] or found > solution_limit)
            kept, work = min(found, solution_limit), int(counts[_WORK])
            return FoundSolutions(cover.centres[:kept], cover.radii[:kept], delta, complete, work)


def search_coarsening(
    loop: KinematicLoop,
    starts: Floats,
    delta: float,
    deadline: float,
    work_limit: int,
    solution_limit: int,
) -> FoundSolutions:
    """Double `delta` while a continuum takes too many points, as it may at a singularity."""
    most = min(solution_limit, _MOST_BEFORE_COARSENING)
    first = found = search(loop, starts, delta, deadline, work_limit, most)
    work = found.work
    while not found.complete and len(found.radii) == most and found.radii.max() == found.delta:
        if found.delta >= _COARSEST or work >= work_limit or time.perf_counter() >= deadline:
            break
        found = search(loop, starts, 2 * found.delta, deadline, work_limit - work, most)
        work += found.work
    return (found if found.complete else first)._replace(work=work)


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
    if holds or (0.0 < radius < delta and find_ball(cover, x, x, _SAME_SOLUTION) < 0):
        add_ball(cover, x, radius)
    if holds or not radius:
        return holds, False
    # Along a flat valley the descent runs off, and leaves behind points that are near enough.
    _centre(box, x)
    if reaches(loop, descent) and find_ball(cover, x, x, 0.75) < 0:
        add_ball(cover, x, delta)
    return False, radius == delta


@entry
def _explore(
    loop: KinematicLoop,
    corners: Corners,
    descent: Descent,
    cover: BallCover,
    stack: _Stack,
    starts: Floats,
    until: int,
    solution_limit: int,
) -> None:
    counts, x = stack.counts, descent.x
    for start in range(len(starts)):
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
        if not contract(loop, corners, box):
            continue
        split, widest, was, squares = 0, 0.0, 0.0, 0.0
        for variable in range(len(x)):
            width, scale = box[1, variable] - box[0, variable], stack.scales[variable]
            squares += width * width
            was = max(was, scale * (corners.before[1, variable] - corners.before[0, variable]))
            if scale * width > widest:
                split, widest = variable, scale * width
        radius = 0.5 * math.sqrt(squares)
        if radius <= cover.largest_radius and find_ball(cover, box[0], box[1], 1.0) >= 0:
            continue
        if widest < _WORTH_REPEATING * was:
            counts[_DEPTH] += 1
            continue
        if radius <= stack.polish_below[top]:
            held, promising = _settle(loop, descent, cover, box)
            if held:
                continue
            if not promising:
                stack.polish_below[top] = 0.5 * radius
        if widest < _NARROWEST or top + 1 == len(stack.boxes):
            counts[_UNRESOLVED] += 1
            continue
        first = stack.boxes[top + 1]
        for variable in range(len(x)):
            first[0, variable], first[1, variable] = box[0, variable], box[1, variable]
        middle = 0.5 * (box[0, split] + box[1, split])
        side = 1 if stack.near[split] < middle else 0
        first[side, split] = box[1 - side, split] = middle
        stack.polish_below[top + 1] = stack.polish_below[top]
        counts[_DEPTH] += 2
