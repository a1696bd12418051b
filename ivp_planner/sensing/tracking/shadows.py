"""The places from which a hidden mover could step into a lidar's view.

A hidden mover is a disc that no beam crosses. To come out it must first touch a beam, and so be
tangent to one: beside a beam that runs past an edge, or beyond the end of one with no return.
"""

import math
from typing import NamedTuple

import numpy as np

from ivp_planner.model.scan import BLIND_GAP, Sweep
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import kernel, unnamed
from ivp_planner.numerics.segments import squared_distance

SPACING = 0.1  # m between two hiding places along an edge

_NARROW, _BEHIND = 0.8, 0.5  # m across a thing that is no corner, and m that beams run past it


class _Beams(NamedTuple):
    """(n,) increasing angles, (n, 2) starts, (n,) clear lengths and (n,) whether each hit."""

    angles: Floats
    starts: Floats
    ranges: Floats
    hit: np.ndarray


def hiding_places(
    sweep: Sweep, radius: float, range_error: float, sight: float, within: float
) -> tuple[Floats, np.ndarray]:
    """Return (k, 2) centres of hidden discs at the edge of the view, up to `within` of the lidar.

    To come out, the centre of a disc of `radius` must pass within SPACING / 2 of one. Also returns
    (k,) the beam that ended on the corner which hides each. That is -1 behind something narrow,
    and where the view merely ends.
    """
    kept = np.flatnonzero(_telling(sweep.ends, sweep.hit, sweep.mixed, 2 * radius))
    ranges = sweep.lengths(sight)
    beams = _Beams(sweep.angles[kept], sweep.starts[kept], ranges[kept], sweep.hit[kept])
    centres, corners = _places(unnamed(beams), radius, range_error, within)
    return centres, np.where(corners < 0, -1, kept[corners])


def in_view(sweep: Sweep, centres: Floats, radius: float, range_error: float) -> np.ndarray:
    """Mark the discs, of (k, 2) centres, that some beam of a sweep runs right through.

    It would, even if they lay SPACING / 2 from there.
    """
    beams = _Beams(np.maximum.accumulate(sweep.angles), sweep.starts, sweep.ranges, sweep.hit)
    return _crossed_each(unnamed(beams), centres, radius - SPACING / 2, range_error)


@kernel
def _telling(ends: Floats, hit: np.ndarray, mixed: np.ndarray, width: float) -> np.ndarray:
    """Leave out ghost returns, and beams lost in a gap that is too narrow to come through."""
    kept, last = ~mixed, -1
    for beam in range(len(hit)):
        if hit[beam] and kept[beam]:
            if last >= 0 and beam > last + 1:
                gap = math.hypot(ends[beam, 0] - ends[last, 0], ends[beam, 1] - ends[last, 1])
                kept[last + 1 : beam] &= gap >= width
            last = beam
    return kept


@kernel
def _crossed(beams: _Beams, beam: int, side: int, x: float, y: float, radius: float) -> bool:
    """Say whether a disc is crossed by this beam, or by one further round to that side."""
    angles, starts, ranges, _ = beams
    count, angle = len(angles), angles[beam]
    distance = math.hypot(x - starts[beam, 0], y - starts[beam, 1])
    widest = 3 * math.asin(min(1.0, radius / max(distance, 1e-9)))
    for _ in range(count):
        if abs((angles[beam] - angle + math.pi) % math.tau - math.pi) > widest:
            break
        if ranges[beam] > distance - radius:
            dx, dy = ranges[beam] * math.cos(angles[beam]), ranges[beam] * math.sin(angles[beam])
            if squared_distance(starts[beam, 0] - x, starts[beam, 1] - y, dx, dy) < radius**2:
                return True
        beam = (beam + side) % count
    return False


