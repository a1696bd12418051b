"""PCBA for plans: minimise a polynomial on the unit square, keeping points outside polygons.

Polygon m excludes the complex point p if, for some edge e,

    normals[e] . (rotation[m](y) * p) - limit[m, e](x, y) > 0.

This is linear in p, so all points share the patches of `rotation` and `limit`, and a box of
(x, y) subdivides each patch once however many points there are. A box keeps only the pairs of
point and polygon that it leaves undecided, and of those only the edges that might still separate.
A polygon may also have discs of its own to keep out, for which the left side must exceed a radius.
The caller's `limit` includes the allowance for rounding. PCBA, the parallel constrained Bernstein
algorithm, is section III of Kousik et al.; this form of it is depth first, on one core.
"""

import math
from typing import NamedTuple

import numpy as np

from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import inlined, jit, kernel

# An answer is strictly separated, and the bound holds for every answer with this much to spare.
# The band between the two is what lets the search finish along a constraint's boundary.
SLACK = 2e-4

_MAX_DEPTH = 40
_MAX_PAIRS = 300_000
_CLUSTER_SPAN = 0.12
_ALL_CORNERS = 15
_BLOCKED, _OVERFLOW = -1, -2


class Points(NamedTuple):
    """Complex points in runs: run c is starts[c]:starts[c + 1], within radii[c] of centres[c]."""

    points: np.ndarray
    starts: np.ndarray
    centres: np.ndarray
    radii: Floats


class Polygons(NamedTuple):
    """Convex polygons that move with (x, y), as patches: linear in x, and cubic in y.

    Attributes:
        rotation: (m, 4) complex.
        limit: (m, e, 2, 4).
        reach: points further than this from the origin count as separated.
        normals: (e, 2), the same for every polygon.
    """

    rotation: np.ndarray
    limit: Floats
    reach: float
    normals: Floats


class Discs(NamedTuple):
    """Polygon m has those from starts[m] to starts[m + 1].

    Attributes:
        centres, radii: (k,) complex, and (k, 2): a fixed part and a part that is scaled.
        margins: (m, e, 2) for each polygon and edge: what is added to the radius, and the scale.
    """

    centres: np.ndarray
    radii: Floats
    starts: np.ndarray
    margins: Floats


class Obstacles(NamedTuple):
    """In a list of pairs, point p is p and disc k is -1 - k."""

    cloud: Points
    discs: Discs


def no_discs(polygons: int) -> Discs:
    starts = np.zeros(polygons + 1, np.int64)
    return Discs(np.empty(0, np.complex128), np.empty((0, 2)), starts, np.empty((0, 0, 2)))


def pair_storage() -> np.ndarray:
    """Return the working memory for `search`: rows of polygon, point and a mask of edges."""
    return np.zeros((_MAX_PAIRS, 3), np.int64)


@kernel
def clustered(xy: Floats) -> Points:
    """Group (n, 2) points into runs. Any order is right; neighbours in sequence are fastest."""
    count = len(xy)
    points, centres = np.empty(count, np.complex128), np.empty(count, np.complex128)
    starts, radii = np.empty(count + 1, np.int64), np.empty(count)
    runs, left, right, bottom, top = 0, 0.0, 0.0, 0.0, 0.0
    for index in range(count):
        x, y = xy[index, 0], xy[index, 1]
        points[index] = complex(x, y)
        left, right, bottom, top = min(left, x), max(right, x), min(bottom, y), max(top, y)
        if runs == 0 or max(right - left, top - bottom) > _CLUSTER_SPAN:
            left, right, bottom, top = x, x, y, y
            starts[runs] = index
            runs += 1
        centres[runs - 1] = complex(left + right, bottom + top) / 2
        radii[runs - 1] = math.sqrt((right - left) ** 2 + (top - bottom) ** 2) / 2
    starts[runs] = count
    return Points(points, starts[: runs + 1], centres[:runs], radii[:runs])


@kernel
def restrict(patch: Floats, axis: int, start: float, end: float) -> None:
    """Restrict a 2-D patch in place to [start, end] of one variable, by de Casteljau's steps."""
    lines = patch if axis else patch.T
    degree = lines.shape[1] - 1
    share = start / end if end > 0 else 0.0
    for line in range(lines.shape[0]):
        if end < 1:
            for level in range(1, degree + 1):
                for at in range(degree, level - 1, -1):
                    lines[line, at] = (1 - end) * lines[line, at - 1] + end * lines[line, at]
        if share > 0:
            for level in range(1, degree + 1):
                for at in range(degree - level + 1):
                    lines[line, at] = (1 - share) * lines[line, at] + share * lines[line, at + 1]


