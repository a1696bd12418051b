"""The delay, lag, acceleration and gain that best explain one channel of a recording."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import least_squares

from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import kernel


class Fit(NamedTuple):
    """Attributes:
    acceleration: the most that the drive was seen to deliver.
    saturated: whether it was asked for more. If not, it may well have more to give.
    noise: the root mean square of what the fit leaves unexplained.
    cap: the most that the base gives, if commands asked for more.
    other_gain: a gain that explains the same rates without a cap, or else `gain`.
    """

    delay: float
    lag: float
    acceleration: float
    gain: float
    saturated: bool
    noise: float
    cap: float | None = None
    other_gain: float = 1.0


def identify(
    sent_at: Floats, commands: Floats, seen_at: Floats, rates: Floats, window: float = 0.0
) -> Fit:
    """Fit a delayed, rate-limited first-order lag to (n,) commands and (m,) measured rates.

    Each rate is the mean over the `window` before it.
    """
    scale = float(np.abs(rates).max())

    def respond(values: Floats, caps: tuple[float, float]) -> tuple[Floats, float]:
        delay, lag, rise_time, gain = values.tolist()
        targets = np.clip(gain * commands, *caps)
        modelled, steepest = _respond(
            sent_at + delay, targets, seen_at, rates[0], lag, scale / rise_time
        )
        if window:
            total = cumulative_trapezoid(modelled, seen_at, initial=0)
            modelled = (total - np.interp(seen_at - window, seen_at, total)) / window
        return modelled, steepest

    def fitted(start: Sequence[float], caps: tuple[float, float]) -> Any:
        return least_squares(
            # Where the rates leave the gain open, it is taken to be one.
            lambda values: np.append(
                (respond(values, caps)[0] - rates) / scale, (values[3] - 1) / 50
            ),
            start,
            bounds=((0.0, 0.002, 0.005, 0.2), (0.9, 2.0, 8.0, 1.8)),
            loss="soft_l1",  # a bump or a glitch must not bend the fit
            f_scale=0.05,
            x_scale=(0.05, 0.05, 0.1, 0.1),
            max_nfev=40,
        )

    caps, shapes = (-math.inf, math.inf), ((0.03, 0.5), (0.1, 0.25), (0.2, 0.02))
    fits = [fitted((delay, *shape, 1.0), caps) for delay in (0.03, 0.25) for shape in shapes]
    best = plain = min(fits, key=lambda fit: fit.cost)
    reached, cap = (-_plateau(-rates), _plateau(rates)), None
    if np.abs(commands).max() > 1.05 * max(-reached[0], reached[1]):
        capped = fitted((*plain.x[:3], 1.0), reached)
        asked = capped.x[3] * np.abs(commands).max()
        if capped.cost < 1.1 * plain.cost and asked > 1.05 * max(-reached[0], reached[1]):
            best, caps, cap = capped, reached, max(-reached[0], reached[1])
    delay, lag, rise_time, gain = best.x.tolist()
    other_gain = float(plain.x[3]) if plain.cost < 1.5 * best.cost else gain
    modelled, steepest = respond(best.x, caps)
    noise = float(np.sqrt(np.mean((modelled - rates) ** 2)))
    saturated = steepest >= 0.999 * scale / rise_time
    # No sample shows a change faster than the whole range in one period of odometry.
    resolvable = scale / float(np.median(np.diff(seen_at)))
    return Fit(delay, lag, min(steepest, resolvable), gain, saturated, noise, cap, other_gain)


def _plateau(rates: Floats) -> float:
    """Return the level of the highest rates, without their noise."""
    top = float(np.percentile(rates, 99.5))
    return float(np.median(rates[rates >= 0.9 * top])) if top > 0 else 0.0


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
