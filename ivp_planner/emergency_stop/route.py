"""From the marks of a search to one smooth line that starts at the vehicle's pose."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solveh_banded

from ivp_planner.emergency_stop.cells import SAG, Cells, in_cell, walk
from ivp_planner.emergency_stop.drive_limits import DriveLimits
from ivp_planner.emergency_stop.network import BEND_BASE, route_between
from ivp_planner.emergency_stop.road_model import RoadModel
from ivp_planner.model.pose import Pose
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.plane import arc_lengths

_SMOOTHING = BEND_BASE / 2  # m; this rounds a kink to less curvature than `bend` gives it
_LEAD = 6 * _SMOOTHING  # of lane before and after the path, so that smoothing has no end effects
_POINTS = 400
_SPACINGS = 0.5, 2.5


class RouteSegment(NamedTuple):
    """Cells to follow. With `into`, the vehicle moves over to those cells meanwhile."""

    cells: list[int]
    into: list[int] | None = None


class Line(NamedTuple):
    """Attributes:
    points: (n,) complex, from the vehicle's position.
    heights: (n,) of the road.
    changing: (n,) whether each is part of a lane change.
    """

    points: np.ndarray
    heights: Floats
    changing: np.ndarray
    lane_changes: int = 0


def segments_to(
    model: RoadModel, marks: Any, limits: DriveLimits, cell: int, along: float
) -> list[RouteSegment]:
    """Trace back from a place. The vehicle stays off the shoulder until it has to brake."""
    cells, segments = model.cells, [RouteSegment([])]
    followed, change_from, pull_over = marks["followed"], marks["change_from"], cells["pull_over"]
    latest = marks["distance"][cell] - cells["length"][cell] + along - limits.stop
    while True:
        before, start = int(followed[cell]), int(change_from[cell])
        pulls_in = start >= 0 and pull_over[cell] and not pull_over[start]
        if start >= 0 and (
            before < 0
            or (pulls_in and marks["distance"][cell] <= latest and not marks["hurried"][cell])
        ):
            segments += [_change(model, start, marks[cell]), RouteSegment([])]
            cell = start
            continue
        segments[-1].cells.append(cell)
        if before < 0:
            return [
                segment if segment.into else RouteSegment(segment.cells[::-1])
                for segment in segments[::-1]
                if segment.cells
            ]
        cell = before


def _change(model: RoadModel, cell: int, mark: Any) -> RouteSegment:
    cells, side = model.cells, int(mark["change_side"])
    onward, beside = cells["onward"][:, side], cells["beside"][:, side]
    source, target = [], [int(beside[cell])]
    for _ in range(mark["change_cells"]):
        cell = int(onward[cell])
        source.append(cell)
        here, there = target[-1], int(beside[cell])
        if 0 <= there - here <= 2 and there <= cells["lane_last"][here]:
            target += range(here + 1, there + 1)
        else:
            target += route_between(cells, model.successors, here, there) or []
    return RouteSegment(source, target)


class _Chain:
    def __init__(self, cells: Cells, chain: list[int]) -> None:
        self._cells, self._chain = cells, np.array(chain)
        lengths = cells["length"][self._chain]
        self._starts = np.cumsum(lengths) - lengths
        self.last_start, self.length = float(self._starts[-1]), float(lengths.sum())

    def at(self, stations: Floats) -> Floats:
        which = np.maximum(np.searchsorted(self._starts, stations, side="right") - 1, 0)
        return walk(self._cells, self._chain[which], stations - self._starts[which])[0]


def _even(start: float, end: float, step: float) -> Floats:
    count = max(math.ceil((end - start) / step), 1)
    return start + np.arange(count + 1) * ((end - start) / count)


def _ease(t: Floats) -> Floats:
    """From 0 to 1, with no slope or curvature at either end."""
    return t * t * t * (10 + t * (6 * t - 15))


def _moving_over(cells: Cells, leaving: list[int], entering: list[int], step: float) -> Floats:
    source, target = _Chain(cells, leaving), _Chain(cells, entering)
    ends = np.array([cells["control"][leaving[0], 0], cells["control"][entering[-1], 3]])
    start, end = in_cell(cells, np.array([entering[0], leaving[-1]]), ends)[0]
    t = _even(0.0, 1.0, step / source.length)
    old = source.at(t * (source.last_start + end))
    return old + _ease(t)[:, None] * (target.at(start + t * (target.length - start)) - old)


def centre_line(
    cells: Cells, segments: list[RouteSegment], pose: Pose, start: float, end: float
) -> tuple[Line, Floats, complex]:
    """Smooth the lanes, from `start` metres into the first cell to `end` metres into the last.

    Also returns the distance to each point, and the direction at the first.
    """
    passed = np.concatenate([segment.cells for segment in segments])
    round_bends = math.sqrt(8 * SAG / max(cells["bend"][passed].max(), 1e-9))
    step = max(
        min(cells["length"][passed].sum() / _POINTS, round_bends, _SPACINGS[1]), _SPACINGS[0]
    )
    pieces = []
    for segment in segments:
        if segment.into:
            pieces.append(_moving_over(cells, segment.cells, segment.into, step))
            continue
        chain = _Chain(cells, segment.cells)
        low = start - _LEAD if segment is segments[0] else 0.0
        high = chain.last_start + end + _LEAD if segment is segments[-1] else chain.length
        pieces.append(chain.at(_even(low, high, step)))
    flags = np.repeat(
        [bool(segment.into) for segment in segments], [len(piece) for piece in pieces]
    )
    joined = np.concatenate(pieces) - (pose.x, pose.y, 0.0)
    (x, y, z), stations = joined.T, arc_lengths(joined[:, :2])

    length = max(stations[-1] - 2 * _LEAD, 0.1)
    count = max(math.ceil(length / step), 16)
    step, extra = length / count, int(_LEAD * count / length)
    along = step * np.arange(-extra, count + extra + 1)
    line = _smoothed(np.interp(along + _LEAD, stations, x + 1j * y), step)
    tangent = line[extra + 1] - line[extra - 1]
    line, along = line[extra : extra + count + 1], along[extra : extra + count + 1]
    heights, changing = (np.interp(along + _LEAD, stations, each) for each in (z, flags))
    changes = sum(bool(segment.into) for segment in segments)
    return Line(line, heights, changing > 0.5, changes), along, tangent / abs(tangent)


def draw(
    cells: Cells, segments: list[RouteSegment], pose: Pose, start: float, end: float, merge: float
) -> Line:
    """Quintics take up the vehicle's offset and heading, measured in the lane's own frame."""
    centre, along, tangent = centre_line(cells, segments, pose, start, end)
    line, way = centre.points, np.gradient(centre.points)
    way /= np.abs(way)
    way[0] = tangent
    askew, merge = complex(math.cos(pose.yaw), math.sin(pose.yaw)) / way[0], min(merge, along[-1])
    slope, t = askew.imag / max(askew.real, 0.5), np.minimum(along / merge, 1)
    offset = -line[0] / way[0] * (1 - _ease(t)) + 1j * slope * merge * t * (1 - t) ** 3 * (
        1 + 3 * t
    )
    return centre._replace(points=line + offset * way)


def ending_at(line: Line, place: complex) -> Line:
    """Ease the line's second half over to a place a little beside its end."""
    t = np.clip(np.linspace(-1, 1, len(line.points)), 0, 1)
    return line._replace(points=line.points + (place - line.points[-1]) * _ease(t))


def _smoothed(line: np.ndarray, step: float) -> np.ndarray:
    """Penalise second differences. That leaves lines alone, and shrinks arcs very little."""
    bands = np.empty((3, len(line)))
    bands[0], bands[1], bands[2] = 1, -4, 6
    bands[1, [1, -1]], bands[2, [0, -1]], bands[2, [1, -2]] = -2, 1, 5
    bands *= (_SMOOTHING / step) ** 4
    bands[2] += 1
    x, y = solveh_banded(bands, np.array([line.real, line.imag]).T, check_finite=False).T
    return x + 1j * y
