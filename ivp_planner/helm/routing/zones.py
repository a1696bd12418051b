"""Polygons to stay in or out of: distances from them, and the shortest way round them."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ivp_planner.helm.rollouts import MANOEUVRE_LEGS, Rollouts
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import inlined, kernel
from ivp_planner.numerics.segments import squared_distance, squared_gap

_Point = tuple[float, float]
_BERTH = 1.3  # routes round a corner this much wider than they must
_WIDEST_CORNER = math.pi / 3
_LEGS_BEYOND = 6


class Zone(NamedTuple):
    """A simple polygon to stay in or out of.

    Attributes:
        corners: in order round it, as a tuple of (x, y) tuples.
        radius, margin: the vehicle's size, and the gap that it keeps from the edges.
    """

    corners: tuple[_Point, ...]
    keep_inside: bool
    radius: float
    margin: float

    def clearance(self, points: Floats) -> Floats:
        """Return (n,) distances of (n, 2) points from the edges; negative on the wrong side."""
        x, y = np.ascontiguousarray(points.T)
        return _signed_distances(np.array(self.corners), self.keep_inside, x, y)

    def trespass(self, rollouts: Rollouts) -> Floats:
        """Return (courses, speeds) how far and how long each track is out of bounds."""
        corners = np.array(self.corners) - rollouts.origin
        x, y = rollouts.x, rollouts.y
        if _signed_distances(corners, self.keep_inside, x[0, :1], y[0, :1])[0] < 0:
            total = _time_astray(corners, self.keep_inside, x, y, rollouts.times, self.radius)
        else:
            keeps = self.radius + self.margin * rollouts.shares[:MANOEUVRE_LEGS]
            total = _trespass(corners, *rollouts.against_the_shore(), keeps, rollouts.reach[0])
        return total.reshape(rollouts.shape)


def aim_round(zones: tuple[Zone, ...], start: _Point, end: _Point) -> _Point | None:
    """Return the next corner on the shortest way, or `end` if it is in sight."""
    if not zones:
        return end
    edges, corners, lengths = _roadmap(zones)
    ends = np.array([start, end])
    room = np.array([zone.clearance(ends) for zone in zones])
    if room.min() <= 0:
        return None
    # An end that is already nearer than the margin need only come no nearer.
    near = 0.95 * np.repeat(room, [len(zone.corners) for zone in zones], axis=0).T
    keeps = np.minimum(edges[:, 4], near)
    if _sight(edges, keeps.min(axis=0), ends[0], ends[1:])[0] < math.inf:
        return end
    remaining = _spread(lengths, _sight(edges, keeps[1].copy(), ends[1], corners))
    first = _sight(edges, keeps[0].copy(), ends[0], corners)
    # Steering for a corner that it has all but reached would swing the vehicle about.
    reached = np.where(first < 0.5 * edges[:, 4].min(), edges[:, 4].min(), 0)
    totals = first + remaining + reached
    if not len(totals) or totals.min() == math.inf:
        return None
    x, y = corners[totals.argmin()].tolist()
    return x, y


@functools.lru_cache(maxsize=4)
def _roadmap(zones: tuple[Zone, ...]) -> tuple[Floats, Floats, Floats]:
    """Return (e, 5) edges with the distance to keep, (n, 2) corners, and (n, n) lengths."""
    edges, corners = [], []
    for zone in zones:
        keep, ring = zone.radius + zone.margin, np.array(zone.corners)
        following = np.roll(ring, -1, axis=0)
        edges.append(np.column_stack([ring, following, np.full(len(ring), keep)]))
        area = (ring[:, 0] * following[:, 1] - ring[:, 1] * following[:, 0]).sum()
        ring = ring if (area > 0) != zone.keep_inside else ring[::-1]  # the way is on the right
        sides = np.roll(ring, -1, axis=0) - ring
        normals = np.arctan2(-sides[:, 0], sides[:, 1])
        for (x, y), before, after in zip(ring, np.roll(normals, 1), normals, strict=True):
            turn = math.remainder(after - before, math.tau)
            count = math.ceil(turn / _WIDEST_CORNER)
            for index in range(count):
                angle, out = before + (index + 0.5) * turn / count, _BERTH * keep
                corners.append((x + out * math.cos(angle), y + out * math.sin(angle)))
    table, points = np.vstack(edges), np.array(corners).reshape(-1, 2)
    for zone in zones:
        points = points[zone.clearance(points) > 0]
    lengths = [_sight(table, table[:, 4].copy(), point, points) for point in points]
    return table, points, np.array(lengths).reshape(len(points), len(points))


@kernel
def _sight(edges: Floats, keeps: Floats, start: Floats, points: Floats) -> Floats:
    """Return the distance to each point, or infinity if the line passes too near an edge."""
    lengths, x, y = np.empty(len(points)), start[0], start[1]
    for i in range(len(points)):
        to_x, to_y = points[i, 0], points[i, 1]
        lengths[i] = math.hypot(to_x - x, to_y - y)
        for e in range(len(edges)):
            if _apart(x, to_x, edges[e, 0], edges[e, 2], keeps[e]):
                continue
            if _apart(y, to_y, edges[e, 1], edges[e, 3], keeps[e]):
                continue
            gap = squared_gap(x, y, to_x, to_y, edges[e, 0], edges[e, 1], edges[e, 2], edges[e, 3])
            if gap < keeps[e] ** 2:
                lengths[i] = math.inf
                break
    return lengths


@inlined
def _apart(a: float, b: float, c: float, d: float, gap: float) -> bool:
    return min(a, b) - max(c, d) > gap or min(c, d) - max(a, b) > gap


@kernel
def _spread(lengths: Floats, costs: Floats) -> Floats:
    """Dijkstra's algorithm, from these first costs."""
    settled = np.zeros(len(costs), np.bool_)
    for _ in range(len(costs)):
        nearest = -1
        for i in range(len(costs)):
            if not settled[i] and (nearest < 0 or costs[i] < costs[nearest]):
                nearest = i
        settled[nearest] = True
        for i in range(len(costs)):
            costs[i] = min(costs[i], costs[nearest] + lengths[nearest, i])
    return costs


