"""Move noisy points onto a spline that bends as little as it can while it stays near them all.

The weights of a smoothing spline start very low, and rise wherever a point, or a run of points, is
left too far away (after Davies and Meise, 2008). So straights become straight, and real corners
stay.
"""

import math

import numpy as np

from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import inner, kernel
from ivp_planner.speed.curve.thinning import HALT, X, Y, places, wrapped

DEVIATIONS = 4.5  # a single false corner slows a long stretch, so they must be rare

_REACH = 200  # points over which the spline smooths at most; more would be lost in rounding
_ROUNDS, _RAISE = 60, 3.0
_WINDOW = 9  # points whose mean must also be within the noise


def smooth(path: Floats, noise: float, closed: bool) -> None:
    """No point moves further than `DEVIATIONS` times the noise. Halts and ends do not move."""
    extra = min(3 * _REACH, 2 * len(path)) * closed
    padded = wrapped(path, extra) if closed else path
    pinned = padded[:, HALT] > 0
    pinned[[0, -1]] = True
    moves = _moves(np.diff(places(padded)), pinned, DEVIATIONS * noise)[extra : extra + len(path)]
    moves[-1] = moves[0]
    path[:, X] += moves.real
    path[:, Y] += moves.imag


@kernel
def _moves(steps: np.ndarray, pinned: np.ndarray, band: float) -> np.ndarray:
    """Steps and moves are x + iy. Row k of `bending` couples each point with the kth before it."""
    count = len(pinned)
    bending, factor, weights = np.zeros((3, count)), np.zeros((3, count)), np.zeros(count)
    pull, moves = np.zeros(count, np.complex128), np.zeros(count, np.complex128)
    for i in range(1, count - 1):
        before, after = 1 / abs(steps[i - 1]), 1 / abs(steps[i])
        share = 0.0 if pinned[i] else 2 * before * after / (before + after)
        terms, turn = (before, -before - after, after), steps[i] * after - steps[i - 1] * before
        for row in range(3):
            pull[i - 1 + row] -= share * terms[row] * turn
            for column in range(row + 1):
                bending[row - column, i - 1 + row] += share * terms[row] * terms[column]
    for i in range(count):
        weights[i] = 1e100 if pinned[i] else bending[0, i] / (6.0 * _REACH**4)
    across = steps.conjugate() / np.abs(steps)
    for _ in range(_ROUNDS):
        _solve(bending, weights, pull, factor, moves)
        strays = 0
        for i in range(count):
            bias = 0.0  # across the path
            for near in range(max(i - _WINDOW // 2, 0), min(i + _WINDOW // 2 + 1, count - 1)):
                bias += (moves[near] * across[near]).imag
            far = moves[i].real ** 2 + moves[i].imag ** 2 > band * band
            if (far or bias * bias > _WINDOW * band * band) and not pinned[i]:
                weights[i], strays = _RAISE * weights[i], strays + 1
        if not strays:
            break
    for i in range(count):
        size = abs(moves[i])
        moves[i] = 0j if pinned[i] or not size < math.inf else moves[i] * (band / max(size, band))
    return moves


@inner
def _solve(
    bending: Floats, weights: Floats, pull: np.ndarray, factor: Floats, x: np.ndarray
) -> None:
    """Solve the five-diagonal system as L D Lᵀ. `factor` gets 1 / D and L's two lower diagonals."""
    one = two = link = 0.0  # of the last two rows: 1 / D, and the entry of L that joins them
    last = earlier = 0j
    for i in range(len(x)):
        far, coupling = bending[2, i] * two, bending[1, i] - bending[2, i] * link
        link = coupling * one
        one, two = 1 / (bending[0, i] + weights[i] - far * bending[2, i] - link * coupling), one
        last, earlier = pull[i] - link * last - far * earlier, last
        factor[0, i], factor[1, i], factor[2, i], x[i] = one, link, far, last
    last = earlier = 0j
    link = far = farther = 0.0
    for i in range(len(x) - 1, -1, -1):
        last, earlier = x[i] * factor[0, i] - link * last - farther * earlier, last
        x[i], link, far, farther = last, factor[1, i], factor[2, i], far


@kernel
def widen_bends(sharpness: Floats, distances: Floats, band: float) -> None:
    """Take each bend to begin as early, and end as late, as the noise could be hiding."""
    given, count = sharpness.copy(), len(sharpness)
    for sign in (1, -1):
        held, until = 0.0, -math.inf
        for step in range(count):
            i = step if sign > 0 else count - 1 - step
            if given[i] >= held or sign * distances[i] > until:
                held, until = given[i], sign * distances[i] + math.sqrt(2 * band / given[i])
            sharpness[i] = max(sharpness[i], held)
