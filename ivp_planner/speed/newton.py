"""Newton steps for a chain of squared speeds, in time linear in its length.

A step minimises a diagonal quadratic in three blocks of unknowns: each point's level w, the slope
that arrives at it, and that slope's change. Eliminating along the chain (a Riccati recursion) needs
sums of positive terms only. A banded Cholesky factor would lose a digit for every doubling of the
points on an arc. Steps only propose, so they may be rounded in any order.
"""

import numpy as np

from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import inner_with

proposer = inner_with(fastmath={"reassoc", "contract"})
_ordered = inner_with(fastmath={"contract"})


@_ordered
def factor(runs: Floats, weights: Floats, gains: Floats) -> None:
    """Turn (3m,) weights into (4m,) gains. `runs` is (m,), the distance that leads to each point.

    The cost to go is a 2 by 2 form. It is kept with its determinant and a common denominator, so
    that no division holds up the recursion.
    """
    m = np.uintp(len(runs))
    levels, mixed, slopes, determinant, scale = 0.0, 0.0, 0.0, 0.0, 1.0
    for back in range(len(runs) - 1):
        j = np.uintp(len(runs) - 1 - back)
        run, compliance = runs[j], 1.0 / weights[m + m + j]
        determinant += weights[j] * slopes
        levels += weights[j] * scale
        shifted = mixed + run * levels
        slopes = (slopes + weights[m + j] * scale + run * mixed) + run * shifted
        determinant += weights[m + j] * levels
        mixed = shifted
        grown = scale + slopes * compliance
        share, at = 1.0 / grown, np.uintp(4) * j
        gains[at] = scale * share
        gains[at + np.uintp(1)] = mixed * compliance * share
        gains[at + np.uintp(2)] = slopes * compliance * share
        gains[at + np.uintp(3)] = scale * share * compliance
        levels += determinant * compliance
        scale = grown
        if scale > 1e40:
            levels, mixed, slopes = levels * share, mixed * share, slopes * share
            determinant, scale = determinant * share, 1.0
    determinant += weights[0] * slopes
    levels += weights[0] * scale
    determinant += weights[m] * levels
    slopes += weights[m] * scale
    gains[0], gains[1], gains[2] = slopes / determinant, mixed / determinant, levels / determinant


@_ordered
def sweep(runs: Floats, gains: Floats, step: Floats) -> None:
    """Replace a (3m,) gradient by the step that it causes."""
    m = np.uintp(len(runs))
    on_level = on_slope = 0.0
    for back in range(len(runs) - 1):
        j = np.uintp(len(runs) - 1 - back)
        at, on_change = np.uintp(4) * j, step[m + m + j]
        own = step[m + j] + on_change + runs[j] * step[j]
        pull = (on_slope + own) + runs[j] * on_level
        on_level = (on_level + step[j]) - gains[at + np.uintp(1)] * pull
        on_slope = gains[at] * pull - on_change
        step[j] = gains[at + np.uintp(3)] * pull
    on_level, on_slope = on_level + step[0], on_slope + step[m]
    level = gains[1] * on_slope - gains[0] * on_level
    slope = gains[1] * on_level - gains[2] * on_slope
    step[0], step[m], step[m + m] = level, slope, 0.0
    for ahead in range(1, len(runs)):
        j = np.uintp(ahead)
        at = np.uintp(4) * j
        pushed = step[j] + gains[at + np.uintp(1)] * level
        step[m + m + j] = -pushed - gains[at + np.uintp(2)] * slope
        slope = (gains[at] * slope - step[j]) - gains[at + np.uintp(1)] * level
        level += runs[j] * slope
        step[j], step[m + j] = level, slope


@proposer
def respond_at_seam(runs: Floats, gains: Floats, responses: Floats) -> None:
    """Fill (6m,) with the steps from pulling a lap's two ends apart, in level and in slope."""
    m = len(runs)
    for i in range(6 * m):
        responses[i] = 0.0
    for block in range(2):
        response = responses[3 * m * block : 3 * m * (block + 1)]
        response[m * block], response[m * block + m - 1] = 1.0, -1.0
        sweep(runs, gains, response)


@proposer
def close_seam(responses: Floats, step: Floats, at_rest: bool) -> None:
    """Add the pulls that make a step the same at both ends of a lap."""
    m = len(step) // 3
    first, second = responses[: 3 * m], responses[3 * m :]
    level, slope = step[0] - step[m - 1], step[m] - step[2 * m - 1]
    a, b = first[m - 1] - first[0], second[m - 1] - second[0]
    c, d = first[2 * m - 1] - first[m], second[2 * m - 1] - second[m]
    by_level, by_slope = 0.0, slope / d
    if not at_rest:
        by_level = (level * d - slope * b) / (a * d - b * c)
        by_slope = (slope * a - level * c) / (a * d - b * c)
    for i in range(3 * m):
        step[i] += by_level * first[i] + by_slope * second[i]
