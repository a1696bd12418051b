"""Cuts a sweep into segments: runs of returns that belong to one convex surface."""

import math
import statistics
from typing import NamedTuple

import numpy as np

from ivp_planner.model.scan import Sweep
from ivp_planner.numerics.arrays import Floats, Integers
from ivp_planner.numerics.jit import inlined, inner, kernel

LEG_HALF_WIDTH = 0.115  # m; a narrower segment may be one leg

_THINNEST, _LARGEST_CIRCLE = 0.06, 1.5  # m across, and in radius
_JUMP = 0.08  # m between two returns, beyond the beams' own spacing
_NOTCH = 0.15  # m behind the chord, where two things meet
_CUSP = 0.015  # the same, beyond the noise, where one of them is round
_MOST_DROPOUTS, _ARC_RETURNS = 2, 6


class Segments(NamedTuple):
    """Attributes:
    beams: (h,) the sweep's beams that ended on something solid, in order.
    spans: (s, 2) each segment's first index into `beams`, and the one after its last.
    centres: (s, 2) of the things that the segments are the near sides of.
    extents: (s,) how far each segment's returns reach from its centre.
    circular: (s,) whether a circle fits it, so that its centre is known however little is seen.
    in_front: (s,) whether the returns on both sides of it are further away.
    solid: (s,) whether it is more than a ghost at an edge, or a speck thinner than any leg.
    """

    beams: Integers
    spans: Integers
    centres: Floats
    extents: Floats
    circular: np.ndarray
    in_front: np.ndarray
    solid: np.ndarray


def segments_of(sweep: Sweep, range_error: float, furthest: float) -> Segments:
    usable = sweep.hit & ~sweep.mixed & (sweep.ranges < furthest)
    beams = np.flatnonzero(usable)
    step = statistics.median(np.diff(sweep.angles[:32]).tolist())
    starts, ends = sweep.starts.take(beams, axis=0), sweep.ends.take(beams, axis=0)
    spans = _spans(sweep.angles[beams], starts, ends, step, range_error)
    in_front = _in_front(spans, beams, sweep.ranges[beams])
    counts, ranges = spans[:, 1] - spans[:, 0], sweep.ranges[beams[spans[:, 0]]]
    solid = ((counts + 1) * step * ranges >= _THINNEST) & (in_front | (counts > 1))
    return Segments(
        beams, spans, *_centres(spans, starts, ends, step, range_error), in_front, solid
    )


def beams_of(sweep: Sweep, segments: Segments, chosen: np.ndarray) -> np.ndarray:
    """Mark the (n,) beams that ended on the (s,) `chosen` segments, ghost returns included."""
    if not chosen.any():
        return np.zeros_like(sweep.hit)
    steps, spans = np.zeros(len(sweep.hit) + 1, np.int64), segments.spans[chosen]
    steps[segments.beams[spans[:, 0]]] += 1
    steps[segments.beams[spans[:, 1] - 1] + 1] -= 1
    return (np.cumsum(steps[:-1]) > 0) & sweep.hit


@kernel
def _in_front(spans: Integers, beams: Integers, ranges: Floats) -> np.ndarray:
    in_front = np.ones(len(spans), np.bool_)
    for number in range(len(spans)):
        first, last = spans[number, 0], spans[number, 1] - 1
        for own, other in ((first, first - 1), (last, last + 1)):
            if 0 <= other < len(beams) and abs(beams[other] - beams[own]) <= _MOST_DROPOUTS + 1:
                in_front[number] &= ranges[other] > ranges[own]
    return in_front


@kernel
def _spans(angles: Floats, starts: Floats, ends: Floats, step: float, noise: float) -> Integers:
    """Split (h, 2) returns at jumps, and then where two things meet."""
    count = len(ends)
    spans, found, first = np.empty((count, 2), np.int64), 0, 0
    for index in range(1, count + 1):
        if index < count and angles[index] - angles[index - 1] <= (_MOST_DROPOUTS + 1.5) * step:
            spacing = 2.5 * step * _apart(starts[index], ends[index])
            if _apart(ends[index], ends[index - 1]) <= _JUMP + noise + spacing:
                continue
            if _steps_evenly(ends, index, noise):
                continue
        spans[found, 0], spans[found, 1] = first, index
        found, first = found + 1, index
    done = 0
    while done < found:
        points = ends[spans[done, 0] : spans[done, 1]]
        notch = _notch(points) or _cusp(points, starts[spans[done, 0]], step, noise)
        if notch:
            spans[found, 0], spans[found, 1] = spans[done, 0] + notch, spans[done, 1]
            spans[done, 1] = spans[found, 0]
            found += 1
        else:
            done += 1
    return spans[:found]


@inner
def _steps_evenly(ends: Floats, index: int, noise: float) -> bool:
    """Say whether the step to this return is like two next to it, as on a wall seen at a slant."""
    dx, dy = ends[index, 0] - ends[index - 1, 0], ends[index, 1] - ends[index - 1, 1]
    length, alike = math.hypot(dx, dy), 0
    for side in (-1, 1):
        for other in (index + side, index + 2 * side):
            if not 0 < other < len(ends):
                break
            x, y = ends[other, 0] - ends[other - 1, 0], ends[other, 1] - ends[other - 1, 1]
            along, across = (x * dx + y * dy) / length, (x * dy - y * dx) / length
            if not (0.4 * length < along < 2.5 * length and abs(across) < noise):
                break
            alike += 1
    return alike >= 2


