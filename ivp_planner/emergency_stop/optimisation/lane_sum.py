"""Bounds on the lane sum: the Gaussian kernel, integrated along all curves of one category.

It is 1 on a lone straight lane. Each function works on the chords that `flatten` has left.
"""

import math
from typing import Any, NamedTuple

from ivp_planner.emergency_stop.optimisation.chords import PEAK, STEEPEST, Curves, gap, gap_squared
from ivp_planner.numerics.arrays import Vector3
from ivp_planner.numerics.jit import inner
from ivp_planner.numerics.vector3 import dot, minus, norm, plus, vector

# Each derivative of the kernel is at most a constant times the wider exp(-r^2 / 4).
_SECOND, _THIRD = 1.2, 1.93
_SLIVER = 0.02


@inner
def _mass(start: float, end: float) -> float:
    """Return the integral of the unit normal density."""
    return (math.erf(end * math.sqrt(0.5)) - math.erf(start * math.sqrt(0.5))) / 2


@inner
def _offsets(chord: Any, point: Vector3) -> tuple[float, Vector3]:
    """Return how far a point is along a chord, and its offset square to it."""
    direction, offset = vector(chord.direction), minus(point, vector(chord.start))
    along = dot(offset, direction)
    return along, plus(offset, -along, direction)


@inner
def least_at(curves: Curves, point: Vector3) -> float:
    """Return a lower bound at a point."""
    total = 0.0
    for index in range(curves.cover[0].chords):
        chord = curves.chords[index]
        if gap_squared(chord, point, (0.0, 0.0, 0.0)) < 42:
            along, across = _offsets(chord, point)
            height = math.exp(-((norm(across) + chord.sag) ** 2) / 2)
            total += height * _mass(-along, chord.length - along)
    return total


@inner
def ridge(curves: Curves, centre: Vector3, half: Vector3) -> float:
    """Return an upper bound over a box, which stays tight however long the box is.

    Projected on the lane's tangent, the curves give a density that is at most a step function.
    The sum is that density smoothed by a unit normal. So for any level it is at most the level,
    plus the smoothed excess of the steps over the level.
    """
    cover, ends = curves.cover[0], curves.ends
    cos, sin = cover.cos, cover.sin
    along, across = cos * centre[0] + sin * centre[1], cos * centre[1] - sin * centre[0]
    half_along = abs(cos) * half[0] + abs(sin) * half[1]
    half_across = abs(sin) * half[0] + abs(cos) * half[1]
    total = cover.stray
    for index in range(cover.chords):
        chord = curves.chords[index]
        if chord.steepness <= STEEPEST:
            aside = gap(chord.rightmost, chord.leftmost, across, half_across)
            above = gap(chord.low[2], chord.high[2], centre[2], half[2])
            chord.density = chord.steepness * math.exp(-(aside * aside + above * above) / 2)
        else:
            height = math.exp(-gap_squared(chord, centre, half) / 2)
            total += chord.length * chord.secant * PEAK * height
    if cover.ends == 0:
        return total

    level = density = 0.0
    for row in range(cover.ends - 1):
        density += ends[row, 2] * curves.chords[int(ends[row, 1])].density
        start, end = ends[row, 0], ends[row + 1, 0]
        if end - start > _SLIVER and gap(start, end, along, half_along) < 1:
            level = max(level, density)
    density = 0.0
    for row in range(cover.ends - 1):
        density += ends[row, 2] * curves.chords[int(ends[row, 1])].density
        start, end = ends[row, 0], ends[row + 1, 0]
        if density > level and end > start:
            away = gap(start, end, along, half_along)
            mass = min((end - start) * PEAK, 0.5 if away > 0 else 1.0) * math.exp(-away * away / 2)
            total += (density - level) * mass
    first, last = ends[0, 0], ends[cover.ends - 1, 0]
    fullest = min(max((first + last) / 2, along - half_along), along + half_along)
    return total + level * _mass(first - fullest, last - fullest)


class Taylor(NamedTuple):
    """Within a box, the sum at centre + h is at most top + slope.h + h.H.h / 2.

    Attributes:
        diagonal, mixed: H. `mixed` holds the entries 12, 02 and 01.
        doubt: the most that the sum's gradient differs from slope + H.h.
    """

    top: float
    slope: Vector3
    diagonal: Vector3
    mixed: Vector3
    doubt: float


@inner
def _add_outer(
    diagonal: Vector3, mixed: Vector3, factor: float, a: Vector3, b: Vector3
) -> tuple[Vector3, Vector3]:
    """Add factor * (a b' + b a') / 2 to a symmetric matrix."""
    crossed = a[1] * b[2] + a[2] * b[1], a[0] * b[2] + a[2] * b[0], a[0] * b[1] + a[1] * b[0]
    squares = a[0] * b[0], a[1] * b[1], a[2] * b[2]
    return plus(diagonal, factor, squares), plus(mixed, factor / 2, crossed)


@inner
def taylor(curves: Curves, centre: Vector3, half: Vector3) -> Taylor:
    """Expand the chords' sum, and allow for the remainder and for the curves' straying."""
    cover, radius = curves.cover[0], norm(half)
    top, wide = cover.stray, 0.0
    doubt = 9 * cover.stray  # the kernel's slope is r times its value, and r is at most about CULL
    slope = diagonal = mixed = (0.0, 0.0, 0.0)
    for index in range(cover.chords):
        chord = curves.chords[index]
        direction = vector(chord.direction)
        along, across = _offsets(chord, centre)
        start, end = -along, chord.length - along
        height, mass = math.exp(-dot(across, across) / 2), _mass(start, end)
        at_start, at_end = PEAK * math.exp(-start * start / 2), PEAK * math.exp(-end * end / 2)
        value, rise = height * mass, height * (at_start - at_end)
        curl = height * (start * at_start - end * at_end)
        slope = plus(plus(slope, rise, direction), -value, across)
        diagonal = plus(diagonal, -value, (1.0, 1.0, 1.0))
        diagonal, mixed = _add_outer(diagonal, mixed, value, across, across)
        diagonal, mixed = _add_outer(diagonal, mixed, value + curl, direction, direction)
        diagonal, mixed = _add_outer(diagonal, mixed, -2 * rise, across, direction)

        fade = math.exp(-gap_squared(chord, centre, half) / 4)
        share = fade * min(chord.length * PEAK, math.sqrt(2.0))
        excess = chord.secant * math.exp(chord.sag * (norm(across) + radius)) - 1
        top += value + excess * min(chord.length * PEAK * fade * fade, 1.0)
        doubt += (_SECOND * chord.sag + chord.secant - 1) * chord.length * PEAK * fade
        wide += share
    third = _THIRD * wide * radius * radius
    return Taylor(top + third * radius / 6, slope, diagonal, mixed, doubt + third / 2)
