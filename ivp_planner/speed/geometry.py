"""Noise, corners and curvature of a path that is known only by its points.

A path is an (n, 6) array, with the columns named below.
"""

import math

from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import entry, inner

X, Y, LIMIT, HALT, CIRCLE, CORNER = range(6)

_DEVIATIONS = 4.5  # a single false corner slows a long stretch, so they must be rare
_REVERSAL = math.radians(120)


@inner
def _distance(path: Floats, i: int, j: int) -> float:
    return math.sqrt((path[i, X] - path[j, X]) ** 2 + (path[i, Y] - path[j, Y]) ** 2)


@inner
def _turn(path: Floats, left: int, middle: int, right: int) -> tuple[float, float, float, float]:
    """Return the sine and cosine of the turn at the middle point, and the two chords."""
    ax, ay = path[middle, X] - path[left, X], path[middle, Y] - path[left, Y]
    bx, by = path[right, X] - path[middle, X], path[right, Y] - path[middle, Y]
    before = max(math.sqrt(ax * ax + ay * ay), 1e-12)
    after = max(math.sqrt(bx * bx + by * by), 1e-12)
    scale = 1.0 / (before * after)
    return (ax * by - ay * bx) * scale, (ax * bx + ay * by) * scale, before, after


@entry
def thin(path: Floats, gap: float) -> tuple[int, float]:
    """Drop points nearer than `gap` to the last one kept. Returns their number and the length.

    A dropped point's limit passes to the points on both sides. Stops and the last point displace
    their neighbours instead, so that they stay where they are.
    """
    last, passed, count = 0, math.inf, len(path)
    for i in range(1, count):
        limit, halt = path[i, LIMIT], path[i, HALT]
        while last and _distance(path, i, last) < gap:
            if i < count - 1 and (path[last, HALT] or not halt):
                break
            limit, halt = min(limit, path[last, LIMIT]), max(halt, path[last, HALT])
            if _distance(path, i, last) > 0.0:
                path[last - 1, LIMIT] = min(path[last - 1, LIMIT], path[last, LIMIT])
            last -= 1
        run = _distance(path, i, last)
        if run >= gap:
            last += 1
            path[last, X], path[last, Y] = path[i, X], path[i, Y]
            path[last, LIMIT], path[last, HALT], passed = min(limit, passed), halt, math.inf
        else:
            path[last, LIMIT] = min(path[last, LIMIT], limit)
            path[last, HALT] = max(path[last, HALT], halt)
            passed = min(passed, limit) if run > 0.0 else passed
    length = 0.0
    for i in range(last):
        length += _distance(path, i, i + 1)
    return last + 1, length


@entry
def wiggles(path: Floats, sizes: Floats) -> None:
    """Fill (2, n - 4) with the sizes of the third and fourth differences across the path."""
    second = third = 0.0
    for i in range(len(path) - 2):
        sine, _, before, after = _turn(path, i, i + 1, i + 2)
        offset = sine * math.sqrt(before * after)
        if i >= 2:
            sizes[0, i - 2], sizes[1, i - 2] = abs(offset - second), abs(offset - second - third)
        second, third = offset, offset - second


@inner
def _circle(path: Floats, i: int, closed: bool, noise: float) -> float:
    """Return the size of the curvature at a point, at the top of its error bar.

    The circle through the point and its neighbours is the first estimate. Under noise, wider
    circles follow for as long as they agree with all narrower ones (Lepski's method), so a corner
    that stands out of the noise is never smoothed away. The last one before a disagreement may
    already cut the corner, and is left out.
    """
    count, stride = len(path) - int(closed), 1
    low, high, estimate, narrower = -math.inf, math.inf, math.inf, math.inf
    while stride == 1 or (4 if closed else 2) * stride < count:
        middle = i if closed else min(max(i, stride), count - 1 - stride)
        left, right = middle - stride, middle + stride
        left, right = left + count * (left < 0), right - count * (right >= count)
        sine, cosine, before, after = _turn(path, left, middle, right)
        # Past a right angle the circle through three points widens again, but the turn does not.
        across = math.sqrt(before**2 + after**2 + 2 * before * after * max(cosine, 0.0))
        bend = 2 * (sine if cosine > 0.0 else math.copysign(1.0, sine)) / across
        error = _DEVIATIONS * math.sqrt(6.0) * noise / (before * after)
        low, high = max(low, bend - error), min(high, bend + error)
        if low > high:
            return narrower if stride > 2 else estimate
        narrower, estimate, stride = estimate, min(estimate, abs(bend) + error), 2 * stride
        if error <= 0.01 * abs(bend) + 1e-6:
            break
    return estimate


