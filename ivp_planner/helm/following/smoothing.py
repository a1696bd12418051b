"""Splitting a polyline at its corners, and smoothing what lies between them."""

import math

import numpy as np
from scipy import ndimage

from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.plane import arc_lengths

CUSP = 2.3  # rad; a sharper corner is a change of direction
_CHORD = 0.25  # m either side of a vertex, over which its turn is judged


def points_at(points: Floats, along: Floats, distances: Floats) -> Floats:
    return np.column_stack([np.interp(distances, along, each) for each in points.T])


def resampled(points: Floats, spacing: float) -> Floats:
    """Return three or more points, evenly along a polyline and at most `spacing` apart."""
    along = arc_lengths(points)
    count = max(math.ceil(along[-1] / spacing), 2) + 1
    return points_at(points, along, np.linspace(0, along[-1], count))


def smoothed(points: Floats, width: float, spacing: float) -> Floats:
    """Return a polyline under a Gaussian filter of `width` metres. Its ends stay in place."""
    even = resampled(points, width / 3)
    pad = 12  # four widths, which is the filter's reach
    mirrored = np.pad(even, ((pad, pad), (0, 0)), "reflect", reflect_type="odd")
    return resampled(ndimage.gaussian_filter1d(mirrored, 3, axis=0)[pad:-pad], spacing)


def headings(points: Floats) -> Floats:
    """Return the direction of travel at each of (n, 2) points. It does not wrap."""
    dx, dy = np.gradient(points, axis=0).T
    return np.unwrap(np.arctan2(dy, dx))


def stretches(points: Floats, sharpest: float) -> list[slice]:
    """Split (n, 2) points at each corner that turns by more than `sharpest` radians."""
    along = arc_lengths(points)
    before, after = (points_at(points, along, along + side) - points for side in (-_CHORD, _CHORD))
    turns = np.abs(np.angle(-(after @ (1, 1j)) * np.conj(before @ (1, 1j))))
    sharp = np.flatnonzero((turns > sharpest) & before.any(axis=1) & after.any(axis=1))
    groups = np.split(sharp, np.flatnonzero(np.diff(along[sharp]) > _CHORD / 2) + 1)
    ends = [0, *(int(each[turns[each].argmax()]) for each in groups if len(each)), len(points) - 1]
    return [slice(ends[at], ends[at + 1] + 1) for at in range(len(ends) - 1)]


def backwards(poses: Floats) -> bool:
    """Say whether the headings of (n, 3) poses point against their direction of travel."""
    dx, dy = np.diff(poses[:, :2], axis=0).T
    lengths, ahead = np.hypot(dx, dy), dx * np.cos(poses[1:, 2]) + dy * np.sin(poses[1:, 2])
    return bool(lengths[ahead < -0.8 * lengths].sum() > 0.7 * lengths.sum())


def directions(poses: Floats, parts: list[slice], steered: bool = False) -> list[float]:
    """Return 1 for each part that is driven forwards, and -1 for the others.

    Grid planners, which steered wheels do not use, leave each heading at zero. That says nothing.
    """
    stated = steered or poses[1:-1, 2].any()
    return [-1.0 if stated and backwards(poses[part]) else 1.0 for part in parts]


def smoothed_path(poses: Floats, width: float, spacing: float) -> Floats:
    """Return (n, 3) poses with the same ends, cusps and directions of travel."""
    parts, legs = stretches(poses[:, :2], CUSP), []
    for part, sign in zip(parts, directions(poses, parts), strict=True):
        points = smoothed(poses[part, :2], width, spacing)
        legs.append(np.column_stack([points, headings(points) + math.pi * (sign < 0)])[1:])
    return np.vstack([poses[0], np.vstack(legs)[:-1], poses[-1]])
