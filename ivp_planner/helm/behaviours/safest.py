"""Prefer legs whose closest point of approach to each contact is far off.

This is the safest-path behaviour in section 6.2 of Benjamin's thesis.
"""

import math
from collections.abc import Iterator

import numpy as np

from ivp_planner.helm import Behaviour, Situation, Vote
from ivp_planner.model.validation import Length
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import kernel
from ivp_planner.numerics.segments import squared_distance
from ivp_planner.solvers import ivp

_LEG = ("course", "speed", "duration")
_PIECES = (60, 10, 8)  # at most, along each of those


class Safest(Behaviour):
    """A leg rates 0 if it leaves only the mission's margin, and 100 if it leaves `distance`."""

    advises = True

    distance: Length | None = None

    def rate(self, now: Situation) -> Iterator[Vote]:
        if not now.to_avoid:
            return
        variables = [now.domain[name] for name in _LEG]
        knots, values = zip(*map(_knots, variables, _PIECES), strict=True)
        vx, vy = np.outer(np.cos(values[0]), values[1]), np.outer(np.sin(values[0]), values[1])
        wide = self.distance or 4 * now.margin
        tight = min(now.margin, wide / 2)
        sizes = np.array([variable.points for variable in variables])
        for contact in now.to_avoid:
            x, y = contact.x - now.pose.x, contact.y - now.pose.y
            hulls, closing = contact.radius + now.vehicle.radius, contact.speed + variables[1].high
            if math.hypot(x, y) - hulls - wide > closing * values[2][-1]:
                continue
            table = _utilities(
                x, y, contact.vx - vx, contact.vy - vy, values[2], hulls + tight, hulls + wide
            )
            if table.min() < 100:
                function = ivp.Function(now.domain, *_planes(table, sizes, *knots), over=_LEG)
                yield Vote(function, label=contact.name)


def _knots(variable: ivp.Variable, pieces: int) -> tuple[np.ndarray, Floats]:
    """Return the indices at which pieces begin and the last one ends, and the values there."""
    last = max(1, variable.points - (not variable.wraps))
    knots = np.linspace(0, last, min(pieces, last) + 1).round().astype(np.int64)
    return knots, variable.low + knots * variable.step


@kernel
def _utilities(
    x: float, y: float, vx: Floats, vy: Floats, durations: Floats, tight: float, wide: float
) -> Floats:
    """Rate each relative velocity and duration, by a smooth step in the least distance."""
    table = np.empty((vx.shape[0], vx.shape[1], len(durations)))
    for i in range(vx.shape[0]):
        for j in range(vx.shape[1]):
            for k in range(len(durations)):
                squared = squared_distance(x, y, vx[i, j] * durations[k], vy[i, j] * durations[k])
                share = min(1.0, max(0.0, (math.sqrt(squared) - tight) / (wide - tight)))
                table[i, j, k] = 100 * share * share * (3 - 2 * share)
    return table


@kernel
def _planes(
    table: Floats, sizes: np.ndarray, courses: np.ndarray, speeds: np.ndarray, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray, Floats, Floats]:
    """Fit a plane to each cell of a table of utilities, and merge like neighbours.

    `courses`, `speeds` and `times` are the table's knots as indices of the domain, whose `sizes`
    are (3,). Returns the `lo`, `hi`, `slope` and `intercept` of an `ivp.Function`.
    """
    most = (len(courses) - 1) * (len(speeds) - 1) * (len(times) - 1)
    lo, hi = np.empty((most, 3), np.int32), np.empty((most, 3), np.int32)
    slope, intercept, count = np.empty((most, 3)), np.empty(most), 0
    for j in range(len(speeds) - 1):
        for i in range(len(courses) - 1):
            for k in range(len(times) - 1):
                mean = by_course = by_speed = by_time = 0.0
                for corner in range(8):
                    a, b, c = corner & 1, corner >> 1 & 1, corner >> 2
                    value = table[i + a, j + b, k + c]
                    mean, by_course = mean + value / 8, by_course + (a - 0.5) * value
                    by_speed, by_time = by_speed + (b - 0.5) * value, by_time + (c - 0.5) * value
                # Lowered until it flatters no corner, or the solver would seek out the misfits.
                misfit = 0.0
                for corner in range(8):
                    a, b, c = corner & 1, corner >> 1 & 1, corner >> 2
                    rise = (a - 0.5) * by_course + (b - 0.5) * by_speed + (c - 0.5) * by_time
                    misfit = max(misfit, mean + rise / 2 - table[i + a, j + b, k + c])
                mean -= misfit
                by_course /= 2 * (courses[i + 1] - courses[i])
                by_speed /= 2 * (speeds[j + 1] - speeds[j])
                by_time = by_time / (2 * (times[k + 1] - times[k])) if abs(by_time) > 1e-9 else 0.0
                mean -= by_course * (courses[i] + courses[i + 1]) / 2
                mean -= by_speed * (speeds[j] + speeds[j + 1]) / 2
                mean -= by_time * (times[k] + times[k + 1]) / 2
                last = count - 1
                if not (k and by_time == slope[last, 2] == 0 and mean == intercept[last]):
                    last, count = count, count + 1
                    lo[last, 0], lo[last, 1], lo[last, 2] = courses[i], speeds[j], times[k]
                    slope[last, 0], slope[last, 1], slope[last, 2] = by_course, by_speed, by_time
                    intercept[last], hi[last, 0] = mean, courses[i + 1] - 1
                    hi[last, 1] = sizes[1] - 1 if j == len(speeds) - 2 else speeds[j + 1] - 1
                hi[last, 2] = sizes[2] - 1 if k == len(times) - 2 else times[k + 1] - 1
            last = count - 1
            whole = i > 0 and lo[last, 2] == 0 and lo[last - 1, 2] == 0
            if whole and intercept[last] == 100 == intercept[last - 1]:
                hi[last - 1, 0], count = hi[last, 0], last
    return lo[:count], hi[:count], slope[:count], intercept[:count]
