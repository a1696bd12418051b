"""A path as lines and circular arcs that share their tangents, except at halts.

Each chord gives a pose or two on the curve, and a pair of arcs joins each pose to the next. Places
and directions are x + iy. A station is a point's row in the path, plus a share of the way to the
next.
"""

import math
from typing import NamedTuple

import numpy as np

from ivp_planner.numerics.arrays import Floats, Integers
from ivp_planner.speed.curve.thinning import HALT, places, turns, wrapped

_GENTLE = math.radians(40)  # a sharper turn at one point is a corner, not a sample of a bend
_ALIKE = 4.0  # the largest ratio of curvatures along a bend
_LONGEST_TURN = math.radians(15)
_OVERLAP = 4


class Arcs(NamedTuple):
    """`stations` are those of the m starts, and then that of the end."""

    starts: np.ndarray
    directions: np.ndarray
    lengths: Floats
    curvatures: Floats
    stations: Floats


def chords(path: Floats) -> Arcs:
    """Return the path as it is, with corners at its points."""
    steps = np.diff(corners := places(path))
    lengths, stations = np.abs(steps), np.arange(len(path), dtype=float)
    return Arcs(corners[:-1], steps / lengths, lengths, np.zeros(len(steps)), stations)


def rounded(path: Floats, closed: bool, corner_cut: float, shortest: float) -> Arcs:
    """The path's points must be four times `shortest` apart, which no arc is then shorter than."""
    padded = wrapped(path, _OVERLAP) if closed else path
    corners, stops = places(padded), padded[:, HALT] > 0
    stops[[0, -1]] = True
    origin = corners[0]  # far from it, rounding would bend the short arcs
    arcs = _joined(*_poses(corners - origin, stops, corner_cut, 2 * shortest))
    stations = arcs.stations - _OVERLAP * closed
    first, last = np.searchsorted(stations, (0, len(path) - 1))
    starts, directions, lengths, curvatures = (each[first:last] for each in arcs[:4])
    return Arcs(starts + origin, directions, lengths, curvatures, stations[first : last + 1])


def _bends(lengths: Floats, angles: Floats, stops: np.ndarray, corner_cut: float) -> Floats:
    """Return the curvature with which to bow each chord of a bend, so that all lie on one curve."""
    before, after, circles = lengths[:-1], lengths[1:], np.zeros(len(lengths) + 3)
    across = np.sqrt(before**2 + after**2 + 2 * before * after * np.cos(angles[1:-1]))
    circles[2:-2] = 2 * np.sin(angles[1:-1]) / across
    first = np.where(stops[:-1], circles[2:-1], circles[1:-2])
    second = np.where(stops[1:], first, circles[2:-1])
    least, sharpest = (
        np.minimum(abs(first), abs(second)),
        np.maximum(abs(angles[:-1]), abs(angles[1:])),
    )
    around = np.abs([circles[:-3] * ~stops[:-1], first, second, circles[3:] * ~stops[1:]]).max(
        axis=0
    )
    bent = (first * second > 0) & (sharpest <= _GENTLE) & (_ALIKE * least >= around)
    bent &= lengths * np.maximum(sharpest, lengths * least) <= 7.5 * corner_cut
    # Arcs through the chords' middles suit even spacing, and never overshoot where a bend begins.
    even = lengths[bent].min(initial=lengths.max())
    return np.copysign(least, first) * bent * (1 - (even / lengths) ** 2)


def _poses(
    corners: np.ndarray, stops: np.ndarray, corner_cut: float, nearest: float
) -> tuple[np.ndarray, np.ndarray, Floats]:
    """Return places, directions and stations.

    A bowed chord gives the middle of its arc, and a straight one the ends of what the arcs round
    its corners leave of it.
    """
    steps = np.diff(corners)
    lengths, angles, tangents = np.abs(steps), np.zeros(len(corners)), np.zeros(len(corners))
    angles[1:-1] = turns(steps) * ~stops[1:-1]
    widest = np.maximum(corner_cut / np.tan(np.abs(angles[1:-1]) / 4 + 1e-30), nearest)
    tangents[1:-1] = np.minimum(np.minimum(lengths[1:], lengths[:-1]) / 2, widest) * ~stops[1:-1]
    halves = np.arcsin(lengths * _bends(lengths, angles, stops, corner_cut) / 2)
    first, last, bent = tangents[:-1] / lengths, 1 - tangents[1:] / lengths, halves != 0
    single = bent | ((last - first) * lengths < nearest)
    middle = np.where(bent, 0.5 - 0.5j * np.tan(halves / 2), (first + last) / 2)
    swing = np.exp(1j * halves)
    shares = np.column_stack([first, middle, last])
    directions = (steps / lengths)[:, None] * np.column_stack([swing.conj(), swing**0, swing])
    used = np.column_stack([stops[:-1] | ~single, single, stops[1:] | ~single])
    spots, rows = corners[:-1, None] + steps[:, None] * shares, np.arange(len(steps))[:, None]
    return spots[used], directions[used], (rows + shares.real)[used]


def _joined(spots: np.ndarray, directions: np.ndarray, stations: Floats) -> Arcs:
    """Join each pose to the next by the two arcs that have equal chords."""
    (links,) = np.nonzero(np.diff(stations))  # the two poses of a halt are at one place
    starts, steps = spots[links], spots[links + 1] - spots[links]
    leaving, arriving = (np.angle(directions[each] / steps) for each in (links, links + 1))
    lean, midway = (leaving - arriving) / 4, -(leaving + arriving) / 2
    angles = np.column_stack([midway - leaving, arriving - midway]).ravel()
    lengths = np.repeat(np.abs(steps) / (2 * np.cos(lean)), 2) / np.sinc(angles / math.tau)
    joints = starts + steps * (0.5 + 0.5j * np.tan(lean))
    onwards = steps / np.abs(steps) * np.exp(1j * midway)
    before, after = stations[links], stations[links + 1]
    corner = np.floor(before) + 1
    between = np.where(corner < after, corner, (before + after) / 2)
    return Arcs(
        np.column_stack([starts, joints]).ravel(),
        np.column_stack([directions[links], onwards]).ravel(),
        lengths,
        angles / lengths,
        np.append(np.column_stack([before, between]), stations[-1]),
    )


def parts(arcs: Arcs, halts: Integers, longest: float, shortest: float) -> Floats:
    """Return into how many segments to divide each arc. One from rest to rest needs two."""
    resting = np.zeros(len(arcs.stations), bool)
    resting[[0, -1]] = resting[np.searchsorted(arcs.stations, halts)] = True
    by_turn = arcs.lengths * np.minimum(np.abs(arcs.curvatures) / _LONGEST_TURN, 0.5 / shortest)
    wanted = np.ceil(np.maximum(arcs.lengths / longest, by_turn) - 1e-9)
    counts: Floats = np.maximum(wanted, 1.0 + (resting[:-1] & resting[1:]))
    return counts


def divided(arcs: Arcs, counts: Integers) -> Arcs:
    rows = np.repeat(np.arange(len(counts)), counts)
    shares = (np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]) / counts[rows]
    curvatures, gone = arcs.curvatures[rows], shares * arcs.lengths[rows]
    swing = np.exp(0.5j * curvatures * gone)
    chord = arcs.directions[rows] * swing
    return Arcs(
        arcs.starts[rows] + chord * gone * np.sinc(curvatures * gone / math.tau),
        chord * swing,
        (arcs.lengths / counts)[rows],
        curvatures,
        np.append(arcs.stations[rows] + shares * np.diff(arcs.stations)[rows], arcs.stations[-1]),
    )