@kernel
def _crossed_each(beams: _Beams, centres: Floats, radius: float, error: float) -> np.ndarray:
    angles, starts, ranges, _ = beams
    crossed = np.zeros(len(centres), np.bool_)
    for index in range(len(centres)):
        x, y = centres[index, 0], centres[index, 1]
        bearing = math.atan2(y - starts[len(angles) // 2, 1], x - starts[len(angles) // 2, 0])
        after = np.searchsorted(angles, angles[0] + (bearing - angles[0]) % math.tau)
        crossed[index] = 0 < after < len(angles)
        # Several beams, since one alone may have lost its return.
        for beam in range(max(after - 2, 0), min(after + 2, len(angles))):
            length = ranges[beam] - error
            dx, dy = length * math.cos(angles[beam]), length * math.sin(angles[beam])
            miss = squared_distance(starts[beam, 0] - x, starts[beam, 1] - y, dx, dy)
            crossed[index] &= radius > 0 and miss < radius**2
    return crossed


@kernel
def _is_corner(beams: _Beams, beam: int, side: int) -> bool:
    """Say whether what this beam hit goes on to that side, for further than a person is wide."""
    angles, _, ranges, _ = beams
    angle, distance, furthest = angles[beam], ranges[beam], ranges[beam]
    for _ in range(len(angles)):
        beam = (beam + side) % len(angles)
        across = abs((angles[beam] - angle + math.pi) % math.tau - math.pi) * distance
        if math.hypot(across, furthest - distance) > _NARROW:
            break
        # A wall that is seen at a slant recedes step by step, and one beam may lose its return.
        onward = min(ranges[beam], ranges[(beam + side) % len(angles)])
        if onward > furthest + _BEHIND:
            return False
        furthest = max(furthest, onward)
    return True


@kernel
def _edges(beams: _Beams, radius: float, within: float) -> list[tuple[int, int, int]]:
    """List each beam that runs past an opening, the opening's side, and its count of places."""
    angles, _, ranges, hit = beams
    edges = [(0, 0, 0) for _ in range(0)]
    for beam in range(len(angles)):
        for side in (-1, 1):
            other = (beam + side) % len(angles)
            step = ranges[beam] - ranges[other]
            if step > 0 and ranges[other] < within:
                turn = abs((angles[other] - angles[beam] + math.pi) % math.tau - math.pi)
                shut = (
                    hit[beam] and hit[other] and math.hypot(step, turn * ranges[beam]) < 2 * radius
                )
                if turn <= BLIND_GAP and not shut:
                    length = min(ranges[beam], within) - ranges[other]
                    edges.append((beam, side, math.ceil(length / SPACING)))
    return edges


@kernel
def _places(beams: _Beams, radius: float, error: float, within: float) -> tuple[Floats, np.ndarray]:
    angles, starts, ranges, hit = beams
    edges, most = _edges(beams, radius, within), len(angles)
    for edge in edges:
        most += edge[2]
    centres, corners, count = np.empty((most, 2)), np.full(most, -1), 0
    for beam in range(len(angles)):
        if not hit[beam] and ranges[beam] < within:
            x = starts[beam, 0] + ranges[beam] * math.cos(angles[beam])
            y = starts[beam, 1] + ranges[beam] * math.sin(angles[beam])
            if (
                not count
                or math.hypot(x - centres[count - 1, 0], y - centres[count - 1, 1]) > SPACING / 2
            ):
                centres[count, 0], centres[count, 1] = x, y
                count += 1
    core = radius - SPACING / 2 - error
    for beam, side, samples in edges:
        cos, sin, other = (
            math.cos(angles[beam]),
            math.sin(angles[beam]),
            (beam + side) % len(angles),
        )
        corner, hidden = other if hit[other] and _is_corner(beams, other, side) else -1, False
        for sample in range(samples):
            along = ranges[other] + (sample + 0.5) * SPACING
            x = starts[beam, 0] + along * cos - side * radius * sin
            y = starts[beam, 1] + along * sin + side * radius * cos
            # A shadow only widens, and so all the rest of the edge hides a disc too.
            hidden = hidden or not _crossed(beams, other, side, x, y, core)
            if hidden:
                centres[count, 0], centres[count, 1], corners[count] = x, y, corner
                count += 1
    return centres[:count], corners[:count]
