"""Which segments have moved, judged against earlier sweeps of the same lidar.

A thing has moved if it lies where an earlier beam went through, or if a beam now goes through
where it was. A new view of a still thing does neither, however the robot moves.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ivp_planner.model.profile import Profile
from ivp_planner.model.scan import Sweep
from ivp_planner.numerics.arrays import Floats, Integers
from ivp_planner.numerics.jit import entry, inlined, inner, kernel, unnamed
from ivp_planner.sensing.tracking.scenery import Scenery
from ivp_planner.sensing.tracking.segments import Segments

_AGES = (0.09, 0.22, 0.5, 1.1)  # s, of the sweeps that are compared
_STILL_AGE = 0.45
_KEPT_EVERY = 0.045  # s
_SURE_SHARE = 0.9  # of the lidar's range; beyond, still things come into it
_SAMPLES = 7  # returns a segment
_WIDEST_GAP = 0.1  # rad between two beams that still look at what lies between them
_SLIPPED_SHARE = 0.3  # of the walls' returns; if more have moved, it is the robot that has
_LOOKED, _ARRIVED, _STAYED, _RECEDED = range(4)


class Beams(NamedTuple):
    """A sweep, for looking up points: (n,) increasing angles, (n, 2) starts and (n,) lengths."""

    angles: Floats
    starts: Floats
    lengths: Floats


class _Tolerance(NamedTuple):
    """How far a still thing may seem to move between two sweeps, and how far a mover may."""

    shift: float
    turn: float
    travel: float


class MotionDetector:
    """Keeps a second or so of one lidar's sweeps."""

    def __init__(self, profile: Profile, widest: float) -> None:
        """`widest` is the half width of the largest thing that may move."""
        self._profile, self._widest = profile, widest
        self._earlier: deque[tuple[Sweep, Beams]] = deque()
        self.scenery = Scenery()

    def classify(self, sweep: Sweep, segments: Segments) -> tuple[np.ndarray, np.ndarray]:
        """Return (s,) which segments have moved, and (s,) which have been in place for a while."""
        beams = _beams_of(sweep)
        moved, still = np.zeros((2, len(segments.spans)), bool)
        points, walls = sweep.ends.take(segments.beams, axis=0), segments.extents > self._widest / 2
        for old, old_beams in self._references(sweep.time):
            tolerance = unnamed(self._tolerance(old, sweep))
            counts = _compare(points, segments.spans, unnamed(old_beams), unnamed(beams), tolerance)
            old_enough = sweep.time - old.time >= _STILL_AGE
            _judge(counts, walls, segments.in_front, bool(old_enough), moved, still)
        if not self._earlier or sweep.time - self._earlier[-1][0].time >= _KEPT_EVERY:
            self._earlier.append((sweep, beams))
        while len(self._earlier) > 1 and sweep.time - self._earlier[1][0].time >= _AGES[-1]:
            self._earlier.popleft()
        moved &= segments.solid & ~self.scenery.holds(points, segments.spans, sweep.time)
        return moved, still & ~moved

    def _references(self, now: float) -> list[tuple[Sweep, Beams]]:
        found, ages = [], list(_AGES)
        for each in reversed(self._earlier):
            age = now - each[0].time
            if ages and ages[0] <= age < 2 * _AGES[-1]:
                found.append(each)
                ages = [later for later in ages if later > age]
        return found

    def _tolerance(self, old: Sweep, new: Sweep) -> _Tolerance:
        errors = self._profile.odometry
        shift, turn = errors.drift(*new.odometer[1].since(old.odometer[0]))
        return _Tolerance(
            shift + errors.position_error + 1.5 * self._profile.lidar.range_error + 0.01,
            turn + errors.heading_error + old.sway + new.sway,
            self._profile.movers.max_speed * (new.time - old.time),
        )


def seen_through(sweep: Sweep, centres: Floats, radius: float) -> np.ndarray:
    """Mark the discs, of (k, 2) centres, that every beam towards them went past."""
    return _passed(unnamed(_beams_of(sweep)), centres, radius)


def _beams_of(sweep: Sweep) -> Beams:
    lengths = sweep.lengths(_SURE_SHARE * sweep.horizon)
    return Beams(np.maximum.accumulate(sweep.angles), sweep.starts, lengths)