@kernel
def least(patch: Floats) -> float:
    """Return a lower bound on a cost patch; costs are never negative."""
    smallest = math.inf
    for row in range(patch.shape[0]):
        for column in range(patch.shape[1]):
            smallest = min(smallest, patch[row, column])
    return max(smallest, 0.0)


@jit(inline="always")
def _half_cubic(a: float, b: float, c: float, d: float, upper: int) -> tuple[float, ...]:
    middle = (a + 3 * (b + c) + d) * 0.125
    if upper:
        return middle, (b + 2 * c + d) * 0.25, (c + d) * 0.5, d
    return a, (a + b) * 0.5, (a + 2 * b + c) * 0.25, middle


@jit(inline="always")
def _halve(
    rotations: np.ndarray, limits: Floats, depth: int, polygon: int, axis: int, upper: int
) -> None:
    """Fill in one polygon's patches at `depth` as one half of those at the depth above."""
    m, up = polygon, depth - 1
    a, b = rotations[up, m, 0], rotations[up, m, 1]
    c, d = rotations[up, m, 2], rotations[up, m, 3]
    if axis:
        a, b, c, d = _half_cubic(a, b, c, d, upper)
    rotations[depth, m, 0], rotations[depth, m, 1] = a, b
    rotations[depth, m, 2], rotations[depth, m, 3] = c, d
    for e in range(limits.shape[2]):
        if axis:
            for row in range(2):
                p, q = limits[up, m, e, row, 0], limits[up, m, e, row, 1]
                r, s = limits[up, m, e, row, 2], limits[up, m, e, row, 3]
                p, q, r, s = _half_cubic(p, q, r, s, upper)
                limits[depth, m, e, row, 0], limits[depth, m, e, row, 1] = p, q
                limits[depth, m, e, row, 2], limits[depth, m, e, row, 3] = r, s
        else:
            for column in range(4):
                ends = limits[up, m, e, 0, column] + limits[up, m, e, 1, column]
                limits[depth, m, e, upper, column] = limits[up, m, e, upper, column]
                limits[depth, m, e, 1 - upper, column] = ends * 0.5


@inlined
def _room(radii: Floats, margins: Floats, disc: int, polygon: int, edge: int) -> float:
    return radii[disc, 0] + margins[polygon, edge, 0] + radii[disc, 1] * margins[polygon, edge, 1]


@kernel
def _nearby_pairs(polygons: Polygons, obstacles: Obstacles, pairs: np.ndarray) -> int:
    """List the pairs that a cheap bound cannot separate. Returns their count, or why not."""
    (rotation, limit, reach, normals), (cloud, discs) = polygons, obstacles
    edges = len(normals)
    near, sizes, runs = np.empty(len(cloud.radii), np.int64), np.empty(len(cloud.radii)), 0
    for run in range(len(cloud.radii)):
        centre = cloud.centres[run]
        size = math.sqrt(centre.real**2 + centre.imag**2)
        if size - cloud.radii[run] <= reach:
            near[runs], sizes[runs] = run, size + cloud.radii[run]
            runs += 1
    outer, inner, count = np.empty(edges), np.empty(edges), 0
    # Late slices are the likeliest to be blocked, which ends the work at once.
    for polygon in range(len(rotation) - 1, -1, -1):
        middle, wobble = (rotation[polygon, 0] + rotation[polygon, 3]) / 2, 0.0
        for column in range(4):
            off = rotation[polygon, column] - middle
            wobble = max(wobble, math.sqrt(off.real**2 + off.imag**2))
        for e in range(edges):
            outer[e], inner[e] = -math.inf, math.inf
            for row in range(2):
                for column in range(4):
                    outer[e] = max(outer[e], limit[polygon, e, row, column])
                    inner[e] = min(inner[e], limit[polygon, e, row, column])
        for disc in range(discs.starts[polygon], discs.starts[polygon + 1]):
            place, mask, beyond = discs.centres[disc], 0, -math.inf
            seen, blur = middle * place, wobble * math.sqrt(place.real**2 + place.imag**2)
            for e in range(edges):
                along = normals[e, 0] * seen.real + normals[e, 1] * seen.imag
                along -= _room(discs.radii, discs.margins, disc, polygon, e)
                beyond = max(beyond, along - outer[e])
                if along + blur - inner[e] > 0:
                    mask |= 1 << e
            if beyond > blur:
                continue
            if mask == 0:
                return _BLOCKED
            if count == len(pairs):
                return _OVERFLOW
            pairs[count, 0], pairs[count, 1], pairs[count, 2] = polygon, -1 - disc, mask
            count += 1
        for position in range(runs):
            run = near[position]
            blur, seen = wobble * sizes[position], middle * cloud.centres[run]
            beyond = -math.inf
            for e in range(edges):
                along = normals[e, 0] * seen.real + normals[e, 1] * seen.imag
                beyond = max(beyond, along - outer[e])
            if beyond > blur + cloud.radii[run]:  # |middle| <= 1
                continue
            for point in range(cloud.starts[run], cloud.starts[run + 1]):
                place = cloud.points[point]
                seen, mask, beyond = middle * place, 0, -math.inf
                for e in range(edges):
                    along = normals[e, 0] * seen.real + normals[e, 1] * seen.imag
                    beyond = max(beyond, along - outer[e])
                    if along + blur - inner[e] > 0:
                        mask |= 1 << e
                if beyond > blur or place.real**2 + place.imag**2 > reach**2:
                    continue
                if mask == 0:
                    return _BLOCKED
                if count == len(pairs):
                    return _OVERFLOW
                pairs[count, 0], pairs[count, 1], pairs[count, 2] = polygon, point, mask
                count += 1
    return count


