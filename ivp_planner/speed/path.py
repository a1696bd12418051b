"""Planning along a path of x, y points."""

import math
import time

import numpy as np
from numpy.typing import ArrayLike

from ivp_planner.errors import InputError
from ivp_planner.model.pose import MAX_COORDINATE
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.checks import real, real_array
from ivp_planner.speed.curve import arcs
from ivp_planner.speed.curve.noise import estimate
from ivp_planner.speed.curve.smoothing import DEVIATIONS, smooth, widen_bends
from ivp_planner.speed.curve.thinning import (
    HALT,
    INDEX,
    halt_at_reversals,
    halt_at_tips,
    places,
    stations,
    thinned,
)
from ivp_planner.speed.limits import Limits
from ivp_planner.speed.plan import MAX_POINTS, MAX_STEPS, TOLERANCE, indices, plan_speeds, vector
from ivp_planner.speed.profile import SpeedProfile
from ivp_planner.speed.screening import LEAST_SPEED

CORNER_CUT = 0.5

_MOST_ARCS = 5  # for each point, with some to spare
_SAME_POINT = 1e-6  # m
_SLIVER = 0.005  # m; among far longer steps, a shorter one has no direction to speak of
_NOISE_GAP = 8.0  # standard deviations; nearer points would add length and turns of their own


def plan_path(
    points: ArrayLike,
    limits: Limits,
    *,
    speed_limits: ArrayLike | None = None,
    start_speed: float | None = 0.0,
    end_speed: float | None = 0.0,
    stops: ArrayLike | None = None,
    closed: bool = False,
    noise: float | None = None,
    corner_cut: float = CORNER_CUT,
    spacing: float | None = None,
    tolerance: float = TOLERANCE,
    max_steps: int = MAX_STEPS,
) -> SpeedProfile:
    """Return the fastest speeds along a path, with the points that they apply at.

    Repeated points are merged and long segments divided. The vehicle halts where the path turns
    back by more than 120 degrees, and where the speed limit is 0. With a lateral limit, the points
    that are returned lie on a curve with its noise smoothed and its corners rounded, and the limit
    holds all along it.

    Args:
        points: (n, 2) metres, spaced in any way.
        speed_limits: (n,) m/s, infinite where only `limits` applies.
        closed: the path returns to its first point, which it may repeat or not.
        noise: the points' standard deviation in metres. None estimates it, up to 0.15 m.
        corner_cut: how far in metres the vehicle may pass from the lines between the points.
        spacing: the longest segment in metres. None means half the distance in which full
            speed is reached or lost, kept between a 1000th and a 64th of the path.

    The other arguments are those of `plan_speeds`.
    """
    began = time.perf_counter()
    closed, corner_cut = bool(closed), real("corner_cut", corner_cut, _SAME_POINT)
    given, caps = _gather(points, speed_limits, stops, closed)
    path, length, noise = _cleaned(given, limits, closed, noise, corner_cut)
    if spacing is None:
        speed, accel, braking, _, _ = limits._numbers
        spacing = min(max(speed**2 / (4 * max(accel, braking)), length / 1000), length / 64)
    shortest, (halts,) = _resolution(limits, length), path[:, HALT].nonzero()
    longest = max(real("spacing", spacing, _SAME_POINT / 64), 2 * shortest)
    turns = limits.lateral_accel is not None
    curve = arcs.rounded(path, closed, corner_cut, shortest) if turns else arcs.chords(path)
    counts = arcs.parts(curve, halts, longest, shortest)
    if counts.sum() >= MAX_POINTS:
        raise InputError(f"a spacing of {longest:g} m gives more than {MAX_POINTS} points")
    curve = arcs.divided(curve, counts.astype(np.int64))
    # The square of the speed is linear along a segment, so a limit at both its ends holds all over.
    sharpness = np.abs(curve.curvatures)
    sharpness = np.maximum(np.append(sharpness, 0.0), np.append(0.0, sharpness))
    distances = np.append(0.0, np.cumsum(curve.lengths))
    if turns and noise:
        widen_bends(sharpness, distances, DEVIATIONS * noise)
    stopping = np.searchsorted(curve.stations, halts)
    profile = plan_speeds(
        distances,
        limits,
        speed_limits=None if caps is None else _spread(caps, stations(given, path), curve.stations),
        curvatures=sharpness,
        start_speed=start_speed,
        end_speed=end_speed,
        stops=stopping if len(stopping) else None,
        closed=closed,
        tolerance=tolerance,
        max_steps=max_steps,
    )
    dense = np.append(curve.starts, curve.starts[0]).view(float).reshape(-1, 2)
    dense[stopping] = path[halts, :2]
    if not closed:
        dense[-1] = path[-1, :2]
    profile.points, profile.curvatures = dense, curve.curvatures if turns else None
    profile.noise, profile.seconds = noise, time.perf_counter() - began
    return profile