@kernel
def _centres(
    spans: Integers, starts: Floats, ends: Floats, step: float, noise: float
) -> tuple[Floats, Floats, np.ndarray]:
    count = len(spans)
    centres, extents, circular = np.empty((count, 2)), np.zeros(count), np.empty(count, np.bool_)
    for number in range(count):
        first, after = spans[number, 0], spans[number, 1]
        x, y, fitted = _centre(ends[first:after], starts[first], step, noise)
        centres[number, 0], centres[number, 1], circular[number] = x, y, fitted
        for index in range(first, after):
            extents[number] = max(extents[number], _apart(ends[index], centres[number]))
    return centres, extents, circular


@inlined
def _apart(first: Floats, second: Floats) -> float:
    return math.sqrt((first[0] - second[0]) ** 2 + (first[1] - second[1]) ** 2)


@inlined
def _behind(points: Floats, first: int, last: int, index: int) -> float:
    """Return how far a return lies behind the chord between two others."""
    dx, dy = points[last, 0] - points[first, 0], points[last, 1] - points[first, 1]
    x, y = points[index, 0] - points[first, 0], points[index, 1] - points[first, 1]
    return (x * dy - y * dx) / math.sqrt(dx * dx + dy * dy + 1e-18)


@kernel
def _notch(points: Floats) -> int:
    """Return the index of the return furthest behind the chord, or 0 if none is far behind it."""
    deepest, depth = 0, _NOTCH
    for index in range(1, len(points) - 1):
        behind = _behind(points, 0, len(points) - 1, index)
        if behind > depth:
            deepest, depth = index, behind
    return deepest


@kernel
def _cusp(points: Floats, lidar: Floats, step: float, noise: float) -> int:
    """Return the index of the return where something round overlaps another thing, or 0."""
    if len(points) < 2 * _ARC_RETURNS or _apart(points[0], points[-1]) > 2 * _LARGEST_CIRCLE:
        return 0
    hull, count = np.empty(len(points), np.int64), 0  # the near side of the convex hull
    for index in range(len(points)):
        while count > 1 and _behind(points, hull[count - 2], index, hull[count - 1]) >= 0:
            count -= 1
        hull[count], count = index, count + 1
    deepest, depth = 0, _CUSP + noise
    for side in range(count - 1):
        for index in range(hull[side] + 1, hull[side + 1]):
            behind = _behind(points, hull[side], hull[side + 1], index)
            if behind > depth:
                deepest, depth = index, behind
    for part in (points[:deepest], points[deepest:]):
        if deepest and len(part) >= _ARC_RETURNS and _centre(part, lidar, step, noise)[2]:
            return deepest
    return 0


@kernel
def _centre(points: Floats, lidar: Floats, step: float, noise: float) -> tuple[float, float, bool]:
    """Return the centre of the thing with these returns, and whether it is a circle's."""
    mean_x, mean_y = points[:, 0].mean(), points[:, 1].mean()
    away_x, away_y = mean_x - lidar[0], mean_y - lidar[1]
    distance = max(math.sqrt(away_x**2 + away_y**2), 1e-6)
    half = (_apart(points[0], points[-1]) + step * distance) / 2
    if half <= LEG_HALF_WIDTH:  # the near side of a circle lies pi / 4 radii before its centre
        behind = math.pi / 4 * min(max(half, 0.04), 0.08) / distance
        return mean_x + behind * away_x, mean_y + behind * away_y, False
    if len(points) >= _ARC_RETURNS:
        x, y, radius, misfit = _circle(points, mean_x, mean_y)
        convex = x * away_x + y * away_y > 0
        # The arc must bulge by clearly more than the noise, or any flat face would fit.
        bulge = radius - math.sqrt(max(radius**2 - half**2, 0.0))
        if convex and radius <= _LARGEST_CIRCLE and misfit < min(0.6 * noise + 0.002, bulge / 8):
            return mean_x + x, mean_y + y, True
    return (points[0, 0] + points[-1, 0]) / 2, (points[0, 1] + points[-1, 1]) / 2, False


@kernel
def _circle(points: Floats, mean_x: float, mean_y: float) -> tuple[float, float, float, float]:
    """Fit a circle by Kasa's method. Returns its centre from the mean, radius and RMS misfit."""
    xx = xy = yy = xz = yz = 0.0
    for index in range(len(points)):
        x, y = points[index, 0] - mean_x, points[index, 1] - mean_y
        xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
        xz, yz = xz + x * (x * x + y * y), yz + y * (x * x + y * y)
    determinant = max(2 * (xx * yy - xy * xy), 1e-18)
    centre_x, centre_y = (xz * yy - yz * xy) / determinant, (yz * xx - xz * xy) / determinant
    radius, misfit = math.sqrt(centre_x**2 + centre_y**2 + (xx + yy) / len(points)), 0.0
    for index in range(len(points)):
        x, y = points[index, 0] - mean_x - centre_x, points[index, 1] - mean_y - centre_y
        misfit += (math.sqrt(x * x + y * y) - radius) ** 2
    return centre_x, centre_y, radius, math.sqrt(misfit / len(points))
