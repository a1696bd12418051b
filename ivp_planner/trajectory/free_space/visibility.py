"""The area that one scan proves clear, and the cells that lie wholly inside it."""

import math
from typing import NamedTuple

import numpy as np

from ivp_planner.model.body import Body
from ivp_planner.model.scan import BLIND_GAP, Sweep
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import entry, jit

TILE = 8  # cells a side
BINS, LEVELS = 4096, 12
_ON_OUTLINE, _NEAR_OUTLINE, _BODY_BEAM_GAP = 1e-7, 0.05, 0.008  # m, m and rad


class View(NamedTuple):
    """A clear area round a lidar, and how far it may be misplaced.

    Attributes:
        clear: (LEVELS, BINS) from `clear_ranges`.
        x, y: the lidar, from the grid's corner.
        blur, sway: the shift and the rotation about the lidar.
        blind_range: nothing nearer is clear.
    """

    clear: Floats
    x: float
    y: float
    blur: float
    sway: float
    blind_range: float


def beams_through_body(
    sweep: Sweep, body: Body, first: float, last: float
) -> tuple[Floats, Floats]:
    """Return the angles and lengths of beams that cross a blind sector inside the body.

    No obstacle lies on them. Without them, a lidar that looks along the robot's side could prove
    nothing of the cells beside it, which reach into its blind sector once grown by their errors.
    """
    none = np.empty(0), np.empty(0)
    if last - first < BLIND_GAP or body.radius or len(body.shape) > len(body.vertices):
        return none
    depths = -body.beyond_edges(sweep.pose.to_local(sweep.origin[None]))[0]
    if not -_ON_OUTLINE < depths.min() < _NEAR_OUTLINE:
        return none
    angles = np.linspace(first, last, math.ceil((last - first) / _BODY_BEAM_GAP))[1:-1]
    outwards = np.cos(angles[:, None] - sweep.pose.yaw - np.arctan2(*body.normals.T[::-1]))
    lengths = np.where(outwards > 0, depths / np.maximum(outwards, 1e-12), math.inf).min(axis=1)
    return angles[lengths > _NEAR_OUTLINE], lengths[lengths > _NEAR_OUTLINE]


@entry
def clear_ranges(
    angles: Floats, starts: Floats, ranges: Floats, narrowest: float, clear: Floats
) -> None:
    """Fill clear[level, b] with the range that is clear over 2**level bins of bearing from b.

    Args:
        angles, starts, ranges: (n,), (n, 2) and (n,) beams, in the order of `Sweep.angles`.
        narrowest: the diameter of the smallest obstacle.
    """
    per_radian, count = BINS / math.tau, len(angles)
    for bearing in range(BINS):
        clear[0, bearing] = math.inf
    for beam in range(count):
        following = (beam + 1) % count
        start, end = angles[beam], angles[following] + (math.tau if following == 0 else 0.0)
        # Beams that overlap in direction may still start apart, so they are judged as parallel.
        gap, middle = max(end - start, 1e-9), (start + end) / 2
        start, end = min(start, end), max(start, end)
        # A moving lidar's beams start apart, most of all its last and its first.
        dx, dy = starts[following, 0] - starts[beam, 0], starts[following, 1] - starts[beam, 1]
        along = abs(dx * math.cos(middle) + dy * math.sin(middle))
        aside = max(0.0, dy * math.cos(middle) - dx * math.sin(middle)) + along * gap / 2
        # A corner may stick out between two beams by as much as they are apart.
        reach = min(ranges[beam], ranges[following]) * (1 - gap) - aside
        # The smallest obstacle fits between them unseen, from where they are wide enough.
        hidden = (narrowest - aside) / (2 * math.sin(gap / 2)) - narrowest / 2
        reach = max(0.0, min(reach, hidden)) if gap < 1 and aside < narrowest else 0.0
        for turn in range(math.floor(start * per_radian), math.floor(end * per_radian) + 1):
            clear[0, turn % BINS] = min(clear[0, turn % BINS], reach)
    for level in range(1, LEVELS):
        for bearing in range(BINS):
            other = (bearing + (1 << (level - 1))) & (BINS - 1)
            clear[level, bearing] = min(clear[level - 1, bearing], clear[level - 1, other])


