"""A primal-dual interior-point method (Mehrotra's) for one stretch of a path.

Levels, slopes and changes of slope are three blocks of m values. Each has an upper and a lower
limit, so slacks and duals have six blocks. Every iterate keeps every limit. This takes the
place of the local search in section 6 of Cabassi, Consolini and Locatelli.
"""

import numpy as np

from ivp_planner.numerics.arrays import Floats
from ivp_planner.speed.duality import Stretch, dual_bound, time_gradient
from ivp_planner.speed.newton import close_seam, factor, proposer, respond_at_seam, sweep
from ivp_planner.speed.workspace import newton_arrays_in

_INSIDE = 0.7  # the first iterate is the given profile times this
_TO_BOUNDARY = 0.99
_LEAST_GAP = 0.02  # of the budget; a smaller gap would jam the steps before the duals settle
_PATIENCE = 8  # steps that bring time and bound no nearer, before rounding is blamed
_PINNED = 1e40  # the weight that holds a point at rest
_UNUSED = 1e6  # widens limits that stand for nothing


@proposer
def _start(
    s: Floats, top: Floats, w: Floats, stretch: Stretch, runs: Floats, slacks: Floats
) -> None:
    m = len(s)
    for j in range(m):
        w[j] *= _INSIDE
        slacks[j], slacks[3 * m + j] = (top[j] - w[j], w[j]) if top[j] > 0.0 else (1.0, 1.0)
    runs[0] = s[m - 1] - s[m - 2]
    previous = (w[m - 1] - w[m - 2]) / runs[0]
    slacks[m] = slacks[4 * m] = slacks[2 * m] = slacks[5 * m] = _UNUSED * stretch.rise
    for j in range(1, m):
        runs[j] = s[j] - s[j - 1]
        slope, most = (w[j] - w[j - 1]) / runs[j], 0.5 * stretch.bend * (runs[j] + runs[j - 1])
        slacks[m + j], slacks[4 * m + j] = stretch.rise - slope, stretch.fall + slope
        slacks[2 * m + j], slacks[5 * m + j] = most - (slope - previous), most + (slope - previous)
        previous = slope
    if not stretch.closed:
        slacks[2 * m + 1] = slacks[5 * m + 1] = _UNUSED * stretch.rise


@proposer
def _larger(bits: int, value: float) -> int:
    """Positive floats order as their bits do, and a maximum of integers vectorises."""
    return max(bits, np.float64(value).view(np.int64))  # type: ignore[return-value]


@proposer
def _length(bits: int, share: float) -> float:
    """Return the step that leaves some slack, given the fastest relative fall of any."""
    return share / max(share, np.int64(bits).view(np.float64))


@proposer
def _predict(step: Floats, slacks: Floats, duals: Floats, inverses: Floats) -> float:
    """Return the share of the duality gap that a step with no centring would leave."""
    count = len(step)
    upper, lower = duals[:count], duals[count:]
    over, under = inverses[:count], inverses[count:]
    above, below = slacks[:count], slacks[count:]
    primal = dual = 0
    gap = linear = square = 0.0
    for i in range(count):
        up, down = -step[i] * over[i], step[i] * under[i]
        primal = _larger(_larger(primal, -up), -down)
        dual = _larger(_larger(dual, 1.0 + up), 1.0 + down)
        gap += above[i] * upper[i] + below[i] * lower[i]
        linear += step[i] * (lower[i] - upper[i])
        square += step[i] * (lower[i] * down - upper[i] * up)
    forward, backward = _length(primal, 1.0), _length(dual, 1.0)
    left = gap + forward * linear - backward * (gap + linear + forward * (linear + square))
    return min(max(left / gap, 0.0), 1.0)


@proposer
def _aim(
    step: Floats, duals: Floats, inverses: Floats, centre: float, trust: float, aims: Floats
) -> None:
    """Replace the predicted step by the corrector's gradient, and note the duals it aims at."""
    count = len(step)
    upper, lower = duals[:count], duals[count:]
    over, under = inverses[:count], inverses[count:]
    high, low = aims[:count], aims[count:]
    for i in range(count):
        up = -step[i] * over[i]
        high[i] = centre * over[i] + trust * upper[i] * up * (1.0 + up)
    for i in range(count):
        down = step[i] * under[i]
        low[i] = centre * under[i] + trust * lower[i] * down * (1.0 + down)
    for i in range(count):
        step[i] = high[i] - low[i]


