"""Lower bounds on a stretch's time from Lagrange multipliers, valid under rounding."""

import math
from typing import NamedTuple

from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import inner_with

ROUNDING = 2.0**-53

# Left unsaid, fast-math would be inherited from the caller.
_exact = inner_with(fastmath=False)


class Stretch(NamedTuple):
    """Limits on dw/ds and on its change per metre, and what is asked of the two ends.

    Attributes:
        first, last: the least w allowed at the ends.
        reward: seconds given for each unit of w at an end that has such a least value.
        closed: the last point is the first again.
    """

    rise: float
    fall: float
    bend: float
    first: float
    last: float
    reward: float
    closed: bool


@_exact
def time_gradient(runs: Floats, w: Floats, gradient: Floats, curve: Floats, spare: Floats) -> None:
    """Fill in the time's gradient, and a diagonal above its Hessian. Both are 0 where w is.

    `spare` is scratch space of at least (2m + 1,), and the others are (m,).
    """
    m = len(w)
    speeds, weights = spare[:m], spare[m:]
    for i in range(m):
        speeds[i] = math.sqrt(w[i])
    weights[0] = weights[m] = 0.0
    for i in range(m - 1):
        pace = 1.0 / (speeds[i] + speeds[i + 1])
        weights[i + 1] = runs[i + 1] * pace * pace
    for i in range(m):
        inverse = 1.0 / speeds[i] if speeds[i] > 0.0 else 0.0
        gradient[i] = -(weights[i] + weights[i + 1]) * inverse
        curve[i] = -1.5 * gradient[i] * inverse * inverse


@_exact
def dual_bound(
    runs: Floats, top: Floats, w: Floats, gradient: Floats, duals: Floats, stretch: Stretch
) -> tuple[float, float, bool]:
    """Bound the time of every profile under `top` that keeps the stretch's limits.

    The time is convex and homogeneous, so at any x it is at least g·x - 3 g·w, where g is its
    gradient at w. Adding the limits times any multipliers leaves a linear function of x, whose
    minimum over the box is the bound. `duals` is (6m,): upper limits' blocks, then lower limits'.

    Returns:
        The bound, the time at w, and whether the multipliers prove that there is no such profile.
    """
    m = len(w)
    half_time = cost = size = bound = void = 0.0
    onward, onward_size, next_change = 0.0, 0.0, 0.0
    if stretch.closed:
        next_change = duals[2 * m + 1] - duals[5 * m + 1]
    seam, seam_size, seam_gradient = 0.0, 0.0, 0.0
    for j in range(m - 1, -1, -1):
        force = force_size = 0.0
        if j:
            on_slope = duals[m + j] - duals[4 * m + j]
            on_change = duals[2 * m + j] - duals[5 * m + j] if j > 1 or stretch.closed else 0.0
            cost += max(on_slope * stretch.rise, -on_slope * stretch.fall)
            cost += abs(on_change) * 0.5 * stretch.bend * (runs[j] + runs[j - 1])
            across = 1.0 / runs[j]
            force = (on_slope + on_change - next_change) * across
            force_size = (abs(on_slope) + abs(on_change) + abs(next_change)) * across
            next_change = on_change
        pull, pull_size, own = force - onward, force_size + onward_size, gradient[j]
        onward, onward_size = force, force_size
        half_time -= own * w[j]
        if stretch.closed and j == m - 1:
            seam, seam_size, seam_gradient = pull, pull_size, own
            continue
        least = stretch.last if j == m - 1 else 0.0
        if j == 0:
            pull, pull_size, own = pull + seam, pull_size + seam_size, own + seam_gradient
            least = stretch.first
        # Lowered by their own rounding errors; x is never negative.
        pull -= 16 * ROUNDING * (pull_size - own)
        bound += min((pull + own) * least, (pull + own) * top[j])
        void += min(pull * least, pull * top[j])
        size += (abs(pull) - own) * top[j]
    slack = 2 * (m + 32) * ROUNDING * (size + cost + 3 * half_time)
    return 3 * half_time + bound - cost - slack, 2 * half_time, void - cost > slack
