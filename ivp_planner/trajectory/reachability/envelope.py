"""Bounds on speed and turn rate over time, for every drive that the profile allows.

The drive's rate x follows a target u. At every instant dx/dt lies between the least and the
greatest of (u - x) / least_lag, (u - x) / most_lag and that rate limited to the acceleration.
The target may be any command sent between least_delay and most_delay ago, times any gain in
range, plus the offset. The upper bound follows the greatest target at the greatest rate. That
rate is a maximum of functions linear in (x, u) and grows with u, so the bound is convex in the
commands. The lower bound is its mirror image, and concave.
"""

import math

import numpy as np

from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import kernel
from ivp_planner.trajectory.reachability.dynamics import Channel, Dynamics

# Columns of an envelope: bounds on the rate at the slice's end, on its integral over the slice,
# and on the integrals of its forward and backward parts.
LEAST, MOST, LEAST_TRAVEL, MOST_TRAVEL, FORWARD, BACKWARD = range(6)

_SETTLING_SLICES = 6


@kernel
def slice_time(times: Floats, until: float, dynamics: Dynamics) -> tuple[Floats, np.ndarray]:
    """Cut [0, until] into slices within which the same commands can be in force.

    Args:
        times: (c,) when each command is sent. The first is certain to have arrived by time 0.
        until: the end; if infinite, the last command must be zero and the last slice is endless.

    Returns:
        (m,) durations, and (m, 2) indices of the first and last command that can be in force.
    """
    last_index = len(times) - 1
    end = min(until, max(0.0, times[last_index] + dynamics.most_delay))
    room = int(end / dynamics.slice_seconds) + 2 * len(times) + _SETTLING_SLICES + 3
    durations, spans = np.empty(room), np.empty((room, 2), np.int64)
    count, first, last, now = 0, 0, 0, 0.0
    while now < end:
        while first < last_index and times[first + 1] + dynamics.most_delay <= now:
            first += 1
        while last < last_index and times[last + 1] + dynamics.least_delay <= now:
            last += 1
        change = min(end, times[first + 1] + dynamics.most_delay)
        if last < last_index:
            change = min(change, times[last + 1] + dynamics.least_delay)
        parts = math.ceil((change - now) / dynamics.slice_seconds)
        for _ in range(parts):
            durations[count] = (change - now) / parts
            spans[count, 0], spans[count, 1] = first, last
            count += 1
        now = change
    if until > end:
        lag = max(dynamics.speed.most_lag, dynamics.turn.most_lag)
        for index in range(_SETTLING_SLICES if math.isinf(until) else 0):
            # Each of these covers an equal share of the coasting.
            durations[count] = lag * math.log1p(1 / (_SETTLING_SLICES - index))
            spans[count, 0] = spans[count, 1] = last_index
            count += 1
        durations[count] = until - end
        spans[count, 0] = spans[count, 1] = last_index
        count += 1
    return durations[:count], spans[:count]


@kernel
def _highest(start: float, target: float, duration: float, channel: Channel) -> tuple[float, float]:
    """Return the upper bound at the end of a slice, and its integral over the slice."""
    excess, area = start - target, target * duration if target else 0.0
    lag = channel.most_lag if excess > 0 else channel.least_lag
    saturated = min(duration, excess / channel.acceleration - lag)
    if saturated > 0:
        area += saturated * (excess - channel.acceleration * saturated / 2)
        excess -= channel.acceleration * saturated
        duration -= saturated
    left = excess * math.exp(-duration / lag)
    return target + left, area + lag * (excess - left)


@kernel
def _positive_area(start: float, end: float, area: float, duration: float) -> float:
    """Bound the integral of the positive part of a monotone function."""
    if start <= 0 and end <= 0:
        return 0.0
    if start >= 0 and end >= 0:
        return area
    return max(start, end) * duration


@kernel
def _targets(
    commands: Floats, driven: np.ndarray, first: int, last: int, channel: Channel
) -> tuple[float, float]:
    """Return the lowest and the highest rate that some commands can ask of the drive."""
    low, high = math.inf, -math.inf
    for command in range(first, last + 1):
        weak, strong = commands[command] * channel.least_gain, commands[command] * channel.most_gain
        offset = channel.offset if driven[command] else 0.0
        low, high = min(low, min(weak, strong) - offset), max(high, max(weak, strong) + offset)
    return low, high


@kernel
def after_mean(
    mean: float,
    commands: Floats,
    driven: np.ndarray,
    durations: Floats,
    spans: np.ndarray,
    channel: Channel,
) -> tuple[float, float]:
    """Bound the rate at the end of the slices, from its measured mean over some of them.

    The rate equalled its mean at some instant, so a bound may start from there at any time.
    """
    low, high = mean - channel.state_error, mean + channel.state_error
    least, most = low, high
    for index in range(len(durations)):
        targets = _targets(commands, driven, spans[index, 0], spans[index, 1], channel)
        least = min(low, -_highest(-least, -targets[0], durations[index], channel)[0])
        most = max(high, _highest(most, targets[1], durations[index], channel)[0])
    return least, most


@kernel
def envelope(
    measured: float,
    commands: Floats,
    driven: np.ndarray,
    durations: Floats,
    spans: np.ndarray,
    channel: Channel,
    spread: float = 0.0,
) -> Floats:
    """Return (m, 6) bounds for one channel, from its measured value at time 0.

    `driven` marks the commands that the offset applies to; a stop command has none. `spread` is
    added to the channel's error of measurement.
    """
    bounds = np.empty((len(durations), 6))
    error = channel.state_error + spread
    least, most = measured - error, measured + error
    for index in range(len(durations)):
        first, last = spans[index, 0], spans[index, 1]
        low_target, high_target = _targets(commands, driven, first, last, channel)
        duration = durations[index]
        high, high_area = _highest(most, high_target, duration, channel)
        mirrored, mirrored_area = _highest(-least, -low_target, duration, channel)
        bounds[index, FORWARD] = _positive_area(most, high, high_area, duration)
        bounds[index, BACKWARD] = _positive_area(-least, mirrored, mirrored_area, duration)
        least, most = -mirrored, high
        bounds[index, LEAST], bounds[index, MOST] = least, most
        bounds[index, LEAST_TRAVEL], bounds[index, MOST_TRAVEL] = -mirrored_area, high_area
    return bounds