@kernel
def all_clear(polygons: Polygons, obstacles: Obstacles, pairs: np.ndarray) -> bool:
    """Say so if a cheap bound shows the whole square to be clear. On a tiny one it is exact."""
    return _nearby_pairs(polygons, obstacles, pairs) == 0


@kernel
def _narrow(
    rotations: np.ndarray,
    limits: Floats,
    depth: int,
    upper: int,
    normals: Floats,
    obstacles: Obstacles,
    pairs: np.ndarray,
    parents: tuple[int, int],
) -> tuple[int, int]:
    """Test the parent's range of pairs on one box, and append those still undecided.

    Returns the new end of the list (or why there is none), and a mask of the corners at which
    every pair is separated: bit 2x + y. A patch's corner coefficients are its values there.
    """
    start, end = parents
    points, (centres, radii, _, margins) = obstacles.cloud.points, obstacles.discs
    count, corners, ready = end, _ALL_CORNERS, -1
    for pair in range(start, end):
        polygon, point, mask = pairs[pair, 0], pairs[pair, 1], pairs[pair, 2]
        if polygon != ready and depth > 0:
            _halve(rotations, limits, depth, polygon, (depth - 1) % 2, upper)
            ready = polygon
        place = points[point] if point >= 0 else centres[-1 - point]
        a, b = rotations[depth, polygon, 0] * place, rotations[depth, polygon, 1] * place
        c, d = rotations[depth, polygon, 2] * place, rotations[depth, polygon, 3] * place
        possible, separated_corners, separated = 0, 0, False
        for e in range(len(normals)):
            if not mask >> e & 1:
                continue
            nx, ny = normals[e, 0], normals[e, 1]
            pa, pb = nx * a.real + ny * a.imag, nx * b.real + ny * b.imag
            pc, pd = nx * c.real + ny * c.imag, nx * d.real + ny * d.imag
            if point < 0:
                room = _room(radii, margins, -1 - point, polygon, e)
                pa, pb, pc, pd = pa - room, pb - room, pc - room, pd - room
            low, high = math.inf, -math.inf
            for row in range(2):
                ga, gb = (
                    pa - limits[depth, polygon, e, row, 0],
                    pb - limits[depth, polygon, e, row, 1],
                )
                gc, gd = (
                    pc - limits[depth, polygon, e, row, 2],
                    pd - limits[depth, polygon, e, row, 3],
                )
                low = min(low, min(ga, gb), min(gc, gd))
                high = max(high, max(ga, gb), max(gc, gd))
                separated_corners |= (int(ga > 0) | int(gd > 0) << 1) << 2 * row
            if low > 0:
                separated = True
                break
            if high > SLACK:
                possible |= 1 << e
        if separated:
            continue
        if possible == 0:
            return _BLOCKED, 0
        if count == len(pairs):
            return _OVERFLOW, 0
        corners &= separated_corners
        pairs[count, 0], pairs[count, 1], pairs[count, 2] = polygon, point, possible
        count += 1
    return count, corners


