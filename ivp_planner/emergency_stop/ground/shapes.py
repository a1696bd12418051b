"""Segments and polygons at their heights, in a grid of tiles, and what a rectangle touches."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.model.maps.lanes import Features
from ivp_planner.numerics.arrays import Floats, Integers
from ivp_planner.numerics.jit import entry, inlined, inner

HEADROOM = 2.0  # m; shapes further above or below are on another level
BOX_X, BOX_Y, BOX_Z, BOX_COS, BOX_SIN, BOX_LENGTH, BOX_WIDTH = range(7)
"""A row of `boxes`: a rectangle's centre, its direction, and its half length and half width."""

_TILE = 4.0  # m
_COLUMN = 2**32
_MOST_ENTRIES = 4e7


class Shapes(NamedTuple):
    """Attributes:
    corners: (m, 2) of all shapes in turn. `starts` is (n + 1,) into it.
    bounds: (n, 6) the least x, y and z of each, and the greatest.
    keys, members: a sorted list of tiles, and a shape that may lie in each.
    """

    corners: Floats
    starts: Integers
    kinds: Integers
    bounds: Floats
    keys: Integers
    members: Integers


def shapes_of(features: Sequence[Features]) -> Shapes:
    groups = [
        (each.kind, each.corners)
        for each in features
        if len(each.corners) and each.corners.shape[1] > 1
    ]
    groups = [(kind, _short(each) if each.shape[1] == 2 else each) for kind, each in groups]
    counts = np.array([len(each) for _, each in groups], np.int64)
    sizes = np.repeat(np.array([each.shape[1] for _, each in groups], np.int64), counts)
    corners = np.vstack([np.empty((0, 3)), *(each.reshape(-1, 3) for _, each in groups)])
    starts = np.append(0, np.cumsum(sizes))
    bounds = np.hstack([each.reduceat(corners, starts[:-1]) for each in (np.minimum, np.maximum)])
    low = np.floor(bounds[:, :2] / _TILE).astype(np.int64)
    across, up = (np.floor(bounds[:, 3:5] / _TILE).astype(np.int64) - low + 1).T
    if (across.astype(float) * up).sum() > _MOST_ENTRIES:
        raise InputError(f"its lanes and areas cover over {_MOST_ENTRIES * _TILE**2 / 1e6:.0f} km²")
    members, within = _spread(across * up)
    keys = (
        (low[members, 0] + within // up[members]) * _COLUMN + low[members, 1] + within % up[members]
    )
    order, kinds = np.argsort(keys, kind="stable"), np.array([kind for kind, _ in groups], np.int64)
    return Shapes(
        corners[:, :2].copy(), starts, np.repeat(kinds, counts), bounds, keys[order], members[order]
    )


def _spread(counts: Integers) -> tuple[Integers, Integers]:
    """Return each owner as often as it counts, and 0, 1, ... within each."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]


def _short(segments: Floats) -> Floats:
    """Split long segments, which would fill all the tiles of a large box."""
    steps = segments[:, 1] - segments[:, 0]
    counts = 1 + (np.hypot(steps[:, 0], steps[:, 1]) // (2 * _TILE)).astype(np.int64)
    owners, within = _spread(counts)
    shares = (within[:, None] + np.arange(2)) / counts[owners, None]
    return segments[owners, :1] + shares[..., None] * steps[owners, None]


def boxes_at(
    points: Floats, ways: Floats, lengths: Floats | float, widths: Floats | float
) -> Floats:
    """Return (n, 7) boxes from (n, 3) centres, (n, 2) unit directions and the half sizes."""
    boxes = np.empty((len(points), 7))
    boxes[:, :BOX_COS], boxes[:, BOX_COS:BOX_LENGTH] = points, ways
    boxes[:, BOX_LENGTH], boxes[:, BOX_WIDTH] = lengths, widths
    return boxes


def outlines(boxes: Floats) -> Floats:
    """Return the (n, 4, 2) corners of boxes."""
    along, left = boxes[:, BOX_COS:BOX_LENGTH], boxes[:, [BOX_SIN, BOX_COS]] * (-1, 1)
    along, left = along * boxes[:, BOX_LENGTH, None], left * boxes[:, BOX_WIDTH, None]
    return boxes[:, None, :BOX_Z] + np.stack(
        [-along - left, along - left, along + left, left - along], 1
    )


def touched(shapes: Shapes, boxes: Floats) -> tuple[Integers, Floats]:
    """Return the kinds of shape that each box touches, and about how deep they reach into it."""
    kinds, depths = np.zeros(len(boxes), np.int64), np.zeros(len(boxes))
    _touch(shapes, boxes, kinds, depths)
    return kinds, depths


def kinds_at(shapes: Shapes, points: Floats) -> Integers:
    return touched(shapes, boxes_at(points, np.array([1.0, 0.0]), 0.0, 0.0))[0]


@inlined
def tile_of(coordinate: float) -> int:
    return math.floor(coordinate / _TILE)


@inner
def entries(shapes: Shapes, column: int, low: float, high: float) -> tuple[int, int]:
    """Return the range of `members` in a column of tiles, between two values of y."""
    keys, wanted = shapes.keys, column * _COLUMN + tile_of(low)
    first, last = 0, len(keys)
    while first < last:
        middle = (first + last) // 2
        first, last = (middle + 1, last) if keys[middle] < wanted else (first, middle)
    while last < len(keys) and keys[last] <= column * _COLUMN + tile_of(high):
        last += 1
    return first, last


@inner
def contains(shapes: Shapes, shape: int, x: float, y: float) -> bool:
    """The even-odd rule, by which a segment contains nothing."""
    corners, inside, before = shapes.corners, False, shapes.starts[shape + 1] - 1
    for at in range(shapes.starts[shape], shapes.starts[shape + 1]):
        ax, ay, bx, by = (
            corners[before, 0] - x,
            corners[before, 1] - y,
            corners[at, 0] - x,
            corners[at, 1] - y,
        )
        if (ay > 0) != (by > 0) and (ax * by - ay * bx > 0) == (by > ay):
            inside = not inside
        before = at
    return inside


@inner
def _depth(box: Floats, start: Floats, end: Floats) -> float:
    """Return about how far a segment reaches into a box, or -1 if it misses."""
    cos, sin, length, width = box[BOX_COS], box[BOX_SIN], box[BOX_LENGTH], box[BOX_WIDTH]
    x, y, dx, dy = (
        start[0] - box[BOX_X],
        start[1] - box[BOX_Y],
        end[0] - start[0],
        end[1] - start[1],
    )
    x, y, dx, dy = cos * x + sin * y, cos * y - sin * x, cos * dx + sin * dy, cos * dy - sin * dx
    low, high = 0.0, 1.0
    for place, step, half in ((x, dx, length), (y, dy, width)):
        if step == 0:
            high = high if abs(place) <= half else -1.0
        else:
            one, other = (-half - place) / step, (half - place) / step
            low, high = max(low, min(one, other)), min(high, max(one, other))
    deepest = 0.0 if low <= high else -1.0
    for count in range(9 if low <= high else 0):
        share = low + (high - low) * count / 8
        deepest = max(deepest, min(length - abs(x + share * dx), width - abs(y + share * dy)))
    return deepest


@entry
def _touch(shapes: Shapes, boxes: Floats, kinds: Integers, depths: Floats) -> None:
    for row in range(len(boxes)):
        box = boxes[row]
        x, y, z, cos, sin = box[BOX_X], box[BOX_Y], box[BOX_Z], abs(box[BOX_COS]), abs(box[BOX_SIN])
        wide = cos * box[BOX_LENGTH] + sin * box[BOX_WIDTH]
        tall = sin * box[BOX_LENGTH] + cos * box[BOX_WIDTH]
        for column in range(tile_of(x - wide), tile_of(x + wide) + 1):
            first, last = entries(shapes, column, y - tall, y + tall)
            for shape in shapes.members[first:last]:
                bounds = shapes.bounds[shape]
                apart = (
                    bounds[0] > x + wide
                    or bounds[3] < x - wide
                    or bounds[1] > y + tall
                    or bounds[4] < y - tall
                )
                if apart or bounds[2] > z + HEADROOM or bounds[5] < z - HEADROOM:
                    continue
                deepest, before = (
                    0.0 if contains(shapes, shape, x, y) else -1.0,
                    shapes.starts[shape + 1] - 1,
                )
                for at in range(shapes.starts[shape], shapes.starts[shape + 1]):
                    deepest = max(deepest, _depth(box, shapes.corners[before], shapes.corners[at]))
                    before = at
                if deepest >= 0:
                    kinds[row] |= shapes.kinds[shape]
                    depths[row] = max(depths[row], deepest)