def _gather(
    points: ArrayLike, speed_limits: ArrayLike | None, stops: ArrayLike | None, closed: bool
) -> tuple[Floats, Floats | None]:
    """Check the input, and return the path and its limits. A lap ends with its first point."""
    given = real_array("points", points)
    if given.ndim != 2 or given.shape[1] != 2:
        raise InputError(f"points must have the shape (n, 2), not {given.shape}")
    if not 2 <= (count := len(given)) <= MAX_POINTS:
        raise InputError(f"a path must have from 2 to {MAX_POINTS} points, not {count}")
    path, caps = np.zeros((count + closed, 4)), None
    path[:count, :2] = given
    if not np.abs(path[:, :2]).max() <= MAX_COORDINATE:
        first = (np.abs(path) <= MAX_COORDINATE).all(axis=1).argmin()
        cause = f"is not finite, or is over {MAX_COORDINATE:.0e} m from the origin"
        raise InputError(f"point {first} {cause}")
    if speed_limits is not None:
        caps = vector("speed_limits", speed_limits, count)
        if not (valid := caps >= 0).all():
            raise InputError(f"point {valid.argmin()}: a speed limit must be a number from 0 up")
        path[:count, HALT] = caps < LEAST_SPEED
        caps = np.resize(caps, len(path))
    if stops is not None:
        path[indices("stops", stops, count), HALT] = 1.0
    if closed:
        path[-1] = path[0]
    path[:, INDEX] = np.arange(len(path))
    return path, caps


def _cleaned(
    given: Floats, limits: Limits, closed: bool, noise: float | None, corner_cut: float
) -> tuple[Floats, float, float]:
    """Return the path with its halts and without its noise, its length, and that noise."""
    path, length = thinned(given, _SAME_POINT)
    estimating, turns = noise is None, limits.lateral_accel is not None
    least = max(4 * _resolution(limits, length), turns * _MOST_ARCS * length / MAX_POINTS)
    if estimating:
        steps = np.abs(np.diff(places(path)))
        least = max(least, min(_SLIVER, np.partition(steps, len(steps) // 2)[len(steps) // 2] / 8))
    noise = estimate(path, corner_cut) if noise is None else real("noise", noise, 0.0)
    while True:
        count, gap = len(path), min(max(_NOISE_GAP * noise, least), length / 8)
        path, length = thinned(given, gap)
        # Points nearer than their noise hide some of it.
        if (
            not estimating
            or len(path) >= count
            or (more := estimate(path, corner_cut)) <= 1.05 * noise
        ):
            break
        noise = more
    if halt_at_tips(given, path, gap):
        path, length = thinned(given, gap)
    halt_at_reversals(path, closed)
    if turns and noise > _SAME_POINT:
        smooth(path, min(noise, gap / _NOISE_GAP), closed)
        path, length = thinned(path, min(least, gap / 2))
        halt_at_reversals(path, closed)
    return path, length, noise


def _spread(caps: Floats, given: Floats, grid: Floats) -> Floats:
    """Return the limits at the grid's stations, from those at the given ones.

    A limit holds at its own point. Between two points, the higher of their limits does.
    """
    after = np.searchsorted(given[1:-1], grid, "right") + 1
    spread = np.maximum(caps[after - 1], caps[after])
    spread[spread < LEAST_SPEED] = math.inf  # there are halts for those
    given, caps = given[caps >= LEAST_SPEED], caps[caps >= LEAST_SPEED]
    np.minimum.at(spread, np.searchsorted(grid, given, "right") - 1, caps)
    np.minimum.at(spread, np.searchsorted(grid, given, "left"), caps)
    return spread


def _resolution(limits: Limits, length: float) -> float:
    """Return the spacing at which rounding takes about 1e-5 of a limit."""
    speed, accel, braking, _, rate = limits._numbers
    error = 4e-10 * min(speed**2, 2 * max(accel, braking) * length)
    return max(math.sqrt(error / rate), error / min(accel, braking), 1e-10 * length, _SAME_POINT)