@kernel
def _half_cost(costs: Floats, depth: int, upper: int) -> float:
    for row in range(costs.shape[1]):
        for column in range(costs.shape[2]):
            costs[depth, row, column] = costs[depth - 1, row, column]
    restrict(costs[depth], (depth - 1) % 2, 0.5 * upper, 0.5 + 0.5 * upper)
    return least(costs[depth])


@kernel
def search(
    cost: Floats,
    polygons: Polygons,
    obstacles: Obstacles,
    sides: Floats,
    pairs: np.ndarray,
    incumbent: float,
    tolerance: float,
    budget: int,
) -> tuple[float, float, float, float, int]:
    """Branch and bound, depth first and the cheaper half first.

    Args:
        cost: a patch of any degree.
        sides: (s, 3) rows (a, b, c) of further constraints a x + b y + c >= 0.
        incumbent: the cost to beat.
        budget: how many pairs may be tested.

    Returns:
        The best cost and its x and y (`incumbent`, if not beaten); a lower bound on the cost
        over the square, infinite if all of it is blocked; and the work done.
    """
    best, best_x, best_y, bound = incumbent, 0.0, 0.0, math.inf
    rotation, limit, _, normals = polygons
    listed = _nearby_pairs(polygons, obstacles, pairs)
    work = len(rotation) * (len(obstacles.cloud.radii) // 4 + 50) + len(obstacles.discs.radii) // 4
    if listed < 0:
        return best, best_x, best_y, bound if listed == _BLOCKED else least(cost), work

    levels = _MAX_DEPTH + 1
    costs = np.empty((levels, cost.shape[0], cost.shape[1]))
    rotations = np.empty((levels, len(rotation), 4), np.complex128)
    limits = np.empty((levels, len(rotation), len(normals), 2, 4))
    for index in range(cost.size):
        costs.flat[index] = cost.flat[index]
    for index in range(rotation.size):
        rotations.flat[index] = rotation.flat[index]
    for index in range(limit.size):
        limits.flat[index] = limit.flat[index]
    ends = np.zeros(levels + 2, np.int64)  # a box at depth d reads pairs[ends[d]:ends[d + 1]]
    ends[1] = listed
    # Boxes to visit: depth, which half of its parent, and its lower corner.
    stack, waiting = np.zeros((levels + 1, 4)), 1
    while waiting:
        waiting -= 1
        depth, upper = int(stack[waiting, 0]), int(stack[waiting, 1])
        x, y = stack[waiting, 2], stack[waiting, 3]
        width, height = 0.5 ** ((depth + 1) // 2), 0.5 ** (depth // 2)
        lowest = _half_cost(costs, depth, upper) if depth else least(cost)
        if lowest >= best - tolerance or work >= budget:
            bound = min(bound, lowest)
            continue

        allowed, outside = _ALL_CORNERS, False
        for side in range(len(sides)):
            inside, room = 0, -math.inf
            for corner in range(4):
                at_x, at_y = x + width * (corner >> 1), y + height * (corner & 1)
                value = sides[side, 0] * at_x + sides[side, 1] * at_y + sides[side, 2]
                inside |= int(value >= 0) << corner
                room = max(room, value)
            allowed &= inside
            outside |= room <= SLACK
        if outside:
            continue
        start, end = ends[depth], ends[depth + 1]
        work += end - start + 50
        end, corners = _narrow(
            rotations, limits, depth, upper, normals, obstacles, pairs, (start, end)
        )
        if end == _BLOCKED:
            continue
        for corner in range(4):  # a corner at which everything holds is an answer
            value = costs[depth, -(corner >> 1), -(corner & 1)]
            if (corners & allowed) >> corner & 1 and value < best:
                best, best_x, best_y = value, x + width * (corner >> 1), y + height * (corner & 1)
        if end == _OVERFLOW or depth == _MAX_DEPTH or lowest >= best - tolerance:
            bound = min(bound, lowest)
            continue

        ends[depth + 2] = end
        cheaper = int(_half_cost(costs, depth + 1, 1) < _half_cost(costs, depth + 1, 0))
        for half in (1 - cheaper, cheaper):
            stack[waiting, 0], stack[waiting, 1] = depth + 1, half
            stack[waiting, 2] = x if depth % 2 else x + half * width / 2
            stack[waiting, 3] = y + half * height / 2 if depth % 2 else y
            waiting += 1
    return best, best_x, best_y, bound, work
