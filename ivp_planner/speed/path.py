"""Planning along a path of x, y points."""

import math
import time

import numpy as np
from numpy.typing import ArrayLike

from ivp_planner.errors import InputError
from ivp_planner.model.pose import MAX_COORDINATE
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.checks import real, real_array
from ivp_planner.speed import geometry
from ivp_planner.speed.geometry import HALT, LIMIT
from ivp_planner.speed.limits import Limits
from ivp_planner.speed.plan import MAX_POINTS, MAX_STEPS, TOLERANCE, indices, plan_speeds, vector
from ivp_planner.speed.profile import SpeedProfile
from ivp_planner.speed.screening import LEAST_SPEED

CORNER_CUT = 0.5

_POINTS_TO_JUDGE_NOISE = 24
_MOST_ESTIMATED_NOISE = 0.15  # m; larger wiggles could be a slalom
_QUARTILE_OF_UNIT_NOISE = 1.15 * math.sqrt(70)  # of the sizes of its fourth differences
_SAME_POINT = 1e-6  # m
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
    back by more than 120 degrees, and where the speed limit is 0.

    Args:
        points: (n, 2) metres, spaced in any way.
        speed_limits: (n,) m/s, infinite where only `limits` applies.
        closed: the path returns to its first point, which it may repeat or not.
        noise: the points' standard deviation in metres. None estimates it, up to 0.15 m.
        corner_cut: how far in metres the vehicle may pass inside a corner between distant points.
        spacing: the longest segment in metres. None means half the distance in which full
            speed is reached or lost, kept between a 1000th and a 64th of the path.

    The other arguments are those of `plan_speeds`.
    """
    began = time.perf_counter()
    closed, corner_cut = bool(closed), real("corner_cut", corner_cut, _SAME_POINT)
    path, length = _thinned(_gather(points, speed_limits, stops, closed), _SAME_POINT)
    estimating, resolution = noise is None, _resolution(limits, length)
    noise = _estimate_noise(path) if noise is None else real("noise", noise, 0.0)
    while True:
        count = len(path)
        path, length = _thinned(path, min(max(_NOISE_GAP * noise, resolution), length / 8))
        # Points nearer than their noise hide some of it.
        if not estimating or len(path) == count or (again := _estimate_noise(path)) <= 1.05 * noise:
            break
        noise = again
    if spacing is None:
        speed, accel, braking, _, _ = limits._numbers
        spacing = min(max(speed**2 / (4 * max(accel, braking)), length / 1000), length / 64)
    longest = max(real("spacing", spacing, _SAME_POINT / 64), 2 * resolution)
    count = geometry.measure(path, closed, noise, corner_cut, longest)
    if count > MAX_POINTS:
        raise InputError(f"a spacing of {longest:g} m gives more than {MAX_POINTS} points")
    dense, grid = np.empty((count, 2)), np.empty((4, count))
    geometry.divide(path, corner_cut, longest, dense, grid)
    (halts,) = grid[3].nonzero()
    profile = plan_speeds(
        grid[0],
        limits,
        speed_limits=grid[1],
        curvatures=grid[2],
        start_speed=start_speed,
        end_speed=end_speed,
        stops=halts if len(halts) else None,
        closed=closed,
        tolerance=tolerance,
        max_steps=max_steps,
    )
    profile.points, profile.noise, profile.seconds = dense, noise, time.perf_counter() - began
    return profile


def _gather(
    points: ArrayLike, speed_limits: ArrayLike | None, stops: ArrayLike | None, closed: bool
) -> Floats:
    """Check the input, and return it as one array. A lap ends with its first point."""
    given = real_array("points", points)
    if given.ndim != 2 or given.shape[1] != 2:
        raise InputError(f"points must have the shape (n, 2), not {given.shape}")
    if not 2 <= (count := len(given)) <= MAX_POINTS:
        raise InputError(f"a path must have from 2 to {MAX_POINTS} points, not {count}")
    path = np.zeros((count + closed, 6))
    path[:count, :2] = given
    if not np.abs(path[:, :2]).max() <= MAX_COORDINATE:
        first = (np.abs(path) <= MAX_COORDINATE).all(axis=1).argmin()
        cause = f"is not finite, or is over {MAX_COORDINATE:.0e} m from the origin"
        raise InputError(f"point {first} {cause}")
    path[:, LIMIT] = math.inf
    if speed_limits is not None:
        caps = vector("speed_limits", speed_limits, count)
        if not (valid := caps >= 0).all():
            raise InputError(f"point {valid.argmin()}: a speed limit must be a number from 0 up")
        path[:count, HALT] = halts = caps < LEAST_SPEED
        path[:count, LIMIT] = np.where(halts, math.inf, caps)
    if stops is not None:
        path[indices("stops", stops, count), HALT] = 1.0
    if closed:
        path[-1] = path[0]
    return path


def _thinned(path: Floats, gap: float) -> tuple[Floats, float]:
    count, length = geometry.thin(path, gap)
    if count < 2:
        raise InputError("the path has no length: all its points are at the same place")
    return path[:count], length


def _estimate_noise(path: Floats) -> float:
    """Return the standard deviation of white noise across the path, or 0 if it looks smooth.

    One more difference multiplies white noise by nearly two, and shrinks a smooth curve.
    """
    if len(path) < _POINTS_TO_JUDGE_NOISE:
        return 0.0
    sizes, quartile = np.empty((2, len(path) - 4)), 3 * (len(path) - 4) // 4
    geometry.wiggles(path, sizes)
    sizes.partition(quartile)
    third, fourth = sizes[:, quartile].tolist()
    if fourth < 1.5 * third:
        return 0.0
    noise = fourth / _QUARTILE_OF_UNIT_NOISE
    return noise if noise <= _MOST_ESTIMATED_NOISE else 0.0


def _resolution(limits: Limits, length: float) -> float:
    """Return the spacing at which rounding takes about 1e-5 of a limit."""
    speed, accel, braking, _, rate = limits._numbers
    error = 4e-10 * min(speed**2, 2 * max(accel, braking) * length)
    return max(math.sqrt(error / rate), error / min(accel, braking), 1e-10 * length, _SAME_POINT)