@proposer
def _advance(step: Floats, slacks: Floats, duals: Floats, inverses: Floats, aims: Floats) -> float:
    """Take as much of the step as stays inside, and return the new duality gap."""
    count = len(step)
    primal = dual = 0
    for side in range(2):
        sign, block = 2.0 * side - 1.0, slice(side * count, (side + 1) * count)
        own, inverse, aim = duals[block], inverses[block], aims[block]
        for i in range(count):
            growth = sign * step[i] * inverse[i]
            aim[i] -= own[i] * (1.0 + growth)
            primal, dual = _larger(primal, -growth), _larger(dual, -aim[i] / own[i])
    forward, backward = _length(primal, _TO_BOUNDARY), _length(dual, _TO_BOUNDARY)
    gap = 0.0
    for side in range(2):
        move, block = (2.0 * side - 1.0) * forward, slice(side * count, (side + 1) * count)
        own, slack, aim = duals[block], slacks[block], aims[block]
        for i in range(count):
            new_slack, new_dual = slack[i] + move * step[i], own[i] + backward * aim[i]
            slack[i], own[i] = new_slack, new_dual
            gap += new_slack * new_dual
    return gap


@proposer
def refine(
    s: Floats,
    top: Floats,
    w: Floats,
    stretch: Stretch,
    loss: float,
    budget: float,
    most_steps: int,
    buffer: Floats,
) -> tuple[float, bool, int]:
    """Improve w, a feasible profile within `loss` seconds of the best, to within `budget`.

    `s`, `top` and `w` are (m,): distances, and the bound on and the values of the squared speed.

    Returns:
        A lower bound on the time, whether the ends are proved out of reach, and the steps taken.
    """
    m = len(s)
    arrays = newton_arrays_in(buffer, m)
    runs, gradient, curve, step, gains, slacks, duals, inverses, aims, responses = arrays
    on_first = stretch.reward if stretch.first > 0.0 else 0.0
    on_last = stretch.reward if stretch.last > 0.0 else 0.0
    _start(s, top, w, stretch, runs, slacks)
    gap = 5.0 * loss + on_first * slacks[0] + on_last * slacks[m - 1]
    for i in range(6 * m):
        duals[i] = gap / (6 * m) / slacks[i]
    best, distance, impossible, steps, stalled = 0.0, np.inf, False, 0, 0
    while True:
        time_gradient(runs, w, gradient, curve, aims)
        if gap <= budget or steps == most_steps:
            bound, time, proved = dual_bound(runs, top, w, gradient, duals, stretch)
            stalled = stalled + 1 if not time - bound < 0.95 * distance else 0
            best, impossible = bound if bound > best else best, impossible or proved
            distance = min(distance, time - bound)
            if time - best <= budget or steps == most_steps or stalled == _PATIENCE:
                break
        # Each limit weighs its multiplier over its slack in the Newton system.
        upper, lower, over, under = duals, duals[3 * m :], inverses, inverses[3 * m :]
        for i in range(6 * m):
            inverses[i] = 1.0 / slacks[i]
        for i in range(3 * m):
            step[i] = upper[i] * over[i] + lower[i] * under[i]
        for j in range(m):
            step[j] += curve[j] if top[j] > 0.0 else _PINNED
        factor(runs, step, gains)
        if stretch.closed:
            respond_at_seam(runs, gains, responses)
        gradient[0] -= on_first
        gradient[m - 1] -= on_last
        for i in range(3 * m):
            step[i] = 0.0
        for correcting in range(2):  # the predictor, and then the corrector
            if correcting:
                left = _predict(step, slacks, duals, inverses)
                _aim(
                    step,
                    duals,
                    inverses,
                    max(left * left * gap, _LEAST_GAP * budget) / (6 * m),
                    np.sqrt(1.0 - left),
                    aims,
                )
            for j in range(m):
                step[j] += gradient[j]
            sweep(runs, gains, step)
            if stretch.closed:
                close_seam(responses, step, top[0] == 0.0)
        gap = _advance(step, slacks, duals, inverses, aims)
        if not 0.0 < gap < np.inf:
            break
        levels = slacks[3 * m :]
        for j in range(m):
            w[j] = levels[j] if top[j] > 0.0 else 0.0
        if stretch.closed:
            w[m - 1] = w[0]
        steps += 1
    return best, impossible, steps
