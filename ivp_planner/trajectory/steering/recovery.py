"""A way out of a tight spot, found by a small search over positions and headings.

The search only proposes. Each step along it is a plan like any other, with the same proof.
"""

import cmath
import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from ivp_planner.model.pose import Pose, wrap
from ivp_planner.model.profile import Profile
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import kernel
from ivp_planner.solvers.pcba import Points, clustered

_HEADINGS, _PLACES = 180, 81  # bins; places on each axis
_MOST_POSES = 12_000
_GREED = 2.5
_ALIGNED = 0.3  # rad
_TRACKING_ROOM = 0.006  # m that following a leg needs beyond the clearance
_APPROACH = 3.0  # 1/s
_STRAYING = 5.0  # how much more a metre counts for a robot that is only asked to turn


class _Hull(NamedTuple):
    """A `Body`'s (e, 2) normals and (e,) extents, and how far its corners reach."""

    normals: Floats
    extents: Floats
    size: float


class _Target(NamedTuple):
    """A heading to face, metres to go along it, and what a metre of travel costs."""

    course: float
    distance: float
    travel_weight: float


class RecoveryPlanner:
    """Legs of constant curvature, forwards, backwards or on the spot, and how to follow them.

    Attributes:
        about_to_back: whether the last twist was the first to reverse after driving forwards.
    """

    def __init__(self, profile: Profile, crawl: float) -> None:
        self._body, self._limits, self._crawl = profile.body, profile.limits, crawl
        self._step = step = max(
            profile.body.outer_radius / 8, profile.limits.min_turning_radius / 20
        )
        notch, radius = math.tau / _HEADINGS, profile.limits.min_turning_radius
        sharpest = 0.9 * step / radius if radius else 3 * notch
        bends = sorted({0.0, min(notch, sharpest), sharpest, -min(notch, sharpest), -sharpest})
        travels = (step, -step) if profile.limits.max_reverse_speed else (step,)
        spins = [] if radius else [(0.0, 1.01 * notch), (0.0, -1.01 * notch)]
        self._moves = np.array([*itertools.product(travels, bends), *spins])
        self._legs: list[tuple[Pose, float, float]] = []  # end, and the move that it repeats
        self._advanced = self.about_to_back = False

    @property
    def active(self) -> bool:
        return bool(self._legs)

    def stop(self) -> None:
        self._legs = []
        self._advanced = self.about_to_back = False

    def plan(
        self, pose: Pose, points: Floats, clearance: float, course: float, onward: bool
    ) -> None:
        """Look for a way to face `course` and, if `onward`, to get going along it.

        `points` are (n, 2), in the frame of `pose`. Short of a whole way, it takes the best start
        of one: turning brings unseen space into view.
        """
        body = self._body
        near = points[np.hypot(*points.T) < body.outer_radius + self._step * _PLACES / 2]
        here = body.clearance(near).min(initial=math.inf)
        hull = _Hull(body.normals, body.extents, float(np.hypot(*body.outline().T).max()))
        target = _Target(
            course=wrap(course - pose.yaw),
            distance=0.6 * body.outer_radius if onward else 0.0,
            travel_weight=1.0 if onward or self._limits.min_turning_radius else _STRAYING,
        )
        needed = min(clearance + _TRACKING_ROOM, here - 1e-3)
        taken = _search(clustered(near), hull, needed, self._moves, self._step, target)
        self.stop()
        for move, repeats in itertools.groupby(taken.tolist()):
            travel, bend = self._moves[move].tolist()
            for _ in repeats:
                pose = pose.compose(
                    Pose(travel * math.cos(bend / 2), travel * math.sin(bend / 2), bend)
                )
            self._legs.append((pose, travel, bend))

    def desired_twist(self, pose: Pose) -> tuple[float, float] | None:
        """Return the speed and turn rate along the present leg, or None after the last."""
        self.about_to_back = False
        while self._legs:
            end, travel, bend = self._legs[0]
            ahead, _, turn_left = pose.inverse().compose(end)
            if not travel:
                if (left := turn_left * math.copysign(1, bend)) > 0.01:
                    return 0.0, math.copysign(min(0.1 + _APPROACH * left, 1.0), bend)
            elif (left := ahead * math.copysign(1, travel)) > 0.005:
                self.about_to_back, self._advanced = self._advanced and travel < 0, travel > 0
                top = (
                    self._crawl if travel > 0 else min(self._crawl, self._limits.max_reverse_speed)
                )
                speed = math.copysign(min(0.04 + _APPROACH * left, top), travel)
                curvature = bend / travel
                return speed, curvature * speed + _APPROACH * (turn_left - curvature * ahead)
            del self._legs[0]
        return None


