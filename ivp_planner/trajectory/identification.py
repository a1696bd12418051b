"""The delay, lag, acceleration and gain that best explain one channel of a recording."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ivp_planner._jit import kernel
from ivp_planner.world.pose import Floats


class Fit(NamedTuple):
    """Attributes:
    acceleration: the most that the drive was seen to deliver.
    saturated: whether it was asked for more. If not, it may well have more to give.
    noise: the root mean square of what the fit leaves unexplained.
    """

    delay: float
    lag: float
    acceleration: float
    gain: float
    saturated: bool
    noise: float


def identify(sent_at: Floats, commands: Floats, seen_at: Floats, rates: Floats) -> Fit:
    """Fit a delayed, rate-limited first-order lag to (n,) commands and (m,) measured rates."""
    scale = float(np.abs(rates).max())

    def respond(values: Floats) -> tuple[Floats, float]:
        delay, lag, rise_time, gain = values.tolist()
        arrivals = sent_at + delay
        return _respond(arrivals, gain * commands, seen_at, rates[0], lag, scale / rise_time)

    fits = [
        least_squares(
            lambda values: (respond(values)[0] - rates) / scale,
            (delay, lag, rise_time, 1.0),
            bounds=((0.0, 0.002, 0.005, 0.2), (0.9, 2.0, 8.0, 1.8)),
            loss="soft_l1",  # a bump or a glitch must not bend the fit
            f_scale=0.05,
            x_scale=(0.05, 0.05, 0.1, 0.1),
            max_nfev=40,
        )
        for delay in (0.03, 0.25)
        for lag, rise_time in ((0.03, 0.5), (0.1, 0.25), (0.2, 0.02))
    ]
    best = min(fits, key=lambda fit: fit.cost).x
    delay, lag, rise_time, gain = best.tolist()
    modelled, steepest = respond(best)
    noise = float(np.sqrt(np.mean((modelled - rates) ** 2)))
    saturated = steepest >= 0.999 * scale / rise_time
    # No sample shows a change faster than the whole range in one period of odometry.
    resolvable = scale / float(np.median(np.diff(seen_at)))
    return Fit(delay, lag, min(steepest, resolvable), gain, saturated, noise)


@kernel
def _respond(
    arrivals: Floats, targets: Floats, times: Floats, rate: float, lag: float, acceleration: float
) -> tuple[Floats, float]:
    """Return the model's rate at each of `times`, and its steepest change."""
    rates, now, target, waiting, steepest = np.empty(len(times)), times[0], rate, 0, 0.0
    for index in range(len(times)):
        while now < times[index]:
            while waiting < len(arrivals) and arrivals[waiting] <= now:
                target, waiting = targets[waiting], waiting + 1
            end = min(times[index], arrivals[waiting] if waiting < len(arrivals) else math.inf)
            slope = abs(target - rate) / lag
            steepest = max(steepest, min(slope, acceleration))
            limited = (slope / acceleration - 1) * lag
            if limited > 0:
                rate += math.copysign(acceleration * min(limited, end - now), target - rate)
            rate -= (target - rate) * math.expm1(-max(0.0, end - now - max(limited, 0.0)) / lag)
            now = end
        rates[index] = rate
    return rates, steepest