@kernel
def _signed_distances(corners: Floats, keep_inside: bool, x: Floats, y: Floats) -> Floats:
    squared, sign = np.full(len(x), math.inf), np.full(len(x), -1.0 if keep_inside else 1.0)
    for edge in range(len(corners)):
        ax, ay, bx, by = (
            corners[edge - 1, 0],
            corners[edge - 1, 1],
            corners[edge, 0],
            corners[edge, 1],
        )
        slope = (bx - ax) / (by - ay) if by != ay else 0.0
        for i in range(len(x)):
            squared[i] = min(squared[i], squared_distance(ax - x[i], ay - y[i], bx - ax, by - ay))
            crossed = ((ay > y[i]) != (by > y[i])) & (x[i] < ax + (y[i] - ay) * slope)
            sign[i] = -sign[i] if crossed else sign[i]
    for i in range(len(x)):
        sign[i] *= math.sqrt(squared[i])
    return sign


@kernel
def _trespass(corners: Floats, x: Floats, y: Floats, keeps: Floats, reach: float) -> Floats:
    """For tracks that start in bounds. Once one has crossed an edge, each leg counts double."""
    total, crossed = np.zeros(x.shape[1]), np.zeros(x.shape[1], np.bool_)
    for leg in range(len(keeps)):
        x0, y0, x1, y1 = x[leg], y[leg], x[leg + 1], y[leg + 1]
        squared = np.full(len(total), math.inf)
        for edge in range(len(corners)):
            ax, ay = corners[edge - 1, 0], corners[edge - 1, 1]
            bx, by = corners[edge, 0], corners[edge, 1]
            if squared_distance(ax, ay, bx - ax, by - ay) < (reach + keeps[-1]) ** 2:
                for i in range(len(total)):
                    squared[i] = min(
                        squared[i], squared_gap(x0[i], y0[i], x1[i], y1[i], ax, ay, bx, by)
                    )
        for i in range(len(total)):
            crossed[i] |= squared[i] == 0
            total[i] += 2.0 if crossed[i] else max(0.0, 1 - math.sqrt(squared[i]) / keeps[leg])
    return total


@kernel
def _time_astray(
    corners: Floats, keep_inside: bool, x: Floats, y: Floats, times: Floats, radius: float
) -> Floats:
    """For tracks that start out of bounds: how soon each is back, or else how far off it ends.

    A boat may have to go further astray to turn, so each track goes on beyond its last leg.
    """
    total, last = np.full(x.shape[1], math.inf), len(times) - 1
    before, then = _signed_distances(corners, keep_inside, x[0], y[0]), 0.0
    east, north, depth = x[0].copy(), y[0].copy(), radius - before[0]
    nearest = before.copy()
    for leg in range(1, last + _LEGS_BEYOND + 1):
        row, beyond = min(leg, last), max(leg - last, 0)
        time = times[row] + beyond * (times[row] - times[row - 1])
        for i in range(len(total)):
            east[i] = x[row, i] + beyond * (x[row, i] - x[row - 1, i])
            north[i] = y[row, i] + beyond * (y[row, i] - y[row - 1, i])
        room = _signed_distances(corners, keep_inside, east, north)
        for i in range(len(total)):
            nearest[i] = max(nearest[i], room[i])
            if room[i] >= 0 and total[i] == math.inf:
                total[i] = time - (time - then) * room[i] / (room[i] - before[i])
        before, then = room, time
    most = max(nearest.max() + depth, 1e-9)
    for i in range(len(total)):
        total[i] = min(total[i], then * (2 - (nearest[i] + depth) / most) * 2) / times[last] + 1e-3
    return total
