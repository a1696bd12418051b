"""The objective at a point, and upper bounds on it over a box in a cell's frame.

With w the lane's weight, g the lane sum, M the landmarks' sum and f = 1 / (1 + distance / decay),
the paper's objective is min(w, f w g) + f M. See section 2.2 of Eder, Skibinski and Ulbrich, and
for the αBB and the quadratic bounds sections 3.3.1 and 3.3.2. Judged by driving, it is
f (w min(1, g) + M), and the distance is the effort of getting there, which is linear along a cell.
A box is its centre and its half widths.

Rounding: map coordinates are subtracted before anything else is done with them, so every operand
is a local offset, below 10^3 sigmas. Transforming a Bezier point and halving 24 times moves it by
under 4e-12, and a chord's term by under 2e-11 with its own arithmetic. At most 4096 chords so move
g by under 1e-7. `allowance` is ten times that, plus a share for the landmarks that covers their
rounding and those left out as too far.
"""

import math
from typing import Any, NamedTuple

from ivp_planner.emergency_stop.optimisation.chords import Curves, flatten
from ivp_planner.emergency_stop.optimisation.lane_sum import Taylor, least_at, ridge, taylor
from ivp_planner.numerics.arrays import Floats, Vector3
from ivp_planner.numerics.interval import Interval, add, down, multiply, up
from ivp_planner.numerics.jit import entry, inner
from ivp_planner.numerics.vector3 import (
    apply,
    combine,
    dot,
    minus,
    norm,
    plus,
    swing,
    times,
    vector,
)

POINT = (0.0, 0.0, 0.0)
"""The half widths of a box that is one point."""
_FAR = 7.5  # sigmas at which a landmark adds less than 1e-12 of its weight
_SMALL = 0.5  # sigmas; the half width from which the quadratic bound can be the best


class Objective(NamedTuple):
    """What the objective depends on besides the lanes.

    Attributes:
        landmarks: rows of x, y, z, weight, and the reciprocals of the level and vertical sigmas.
        landmark_weight: the sum of their weights.
        driven: whether places are judged by driving, and not by the straight line.
    """

    landmarks: Floats
    landmark_weight: float
    vehicle: Vector3
    decay: float
    tolerance: float
    driven: bool


class SmoothTerms(NamedTuple):
    """The slowly varying parts over a box, as functions of the offset h from its centre.

    M is at most `most`, and at most marks + marks_slope.h; its gradient is within `marks_doubt`
    of that slope. f lies in `fade_range`, and is at most fade + fade_slope.h.
    """

    most: float
    marks: float
    marks_slope: Vector3
    marks_doubt: float
    fade_range: Interval
    fade: float
    fade_slope: Vector3


@inner
def allowance(objective: Objective, cell: Any) -> float:
    return 1e-6 * cell.weight + 1e-9 * objective.landmark_weight


@inner
def fine_flatness(objective: Objective, cell: Any) -> float:
    return min(0.2 * objective.tolerance / cell.weight, 1e-3)


