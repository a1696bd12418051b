"""The curves near a box, as chords with proved bounds on how far the curves stray from them.

Everything is in a cell's frame. A cubic lies in the hull of its Bezier points and its tangent in
the cone of their differences, which give each chord's `sag` and `secant`. So the curve is a graph
over its chord, at most `sag` from it, and at most `secant` times as long. This is a
rigorous form of the linearisation in section 4 of Eder, Skibinski and Ulbrich.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ivp_planner.emergency_stop.cells import Cells
from ivp_planner.numerics.arrays import Floats, Integers, Vector3
from ivp_planner.numerics.jit import ZERO, inner
from ivp_planner.numerics.vector3 import apply, dot, minus, norm, plus, store, times, vector

CULL = 8.0
"""Sigmas beyond which a curve is left out. Each cell's `tail` makes up for that."""
PEAK = 1 / math.sqrt(2 * math.pi)
STEEPEST = 1.5
_DEPTH = 24
_MOST_CHORDS = 4096

_CHORD = np.dtype(
    [
        ("start", "f8", 3),
        ("direction", "f8", 3),
        ("length", "f8"),
        ("sag", "f8"),
        ("secant", "f8"),
        ("low", "f8", 3),  # the corners of a box round the curve
        ("high", "f8", 3),
        # Along and across the lane's tangent at the box.
        ("steepness", "f8"),  # the curve's length per unit along, at most
        ("rightmost", "f8"),
        ("leftmost", "f8"),
        ("density", "f8"),
    ]
)
_COVER = np.dtype(
    [
        ("chords", "i8"),
        ("ends", "i8"),
        ("stray", "f8"),  # bounds the lane sum of all that has no chord
        ("cos", "f8"),
        ("sin", "f8"),
    ]
)


class Curves(NamedTuple):
    """A map's lanes, and room to flatten them.

    Attributes:
        cover: one record, which describes the present chords.
        ends: rows of a position along the tangent, a chord, and 1 or -1 for its start or end.
        stack: (depth, 5, 3), pieces of curve that wait: four Bezier points, and then how often the
            piece has been halved.
    """

    cells: Cells
    near: Integers
    cover: Any
    chords: Any
    ends: Floats
    stack: Floats


def curves_of(cells: Cells, near: Integers) -> Curves:
    room = np.zeros(_MOST_CHORDS, _CHORD), np.zeros((2 * _MOST_CHORDS, 3))
    return Curves(cells, near, np.zeros(1, _COVER), *room, np.zeros((_DEPTH + 2, 5, 3)))


@inner
def in_frame(cell: Any, owner: Any, k: int) -> Vector3:
    """Return one of `owner`'s Bezier points in `cell`'s frame."""
    point = owner.control[k, 0], owner.control[k, 1], owner.control[k, 2]
    origin = cell.control[0, 0], cell.control[0, 1], cell.control[0, 2]
    return apply(cell.to_frame, minus(point, origin))


@inner
def centre_line(cell: Any, along: float) -> tuple[Vector3, Vector3]:
    """Return a point and tangent of a cell's own curve, about this far along its frame."""
    t = min(max(along / cell.span, 0.0), 1.0)
    point, tangent = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    shares = 3 * t * (1 - t) ** 2, 3 * t * t * (1 - t), t * t * t
    rates = (1 - t) * (1 - 3 * t), t * (2 - 3 * t), t * t
    for k in range(3):
        corner = in_frame(cell, cell, k + 1)
        point, tangent = plus(point, shares[k], corner), plus(tangent, rates[k], corner)
    return point, tangent


@inner
def gap(low: float, high: float, centre: float, half: float) -> float:
    """Return the distance between two intervals."""
    return max(max(low - centre, centre - high) - half, 0.0)


@inner
def gap_squared(chord: Any, centre: Vector3, half: Vector3) -> float:
    """Return at most the squared distance from a box to a chord and to its curve."""
    total = 0.0
    for k in range(3):
        total += gap(chord.low[k], chord.high[k], centre[k], half[k]) ** 2
    return total