@kernel
def _clearance_at(
    cloud: Points, normals: Floats, extents: Floats, reach: float, place: complex, yaw: float
) -> float:
    """Return the body's clearance at a pose, from the points within `reach` of its origin."""
    least, back = math.inf, cmath.exp(-1j * yaw)
    for run in range(len(cloud.radii)):
        off = cloud.centres[run] - place
        if off.real**2 + off.imag**2 < (reach + cloud.radii[run]) ** 2:
            for index in range(cloud.starts[run], cloud.starts[run + 1]):
                seen, beyond = (cloud.points[index] - place) * back, -math.inf
                for edge in range(len(normals)):
                    along = normals[edge, 0] * seen.real + normals[edge, 1] * seen.imag
                    beyond = max(beyond, along - extents[edge])
                least = min(least, beyond)
    return least


@kernel
def _search(
    cloud: Points, hull: _Hull, clearance: float, moves: Floats, step: float, target: _Target
) -> np.ndarray:
    """Return the indices of the moves to the best pose found, by weighted hybrid A*.

    `moves` is (k, 2): the metres and radians of each arc. None is longer than `step`.
    """
    (normals, extents, size), (course, distance, travel_weight) = hull, target
    places, yaws = np.zeros(_MOST_POSES, np.complex128), np.zeros(_MOST_POSES)
    costs, origins = np.zeros(_MOST_POSES), np.zeros((_MOST_POSES, 2), np.int64)  # parent, move
    visited = np.zeros((_PLACES, _PLACES, _HEADINGS), np.bool_)
    queue, count, best, least_left = [(0.0, 0)], 1, 0, math.inf
    onward, roomy = cmath.exp(-1j * course), clearance + step
    while queue and count + len(moves) <= _MOST_POSES:
        node = heapq.heappop(queue)[1]
        for move in range(len(moves)):
            travel, bend = moves[move, 0], moves[move, 1]
            place = places[node] + travel * cmath.exp(1j * (yaws[node] + bend / 2))
            yaw = yaws[node] + bend
            column = math.floor(place.real / (0.7 * step) + _PLACES / 2)
            row = math.floor(place.imag / (0.7 * step) + _PLACES / 2)
            heading = math.floor(yaw * _HEADINGS / math.tau + 0.5) % _HEADINGS
            if not (0 <= row < _PLACES and 0 <= column < _PLACES) or visited[row, column, heading]:
                continue
            room = _clearance_at(cloud, normals, extents, size + roomy, place, yaw)
            if room < clearance:
                continue
            visited[row, column, heading] = True
            # Each change of move takes time to follow, and a tight fit may not get its proof.
            effort = travel_weight * abs(travel) + size * abs(bend)
            effort *= 1 + max(0.0, roomy - room) / step
            costs[count] = costs[node] + effort + (step if move != origins[node, 1] else 0.0)
            places[count], yaws[count] = place, yaw
            origins[count, 0], origins[count, 1] = node, move
            off_course = abs((yaw - course + math.pi) % math.tau - math.pi)
            left = size * max(0.0, off_course - (_ALIGNED if distance else 0.03))
            left += max(0.0, distance - (place * onward).real) if distance else 0.0
            if left < least_left:
                best, least_left = count, left
            heapq.heappush(queue, (costs[count] + _GREED * left, count))
            count += 1
        if least_left == 0:
            break
    taken, length = np.empty(count, np.int64), 0
    while best:
        length += 1
        taken[count - length], best = origins[best, 1], origins[best, 0]
    return taken[count - length :]
