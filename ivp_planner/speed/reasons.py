"""Why a profile lacks the start or end speed that was asked for, in one line."""

import math

import numpy as np

from ivp_planner.numerics.arrays import Floats
from ivp_planner.speed.limits import Limits
from ivp_planner.speed.screening import END_TOLERANCE


def explain(
    s: Floats, result: Floats, limits: Limits, start: float, end: float, proved: bool
) -> str:
    speeds, ceiling, causes = result[0], result[2], []
    kept = math.sqrt(1 - END_TOLERANCE)
    if speeds[0] < start * kept:
        braking = limits._numbers[2]
        allowed = ceiling.copy()
        allowed[-1] = min(allowed[-1], end) if end >= 0 else allowed[-1]
        worst = int(np.argmin(allowed**2 + 2 * braking * (s - s[0])))
        ahead = s[worst] - s[0]
        left = math.sqrt(max(start**2 - 2 * braking * ahead, 0.0))
        if left * kept <= allowed[worst]:
            cause = f"cannot slow down in time from {start:.6g} m/s within the acceleration rate"
        elif worst == 0:
            cause = f"the start speed of {start:.6g} m/s is over the limit there"
        else:
            aim = f"slow to {allowed[worst]:.6g} m/s" if allowed[worst] else "stop"
            cause = f"cannot {aim} in time: full braking from {start:.6g} m/s"
            cause += f" leaves {left:.6g} m/s after {ahead:.6g} m"
        causes.append(f"{cause}; the best start speed is {_rounded_down(speeds[0])} m/s")
    if speeds[-1] < end * kept:
        best = _rounded_down(speeds[-1])
        causes.append(f"cannot reach {end:.6g} m/s by the end; the best end speed is {best} m/s")
    return "; ".join(causes) + ("" if proved else " (as far as the search could tell)")


def _rounded_down(speed: float) -> str:
    """So that asking for the speed as printed succeeds."""
    unit = 10.0 ** (math.floor(math.log10(speed)) - 4) if speed else 1.0
    return f"{math.floor(speed / unit) * unit:.5g}"