@kernel
def _passed(beams: Beams, centres: Floats, radius: float) -> np.ndarray:
    passed = np.empty(len(centres), np.bool_)
    for index in range(len(centres)):
        passed[index] = _look(beams, centres[index, 0], centres[index, 1], radius, 0.0)[0] > radius
    return passed


@inlined
def _beam_before(angles: Floats, x: float, y: float) -> tuple[int, float]:
    bearing = angles[0] + (math.atan2(y, x) - angles[0]) % math.tau
    return np.searchsorted(angles, bearing, side="right") - 1, bearing


@inner
def _look(beams: Beams, x: float, y: float, shift: float, turn: float) -> tuple[float, ...]:
    """Look towards a point that may be misplaced by a `shift` and a `turn`.

    Returns by how much the shortest and the longest of the beams round it went past it, the least
    gap between it and a beam's end, and the shortest beam's end. All are NaN if none looked there.
    """
    angles, starts, lengths = beams
    beam = len(angles) // 2
    for _ in range(3):  # each beam starts elsewhere, and the first is far from the last
        start, tried = starts[beam], beam
        beam, bearing = _beam_before(angles, x - start[0], y - start[1])
        if beam == tried:
            break
    x, y = x - start[0], y - start[1]
    distance = math.sqrt(x * x + y * y)
    half, first, last = turn + shift / max(distance, shift), beam, beam + 1
    while first > 0 and angles[first] > bearing - half:
        first -= 1
    while last < len(angles) - 1 and angles[last] < bearing + half:
        last += 1
    outside = last == len(angles) or angles[first] > bearing - half or angles[last] < bearing + half
    if outside or angles[beam + 1] - angles[beam] > _WIDEST_GAP:
        return math.nan, math.nan, math.nan, math.nan, math.nan
    longest, gap, shortest = 0.0, math.inf, first
    for other in range(first, last + 1):
        longest, gap = max(longest, lengths[other]), min(gap, abs(lengths[other] - distance))
        if lengths[other] < lengths[shortest]:
            shortest = other
    length, angle = lengths[shortest], angles[shortest]
    end_x, end_y = start[0] + length * math.cos(angle), start[1] + length * math.sin(angle)
    return length - distance, longest - distance, gap, end_x, end_y


@kernel
def _compare(
    points: Floats, spans: Integers, old: Beams, new: Beams, tolerance: _Tolerance
) -> Integers:
    """Count (s, 4), among some returns of each segment, what the old sweep saw there."""
    shift, turn, travel = tolerance
    counts = np.zeros((len(spans), 4), np.int64)
    for segment in range(len(spans)):
        first, size = spans[segment, 0], spans[segment, 1] - spans[segment, 0]
        samples = min(size, _SAMPLES)
        for sample in range(samples):
            x, y = points[first + (2 * sample + 1) * size // (2 * samples)]
            least, _, gap, end_x, end_y = _look(old, x, y, shift, turn)
            if math.isnan(least):
                continue
            counts[segment, _LOOKED] += 1
            if least > shift:
                counts[segment, _ARRIVED] += 1
            elif gap <= shift:
                counts[segment, _STAYED] += 1
            elif least > -travel and _look(new, end_x, end_y, shift, turn)[0] > shift:
                counts[segment, _RECEDED] += 1
    return counts


@entry
def _judge(
    counts: Integers,
    walls: np.ndarray,
    in_front: np.ndarray,
    old_enough: bool,
    moved: np.ndarray,
    still: np.ndarray,
) -> None:
    """Add to (s,) `moved` and `still` what the `counts` from one old sweep say."""
    looked = arrived = 0
    for segment in range(len(counts)):
        if walls[segment]:
            looked += counts[segment, _LOOKED]
            arrived += counts[segment, _ARRIVED]
    if arrived > _SLIPPED_SHARE * max(looked, 3 * _SAMPLES):
        return
    for segment in range(len(counts)):
        looked = counts[segment, _LOOKED]
        # What a mover uncovers seems to have receded too, but has things in front of it.
        changed = counts[segment, _ARRIVED] + counts[segment, _RECEDED] * in_front[segment]
        moved[segment] |= changed > 0 and changed >= min(0.4 * looked, 2.0)
        still[segment] |= old_enough and 2 * counts[segment, _STAYED] > looked