@inner
def smooth_parts(objective: Objective, cell: Any, centre: Vector3, half: Vector3) -> SmoothTerms:
    axes, marks = cell.axes, objective.landmarks
    origin = cell.control[0, 0], cell.control[0, 1], cell.control[0, 2]
    offset = combine(axes, centre)
    level = height = stretch = 0.0  # bounds on the box's squared level radius and on its height
    for j in range(3):
        height += half[j] * abs(axes[j, 2])
        stretch = max(stretch, norm((axes[j, 0], axes[j, 1], axes[j, 2])))
        for k in range(3):
            level += half[j] * half[k] * abs(axes[j, 0] * axes[k, 0] + axes[j, 1] * axes[k, 1])

    most = value = doubt = 0.0
    slope = POINT
    for row in range(len(marks)):
        weight, flat, tall = marks[row, 3], marks[row, 4], marks[row, 5]
        x, y, z = plus(minus(origin, (marks[row, 0], marks[row, 1], marks[row, 2])), 1.0, offset)
        squared = (x * x + y * y) * flat * flat + z * z * tall * tall
        radius_squared = level * flat * flat + (height * tall) ** 2
        if squared > 2 * (_FAR * _FAR + radius_squared):
            continue
        distance, radius = math.sqrt(squared), math.sqrt(radius_squared)
        nearest, here = max(distance - radius, 0.0) ** 2, weight * math.exp(-squared / 2)
        most += weight * math.exp(-nearest / 2) if radius > 0 else here
        # Alpha: the kernel's greatest eigenvalue, (r^2 - 1) exp(-r^2 / 2), peaks at r^2 = 3.
        worst = min(max(3.0, nearest), (distance + radius) ** 2)
        value += here
        if worst > 1 and radius > 0:
            value += weight * (worst - 1) * math.exp(-worst / 2) * radius_squared / 2
        slope = plus(slope, -here, (x * flat * flat, y * flat * flat, z * tall * tall))
        doubt += weight * radius * stretch * max(flat, tall)

    away = plus(minus(origin, objective.vehicle), 1.0, offset)
    distance, radius, decay = norm(away), math.sqrt(level + height * height), objective.decay
    if objective.driven:
        rate = cell.pace * cell.length / cell.span
        distance, reach = cell.effort + rate * centre[0], rate * half[0]
        near, far = decay / (decay + distance - reach), decay / (decay + distance + reach)
        fading = -near * far / decay * rate, 0.0, 0.0  # the secant of the convex f
        return SmoothTerms(
            most, value, apply(axes, slope), doubt, (far, near), (near + far) / 2, fading
        )
    fade_range = decay / (decay + distance + radius), decay / (decay + max(distance - radius, 0.0))
    fade, fade_slope = fade_range[1], POINT
    if distance > radius:
        # Distance lies above its tangent plane, and the convex f(distance) below its secant.
        outward = apply(axes, times(1 / distance, away))
        reach = swing(outward, half)
        near, far = decay / (decay + max(distance - reach, 0.0)), decay / (decay + distance + reach)
        fade, fade_slope = (near + far) / 2, times(-near * far / decay, outward)
    return SmoothTerms(most, value, apply(axes, slope), doubt, fade_range, fade, fade_slope)


@inner
def _faded(parts: SmoothTerms, constant: float, half: Vector3) -> float:
    """Bound f (constant + M): by intervals, and by the tangent plane of the alpha-BB majorant."""
    total = constant + parts.marks
    slope = plus(times(parts.fade, parts.marks_slope), total, parts.fade_slope)
    second = swing(parts.fade_slope, half) * swing(parts.marks_slope, half)
    alpha_bb = parts.fade * total + swing(slope, half) + second
    return min(alpha_bb, parts.fade_range[1] * (constant + parts.most))


@inner
def _faded_weight(objective: Objective, cell: Any) -> float:
    """Return the part of the cut-off that fades with distance."""
    return cell.weight if objective.driven else 0.0


@inner
def bound_under(
    objective: Objective, cell: Any, parts: SmoothTerms, crest: float, half: Vector3
) -> float:
    """Bound the objective over a box where the lane sum is at most `crest`."""
    faded = _faded_weight(objective, cell)
    cut_off = cell.weight - faded + _faded(parts, faded, half)
    return up(min(cut_off, _faded(parts, cell.weight * crest, half)) + allowance(objective, cell))


@inner
def _couplings(lanes: Taylor, half: Vector3) -> Vector3:
    """Return, for each row of the Hessian, the most that its mixed entries add to H.h."""
    yz, xz, xy = abs(lanes.mixed[0]), abs(lanes.mixed[1]), abs(lanes.mixed[2])
    return xy * half[1] + xz * half[2], xy * half[0] + yz * half[2], xz * half[0] + yz * half[1]


@inner
def _quadratic(
    weight: float, rest: float, parts: SmoothTerms, lanes: Taylor, half: Vector3
) -> float:
    """Bound f (weight g + rest + M) by a separable quadratic, whose maximum has a closed form."""
    couplings = _couplings(lanes, half)
    total, rise = (
        weight * lanes.top + rest + parts.marks,
        plus(parts.marks_slope, weight, lanes.slope),
    )
    slope = plus(times(parts.fade, rise), total, parts.fade_slope)
    bound, change = parts.fade * total, swing(rise, half)
    for k in range(3):
        if half[k] > 0:
            curvature = weight * (lanes.diagonal[k] + couplings[k] / half[k])
            step = half[k]
            if curvature < 0:
                step = min(step, abs(slope[k]) / (-parts.fade * curvature))
            bound += step * (abs(slope[k]) + parts.fade * curvature * step / 2)
            change += weight * half[k] * (abs(lanes.diagonal[k]) * half[k] + couplings[k]) / 2
    return bound + swing(parts.fade_slope, half) * change