@jit(inline="always")
def _bearing_bin(x: float, y: float) -> int:
    """Return the bin of atan2(y, x), or its neighbour: the error is under 2e-5 rad."""
    ratio = min(abs(x), abs(y)) / max(abs(x), abs(y), 1e-300)
    square = ratio * ratio
    # Abramowitz and Stegun 4.4.47.
    series = 0.1801410 + square * (-0.0851330 + square * 0.0208351)
    angle = ratio * (0.9998660 + square * (-0.3302995 + square * series))
    angle = math.pi / 2 - angle if abs(y) > abs(x) else angle
    angle = math.pi - angle if x < 0 else angle
    angle = math.tau - angle if y < 0 else angle
    return int(angle * (BINS / math.tau)) & (BINS - 1)


@jit(inline="always")
def _half_width(distance: float, radius: float, sway: float) -> int:
    """Return how many bins either way cover a disc. Its tangent bounds its angle."""
    angle = radius / math.sqrt((distance - radius) * (distance + radius)) + sway
    return int(min(min(angle, math.pi / 2 + sway) * (BINS / math.tau) + 2, BINS // 2 - 1))


@jit(inline="always")
def _holds(clear: Floats, x: float, y: float, radius: float, sway: float, blind: float) -> bool:
    """Say whether a disc lies in the clear area, however that is turned within `sway`."""
    distance = math.sqrt(x * x + y * y)
    if distance <= blind + radius:
        return False
    bearing = _bearing_bin(x, y)
    if distance + radius > clear[0, bearing]:
        return False
    half, level = _half_width(distance, radius, sway), 2
    while 2 << level <= 2 * half + 1:
        level += 1
    left, right = (bearing - half) & (BINS - 1), (bearing + half + 1 - (1 << level)) & (BINS - 1)
    return distance + radius <= min(clear[level, left], clear[level, right])


@jit(inline="always")
def _is_hidden(clear: Floats, x: float, y: float, radius: float) -> bool:
    """Say so if no part of a disc is clear. This only saves work."""
    distance = math.sqrt(x * x + y * y)
    if distance <= 2 * radius:
        return False
    bearing, half = _bearing_bin(x, y), _half_width(distance, radius, 0.0)
    # A cell needs several bins together, so not every one has to be read.
    for other in range(bearing - half, bearing + half + 1, 4):
        if clear[0, other & (BINS - 1)] > distance - radius:
            return False
    return True


@entry
def free_visible(free_until: Floats, credit: Floats, cell: float, view: View, until: float) -> None:
    """Free each cell that lies in the view, when grown by the view's errors and its tile's credit.

    The rim is never free, so the frontier is closed.
    """
    side, clear, sway, blind = len(free_until), view.clear, view.sway, view.blind_range
    centres = 0.7072 * (TILE - 1) * cell  # from a tile's middle to its furthest cell's
    for top in range(0, side, TILE):
        for left in range(0, side, TILE):
            radius = view.blur + credit[top // TILE, left // TILE]
            x, y = (left + TILE / 2) * cell - view.x, (top + TILE / 2) * cell - view.y
            whole = _holds(clear, x, y, radius + centres, sway, blind)
            rows = range(np.uint64(max(top, 1)), np.uint64(min(top + TILE, side - 1)))
            columns = range(np.uint64(max(left, 1)), np.uint64(min(left + TILE, side - 1)))
            if whole:
                for row in rows:
                    for column in columns:
                        free_until[row, column] = until
            elif not _is_hidden(clear, x, y, centres):
                for row in rows:
                    y = (row + 0.5) * cell - view.y
                    for column in columns:
                        if _holds(clear, (column + 0.5) * cell - view.x, y, radius, sway, blind):
                            free_until[row, column] = until