@entry
def measure(path: Floats, closed: bool, noise: float, corner_cut: float, longest: float) -> int:
    """Fill in the curvatures, and halt at reversals. Returns the points that `divide` will give.

    Between far-apart points the circle would stray from the path, so a corner is also at least as
    tight as the arc that passes `corner_cut` inside it.
    """
    last = len(path) - 1
    for i in range(int(not closed), last):
        sine, cosine, before, after = _turn(path, i - 1 if i else last - 1, i, i + 1)
        if noise:
            blur = _DEVIATIONS * math.sqrt(1.5) * noise * (1 / before + 1 / after)
            cosine = math.cos(max(math.atan2(abs(sine), cosine) - blur, 0.0))
        if cosine < math.cos(_REVERSAL):
            path[i, HALT], path[i, CIRCLE], path[i, CORNER] = 1.0, 0.0, 0.0
        else:
            path[i, CIRCLE] = _circle(path, i, closed, noise)
            rounded = (math.sqrt(2 / (1 + cosine)) - 1) / corner_cut
            path[i, CORNER] = max(path[i, CIRCLE], rounded)
    if closed:
        path[0, HALT] = path[last, HALT] = max(path[0, HALT], path[last, HALT])
        path[last, CIRCLE], path[last, CORNER] = path[0, CIRCLE], path[0, CORNER]
    elif last > 1:
        path[0, CIRCLE] = path[0, CORNER] = path[1, CIRCLE]
        path[last, CIRCLE] = path[last, CORNER] = path[last - 1, CIRCLE]
    total = 1
    for i in range(last):
        total += _parts(path, i, longest)
    return total


@inner
def _parts(path: Floats, i: int, longest: float) -> int:
    """A segment that may be at rest at both ends needs a point between them."""
    resting = (i == 0 or path[i, HALT] > 0.0) and (i == len(path) - 2 or path[i + 1, HALT] > 0.0)
    return max(math.ceil(_distance(path, i, i + 1) / longest - 1e-9), 1 + int(resting))


@entry
def divide(path: Floats, corner_cut: float, longest: float, points: Floats, grid: Floats) -> None:
    """Fill (m, 2) points, and the (4, m) grid with distances, limits, curvatures and halts.

    An added point takes the lower limit of its segment's ends. It is as curved as the gentler of
    their circles, and as either corner whose arc reaches it.
    """
    at, gone = 0, 0.0
    for i in range(len(path)):
        points[at, 0], points[at, 1] = path[i, X], path[i, Y]
        grid[0, at], grid[1, at] = gone, path[i, LIMIT]
        grid[2, at], grid[3, at] = path[i, CORNER], path[i, HALT]
        at += 1
        if i == len(path) - 1:
            break
        run, parts = _distance(path, i, i + 1), _parts(path, i, longest)
        for part in range(1, parts):
            share, bend = part / parts, min(path[i, CIRCLE], path[i + 1, CIRCLE])
            for end, away in ((i, share * run), (i + 1, (1 - share) * run)):
                if (away**2 - corner_cut**2) * path[end, CORNER] <= 2 * corner_cut:
                    bend = max(bend, path[end, CORNER])
            for axis in range(2):
                points[at, axis] = path[i, axis] + share * (path[i + 1, axis] - path[i, axis])
            grid[0, at], grid[1, at] = gone + share * run, min(path[i, LIMIT], path[i + 1, LIMIT])
            grid[2, at], grid[3, at] = bend, 0.0
            at += 1
        gone += run