@inner
def quadratic_bound(
    objective: Objective, cell: Any, parts: SmoothTerms, lanes: Taylor, half: Vector3
) -> float:
    """The lesser of the cut-off and f w g is at most any blend of them.

    At the cut-off's edge, the blend whose slope cancels the landmarks' pull is the tight one.
    """
    fades = 1.0 if objective.driven else 0.0
    total = parts.marks + fades * cell.weight
    pull = plus(times(parts.fade, parts.marks_slope), total, parts.fade_slope)
    rise = plus(times(parts.fade, lanes.slope), lanes.top - fades, parts.fade_slope)
    share = min(max(-dot(pull, rise) / (dot(rise, rise) + 1e-30), 0.0), cell.weight)
    rest = cell.weight - share
    blended = (1 - fades) * rest + _quadratic(share, fades * rest, parts, lanes, half)
    return min(blended, _quadratic(cell.weight, 0.0, parts, lanes, half))


@inner
def _around(middle: float, doubt: float) -> Interval:
    return add((middle, middle), (-doubt, doubt))


@inner
def uphill(
    objective: Objective, cell: Any, parts: SmoothTerms, lanes: Taylor, half: Vector3, k: int
) -> int:
    """The gradient test: 1 or -1 if the objective only rises that way along axis k, else 0."""
    noise = 10 * allowance(objective, cell)
    doubt = abs(lanes.diagonal[k]) * half[k] + _couplings(lanes, half)[k] + lanes.doubt
    lane = multiply((cell.weight, cell.weight), _around(lanes.slope[k], doubt))
    marks = _around(parts.marks_slope[k], parts.marks_doubt + noise)
    steepest = norm((cell.axes[k, 0], cell.axes[k, 1], cell.axes[k, 2])) / objective.decay
    if objective.driven:
        steepest = cell.pace * cell.length / cell.span / objective.decay * (k == 0)
    fading = multiply((-steepest, steepest), multiply(parts.fade_range, parts.fade_range))

    bulge = dot(half, _couplings(lanes, half)) + swing(lanes.diagonal, times(norm(half), half))
    highest = lanes.top + swing(lanes.slope, half) + bulge / 2
    total = (0.0, up(cell.weight * highest + parts.most + noise))
    low, high = add(multiply(parts.fade_range, add(lane, marks)), multiply(fading, total))
    # Where the cut-off may be active, it must agree.
    if (1.0 if objective.driven else parts.fade_range[1]) * (highest + 1e-6) >= 1:
        total = 0.0, _faded_weight(objective, cell) + parts.most + noise
        capped = add(multiply(parts.fade_range, marks), multiply(fading, total))
        low, high = min(low, capped[0]), max(high, capped[1])
    return 1 if low > 0 else -1 if high < 0 else 0


@inner
def bound_box(
    curves: Curves, objective: Objective, cell: Any, centre: Vector3, half: Vector3, enough: float
) -> tuple[float, Vector3]:
    """Return an upper bound, and for each axis the way in which the objective only rises, or 0.

    The dearer steps are left out once the bound is down to `enough`.
    """
    parts = smooth_parts(objective, cell, centre, half)
    bound = bound_under(objective, cell, parts, ridge(curves, centre, half), half)
    if bound <= enough or max(half[0], max(half[1], half[2])) > _SMALL:
        return bound, POINT
    lanes = taylor(curves, centre, half)
    bound = min(
        bound, up(quadratic_bound(objective, cell, parts, lanes, half) + allowance(objective, cell))
    )
    ways = POINT
    for k in range(3 if bound > enough else 0):
        way = uphill(objective, cell, parts, lanes, half, k) if half[k] > 0 else 0
        ways = plus(ways, float(way), (1.0 * (k == 0), 1.0 * (k == 1), 1.0 * (k == 2)))
    return bound, ways


@inner
def least_value(curves: Curves, objective: Objective, cell: Any, point: Vector3) -> float:
    """Return a lower bound on the objective at a point among the present chords."""
    parts = smooth_parts(objective, cell, point, POINT)
    fade = parts.fade_range[0]
    cut_off = fade if objective.driven else 1.0
    value = cell.weight * min(cut_off, fade * least_at(curves, point)) + fade * parts.most
    return down(value - allowance(objective, cell))


@entry
def value_at(curves: Curves, objective: Objective, index: int, position: Vector3) -> float:
    """Return a close lower bound on the objective at a map position in a cell."""
    cell = curves.cells[index]
    point = apply(cell.to_frame, minus(position, vector(cell.control[0])))
    flatten(curves, index, point, POINT, fine_flatness(objective, cell) / 4)
    return least_value(curves, objective, cell, point)
