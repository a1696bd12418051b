"""The robot's outline: a convex polygon grown by a radius."""

import math
from collections.abc import Sequence

import numpy as np

from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.plane import nearest_on_segment

_Point = tuple[float, float]

# Margins push edges outwards, which overshoots at a corner unless the corner is bevelled.
_WIDEST_POLYGON_CORNER = math.pi / 4
_WIDEST_ROUND_CORNER = math.pi / 8


class Body:
    """The convex hull of `points`, grown by `radius`; a disc is one point with a radius.

    Attributes:
        vertices: (v, 2) hull corners, anticlockwise.
        shape: (s, 2) the outline as given, notches included; the hull if that crosses itself.
        normals: (e, 2) outward unit directions, anticlockwise, that include every edge's.
        extents: (e,) how far the body reaches along each normal.
    """

    def __init__(self, points: Sequence[_Point], radius: float = 0.0) -> None:
        self.vertices: Floats = np.array(_hull(points), float)
        given = np.array(points, float)
        given = given[(given != np.roll(given, 1, axis=0)).any(axis=1)]
        self.shape: Floats = given if _is_simple(given) else self.vertices
        self._following = np.roll(self.shape, -1, axis=0)
        self.radius = radius
        self.normals = _normals(self.vertices)
        self.extents: Floats = self._along_normals(self.vertices).max(axis=0) + radius
        self.inner_radius = float(self.extents.min())
        self.outer_radius = float(np.hypot(*self.vertices.T).max()) + radius

    def beyond_edges(self, points: Floats) -> Floats:
        """Return (n, e) signed distances of (n, 2) body-frame points from each edge's line."""
        return self._along_normals(points) - self.extents

    def room_beyond_edges(self, points: Floats, extents: Floats | None = None) -> Floats:
        """Return (e,) distances by which the edges can move out and still hold none of the points.

        Each point holds back the edge that it is furthest beyond. `extents` replaces the body's.
        """
        beyond = self._along_normals(points) - (self.extents if extents is None else extents)
        room = np.full(len(self.normals), math.inf)
        np.minimum.at(room, beyond.argmax(axis=1), beyond.max(axis=1))
        return room

    def clearance(self, points: Floats) -> Floats:
        """Return (n,) lower bounds on each point's distance from the body; negative inside."""
        return self.beyond_edges(points).max(axis=1)

    def distance(self, points: Floats) -> Floats:
        """Return (n,) distances from `shape`, grown by the radius; negative inside."""
        (ax, ay), (bx, by) = self.shape.T, self._following.T
        x, y, dx, dy = points[:, :1] - ax, points[:, 1:] - ay, bx - ax, by - ay
        away = np.hypot(*nearest_on_segment(-x, -y, dx, dy)[1:]).min(axis=1)
        straddles = (ay > points[:, 1:]) != (by > points[:, 1:])
        inside = (straddles & ((x * dy < y * dx) == (dy > 0))).sum(axis=1) % 2 == 1
        return np.where(inside, -away, away) - self.radius

    def outline(self) -> Floats:
        """Return (e, 2) corners of the polygon that the edges enclose."""
        return corners(self.normals, self.extents)

    def _along_normals(self, points: Floats) -> Floats:
        return points[:, :1] * self.normals[:, 0] + points[:, 1:] * self.normals[:, 1]


def corners(normals: Floats, extents: Floats) -> Floats:
    """Return (..., e, 2) points where each edge's line meets the next, from (..., e) extents."""
    (ax, ay), (bx, by) = normals.T, np.roll(normals, -1, axis=0).T
    following = np.roll(extents, -1, axis=-1)
    meeting = np.stack([extents * by - following * ay, following * ax - extents * bx], axis=-1)
    return meeting / (ax * by - ay * bx)[:, None]


def _is_simple(polygon: Floats) -> bool:
    """Say whether no side crosses another, and no corner is visited twice."""
    if len(polygon) < 3 or len(np.unique(polygon, axis=0)) < len(polygon):
        return False
    sides = np.roll(polygon, -1, axis=0) - polygon
    offsets = polygon[None] - polygon[:, None]
    left = sides[:, :1] * offsets[..., 1] - sides[:, 1:] * offsets[..., 0]
    splits = left * np.roll(left, -1, axis=1) < 0
    return not (splits & splits.T).any()


def _hull(points: Sequence[_Point]) -> list[_Point]:
    def chain(ordered: list[_Point]) -> list[_Point]:
        kept: list[_Point] = []
        for x, y in ordered:
            while len(kept) > 1:
                (ax, ay), (bx, by) = kept[-2:]
                if (bx - ax) * (y - ay) > (by - ay) * (x - ax):
                    break
                kept.pop()
            kept.append((x, y))
        return kept[:-1]

    ordered = sorted(set(points))
    return chain(ordered) + chain(ordered[::-1]) or ordered


def _normals(vertices: Floats) -> Floats:
    sides = np.roll(vertices, -1, axis=0) - vertices
    widest = _WIDEST_POLYGON_CORNER if len(vertices) > 1 else _WIDEST_ROUND_CORNER
    edges = np.unique(np.arctan2(-sides[:, 0], sides[:, 1]).round(9))
    angles = np.concatenate(
        [
            np.linspace(start, end, math.ceil((end - start) / widest - 1e-6), endpoint=False)
            for start, end in zip(edges, [*edges[1:], edges[0] + math.tau], strict=True)
        ]
    )
    return np.column_stack([np.cos(angles), np.sin(angles)])