@inner
def _measure(chord: Any, piece: Floats, cos: float, sin: float) -> float:
    """Fill in a chord from its Bezier points. Returns at least the curve's length."""
    start = vector(piece[0])
    whole = minus(vector(piece[3]), start)
    chord.length = norm(whole)
    direction = times(1 / max(chord.length, 1e-100), whole)
    store(chord.start, start)
    store(chord.direction, direction)
    chord.sag, chord.secant, chord.steepness, polygon = 0.0, 1.0, 1.0, 0.0
    chord.leftmost = chord.rightmost = cos * start[1] - sin * start[0]
    sense = math.copysign(1.0, cos * whole[0] + sin * whole[1])
    for k in range(1, 4):
        corner = vector(piece[k])
        leg, offset = minus(corner, vector(piece[k - 1])), minus(corner, start)
        size, across = norm(leg), cos * corner[1] - sin * corner[0]
        polygon += size
        chord.secant = max(chord.secant, size / max(dot(leg, direction), 1e-100))
        along = sense * (cos * leg[0] + sin * leg[1])
        chord.steepness = max(chord.steepness, size / max(along, 1e-100))
        chord.sag = max(chord.sag, 0.75 * norm(plus(offset, -dot(offset, direction), direction)))
        chord.leftmost, chord.rightmost = max(chord.leftmost, across), min(chord.rightmost, across)
    return polygon


@inner
def _halve(stack: Floats, top: int) -> None:
    """Replace the top piece by its second half, and put its first half above that."""
    for k in range(3):
        a, b, c, d = stack[top, 0, k], stack[top, 1, k], stack[top, 2, k], stack[top, 3, k]
        ab, bc, cd = (a + b) / 2, (b + c) / 2, (c + d) / 2
        early, late = (ab + bc) / 2, (bc + cd) / 2
        stack[top + 1, 0, k], stack[top + 1, 1, k], stack[top + 1, 2, k] = a, ab, early
        stack[top + 1, 3, k] = stack[top, 0, k] = (early + late) / 2
        stack[top, 1, k], stack[top, 2, k] = late, cd
    stack[top + 1, 4, 0] = stack[top, 4, 0] = stack[top, 4, 0] + 1


@inner
def _insert_end(ends: Floats, count: int, end: Vector3) -> None:
    while count > 0 and ends[count - 1, 0] > end[0]:
        store(ends[count], vector(ends[count - 1]))
        count -= 1
    store(ends[count], end)


@inner
def flatten(curves: Curves, index: int, centre: Vector3, half: Vector3, flatness: float) -> None:
    """Cover the curves of a cell's category near a box, for that box and any within it."""
    cell, cover, stack = curves.cells[index], curves.cover[0], curves.stack
    _, tangent = centre_line(cell, centre[0])
    angle = math.atan2(tangent[1], tangent[0])
    cos, sin = math.cos(angle), math.sin(angle)
    cover.chords, cover.ends, cover.stray, cover.cos, cover.sin = 0, 0, cell.tail, cos, sin
    longest = max(3.0, 2 * half[0])
    for entry in range(cell.near[0], cell.near[1]):
        for k in range(4):
            store(stack[0, k], in_frame(cell, curves.cells[curves.near[entry]], k))
        stack[0, 4, 0], top = 0.0, ZERO
        while top >= 0:
            piece, chord = stack[top], curves.chords[cover.chords]
            for k in range(3):
                chord.low[k] = min(min(piece[0, k], piece[1, k]), min(piece[2, k], piece[3, k]))
                chord.high[k] = max(max(piece[0, k], piece[1, k]), max(piece[2, k], piece[3, k]))
            distance_squared = gap_squared(chord, centre, half)
            if distance_squared > CULL * CULL:
                top -= 1
                continue
            polygon = _measure(chord, piece, cos, sin)
            error = max(chord.sag, (chord.secant - 1) * min(1.0, polygon))
            slope_known = chord.steepness <= STEEPEST
            flat = error <= flatness and chord.secant < 2
            flat = flat and polygon <= (longest if slope_known else 0.5)
            if cover.chords == len(curves.chords) - 1 or (piece[4, 0] >= _DEPTH and not flat):
                cover.stray += polygon * PEAK * math.exp(-distance_squared / 2)
            elif not flat:
                _halve(stack, top)
                top += 2
            else:
                if slope_known:
                    one = cos * piece[0, 0] + sin * piece[0, 1]
                    other = cos * piece[3, 0] + sin * piece[3, 1]
                    number = float(cover.chords)
                    _insert_end(curves.ends, cover.ends, (min(one, other), number, 1.0))
                    _insert_end(curves.ends, cover.ends + 1, (max(one, other), number, -1.0))
                    cover.ends += 2
                cover.chords += 1
            top -= 1
