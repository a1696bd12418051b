"""Planning on a given grid of distances."""

import math
import time
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ivp_planner.errors import InputError
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.checks import real, real_array, whole
from ivp_planner.solvers.status import Status
from ivp_planner.speed.legs import ABSENT, FREE, Grid, solve, solve_lap, solve_legs
from ivp_planner.speed.limits import LARGEST, Limits
from ivp_planner.speed.profile import SpeedProfile
from ivp_planner.speed.reasons import explain
from ivp_planner.speed.screening import LEAST_SPEED

MAX_POINTS = 4_000_000
TOLERANCE = 2e-4
MAX_STEPS = 80

_FLOAT = ABSENT.dtype


def plan_speeds(
    distances: ArrayLike,
    limits: Limits,
    *,
    speed_limits: ArrayLike | None = None,
    curvatures: ArrayLike | None = None,
    start_speed: float | None = 0.0,
    end_speed: float | None = 0.0,
    stops: ArrayLike | None = None,
    closed: bool = False,
    tolerance: float = TOLERANCE,
    max_steps: int = MAX_STEPS,
) -> SpeedProfile:
    """Return the fastest speeds at given distances along a path.

    Args:
        distances: (n,) rising metres, evenly spaced or not.
        speed_limits: (n,) m/s, infinite where only `limits` applies.
        curvatures: (n,) in 1/m, for the lateral limit.
        start_speed, end_speed: m/s, or None to leave it to the planner.
        stops: indices of points to halt at. As at the path's ends, the acceleration may jump there.
        closed: the last point is the first again, and the profile repeats lap after lap. The start
            and end speeds are then left to the planner.
        tolerance: the gap to close between the travel time and its lower bound, as a share.
        max_steps: Newton steps for each attempt at a stretch. 0 gives a quick, slower profile.
    """
    began = time.perf_counter()
    s = vector("distances", distances, None)
    count = len(s)
    caps = ABSENT if speed_limits is None else vector("speed_limits", speed_limits, count)
    bends = ABSENT if curvatures is None else vector("curvatures", curvatures, count)
    if curvatures is None and limits.lateral_accel is not None:
        raise InputError("lateral_accel needs the path's curvatures")
    start, end = _end_speed("start_speed", start_speed), _end_speed("end_speed", end_speed)
    if tolerance is not TOLERANCE and not 1e-9 <= (tolerance := real("tolerance", tolerance)) <= 1:
        raise InputError(f"tolerance must be from 1e-9 to 1, not {tolerance:g}")
    if max_steps is not MAX_STEPS:
        max_steps = whole("max_steps", max_steps, 0, 1000)
    grid = Grid(s, caps, bends, limits._numbers, tolerance, max_steps)
    if closed:
        if start > 0 or end > 0:
            raise InputError("a closed lap has no start or end speed; the planner chooses it")
        outcome = solve_lap(grid, indices("stops", stops, count))
    elif stops is not None:
        outcome = solve_legs(grid, indices("stops", stops, count), start, end)
    else:
        outcome = solve(grid, start, end)
    result, taken, bound, reached, work = outcome
    status, reason = Status.OPTIMAL, ""
    if not reached or taken - bound > tolerance * bound:
        status = Status.INFEASIBLE if bound == math.inf else Status.OUT_OF_BUDGET
        reason = "" if reached else explain(s, result, limits, start, end, bound == math.inf)
    speeds, times, ceiling = result[0], result[1], result[2]
    seconds = time.perf_counter() - began
    return SpeedProfile(
        status, reason, s, speeds, times, ceiling, taken, bound, work, seconds, bool(closed)
    )


def vector(name: str, value: Any, count: int | None) -> Floats:
    """Return a copy of the one array type that the kernels are compiled for."""
    if type(value) is not np.ndarray or value.dtype is not _FLOAT:
        value = real_array(name, value).astype(float)
    if value.ndim != 1:
        raise InputError(f"{name} must have one dimension, not {value.ndim}")
    if count is None and not 2 <= len(value) <= MAX_POINTS:
        raise InputError(f"{name} must have from 2 to {MAX_POINTS} values, not {len(value)}")
    if count is not None and len(value) != count:
        raise InputError(f"{name} must have {count} values, one a point, not {len(value)}")
    return value.copy()


def indices(name: str, value: ArrayLike | None, count: int) -> list[int]:
    if value is None:
        return []
    array = real_array(name, value)
    if array.size and (array.dtype.kind not in "iu" or array.min() < 0 or array.max() >= count):
        raise InputError(f"{name} must be indices of points, from 0 to {count - 1}")
    return np.unique(array).tolist()


def _end_speed(name: str, speed: float | None) -> float:
    if speed is None:
        return FREE
    if type(speed) is not float or not 0.0 <= speed <= LARGEST:
        speed = real(name, speed, 0.0)
        if speed > LARGEST:
            raise InputError(f"{name} must be at most {LARGEST:g}, not {speed:g}")
    return speed if speed >= LEAST_SPEED else 0.0
