"""Running the search: on a whole grid, leg by leg between stops, or on a lap cut open."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.numerics.arrays import Floats
from ivp_planner.speed import screening
from ivp_planner.speed.search import search
from ivp_planner.speed.workspace import FLOATS_WITH_RATE, FLOATS_WITHOUT_RATE

FREE = -1.0  # an end speed that the planner chooses
ABSENT = np.empty(0)

_FAULTS = {
    screening.UNORDERED: "distances must rise by at least 1e-9 m a point, and be within 1e9 m",
    screening.BAD_LIMIT: "a speed limit must be a number that is not negative",
    screening.BAD_CURVATURE: "a curvature must be finite",
    screening.BLOCKED: "the speed must be 0 at two points in a row, so the path is never finished",
    screening.TOO_FINE: "the points are too close for rounding to resolve these limits",
}


class Grid(NamedTuple):
    """A checked problem. `limits` are the five numbers of `Limits`, infinite where absent."""

    distances: Floats
    speed_limits: Floats
    curvatures: Floats
    limits: tuple[float, float, float, float, float]
    tolerance: float
    max_steps: int


Outcome = tuple[Floats, float, float, bool, int]
"""(3, n) speeds, times and speed limits; travel time; lower bound; end speeds reached; work."""


def solve(grid: Grid, start: float, end: float, closed: bool = False) -> Outcome:
    s, caps, bends, limits, tolerance, max_steps = grid
    result = np.empty((3, len(s)))
    buffer = np.empty(len(s) * (FLOATS_WITH_RATE if limits[4] < math.inf else FLOATS_WITHOUT_RATE))
    verdict, where, taken, bound, reached, work = search(
        s, caps, bends, (*limits, start, end, tolerance), closed, max_steps, result, buffer
    )
    if verdict == screening.UNSOUND:
        raise ArithmeticError("the speed profile failed its final check against the limits")
    if verdict:
        raise InputError(f"at {s[where]:.9g} m: {_FAULTS[verdict]}")
    return result, taken, bound, reached, work


def solve_legs(grid: Grid, stops: list[int], start: float, end: float) -> Outcome:
    last = len(grid.distances) - 1
    if (0 in stops and start > 0) or (last in stops and end > 0):
        raise InputError("a stop at an end of the path contradicts the speed asked for there")
    start, end = (0.0 if 0 in stops else start), (0.0 if last in stops else end)
    joined = np.empty((3, last + 1))
    elapsed, total_bound, all_reached, total_work = 0.0, 0.0, True, 0
    for left, right in itertools.pairwise(sorted({0, *stops, last})):
        leg = slice(left, right + 1)
        part = Grid(grid.distances[leg], grid.speed_limits[leg], grid.curvatures[leg], *grid[3:])
        result, taken, bound, reached, work = solve(
            part, 0.0 if left else start, end if right == last else 0.0
        )
        result[1] += elapsed
        joined[:, leg] = result
        elapsed, total_bound = elapsed + taken, (total_bound + bound) * (1 - 2.0**-51)
        all_reached, total_work = all_reached and reached, total_work + work
    joined[2, stops] = 0.0
    return joined, elapsed, total_bound, all_reached, total_work


def solve_lap(grid: Grid, stops: list[int]) -> Outcome:
    """Cut at a stop, or else at the lowest limit, which no bound from elsewhere can lower."""
    s, last = grid.distances, len(grid.distances) - 1
    ceiling = solve(grid._replace(limits=(*grid.limits[:4], math.inf)), FREE, FREE)[0][2]
    ceiling[0] = min(ceiling[0], ceiling[-1])
    cut = stops[0] % last if stops else int(ceiling[:-1].argmin())
    # Points before the cut move on by a lap. On one lattice, that does not round their spacing.
    unit = math.ulp(2 * max(abs(s[0]), abs(2 * s[-1] - s[0])))
    s[:] = np.round(s / unit) * unit
    turned = grid._replace(
        distances=np.concatenate([s[cut:], s[-1] + (s[1 : cut + 1] - s[0])]),
        speed_limits=np.concatenate([ceiling[cut:last], ceiling[: cut + 1]]),
        curvatures=ABSENT,
    )
    if stops:
        outcome = solve_legs(turned, [last, *((stop - cut) % last for stop in stops)], 0.0, 0.0)
    else:
        outcome = solve(turned, FREE, FREE, closed=True)
    result = np.concatenate([outcome[0][:, last - cut : last], outcome[0][:, : last - cut + 1]], 1)
    result[1, 0] = 0.0
    result[1, 1:] = np.cumsum(2 * np.diff(s) / (result[0, 1:] + result[0, :-1]))
    taken = float(result[1, -1])
    return result, taken, min(outcome[2], taken), *outcome[3:]
