"""Where people cross the route from behind a blind corner, the robot stops and looks first.

It learns their lane from those that it sees. It waits at the lane's edge, from where it can see
along it, until nobody who is seen or may be hidden there could arrive before it is over.
"""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ivp_planner.model.contacts import Track
from ivp_planner.model.pose import State
from ivp_planner.model.profile import Profile
from ivp_planner.model.scan import Sweep
from ivp_planner.model.vehicle import RAMP_LAG, Vehicle
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.segments import squared_distance
from ivp_planner.sensing.tracking.motion import seen_through

_BESIDE_CORNER, _LEAST_PACE = 1.2, 0.5  # m and m/s, of a mover that marks out a lane
_LANE_SECONDS = 9.0  # after the last mover on it, for which more are expected
_LANE_WIDTH, _LANE_LENGTH, _SPACING = 0.45, 8.0, 0.2  # m to each side, each way, and between looks
_SAME_WAY = 0.9  # the cosine of the angle between a lane and a mover on it
_CROSSES_WITHIN = 3.0  # m along the lane
_LEAST_SINE = 0.6  # of the angle at which the route crosses
_SPARE = 0.17  # m between the waiting robot and those who pass
_SPARE_SECONDS, _DODGE_SECONDS = 0.6, 3.0
_IN_SIGHT_SIGMA = 0.07  # m; a track that is less sure has not been seen for a while


class StopLine(NamedTuple):
    """Attributes:
    course: straight towards it.
    speed: the most from which the robot can stop short of it.
    passing: the numbers of the tracks that will pass on its far side.
    """

    course: float
    speed: float
    passing: frozenset[int]


class _Lane:
    """A straight line of walkers. Places are complex numbers.

    Attributes:
        unseen: (2, n) whether someone may be coming from each end, at steps of `_SPACING`.
    """

    def __init__(self, track: Track) -> None:
        velocity = complex(track.vx, track.vy)
        self.place, self.along = complex(track.x, track.y), velocity / abs(velocity)
        self.pace, self.radius, self.used = abs(velocity), track.radius, track.time
        self._offsets = np.arange(-_CROSSES_WITHIN, _LANE_LENGTH, _SPACING) * np.array([[1], [-1]])
        self.unseen, self._walked = np.ones(self._offsets.shape, bool), 0.0

    def local(self, x: float, y: float) -> complex:
        """Return how far a place lies along the lane, and to its left."""
        return (complex(x, y) - self.place) / self.along

    def carries(self, track: Track) -> bool:
        velocity, place = complex(track.vx, track.vy) / self.along, self.local(track.x, track.y)
        near = abs(place.imag) < _LANE_WIDTH and abs(place.real) < _LANE_LENGTH
        return near and abs(velocity.real) > max(_SAME_WAY * abs(velocity), _LEAST_PACE)

    def follow(self, track: Track) -> None:
        """Move a little towards a mover that it carries."""
        place, velocity = self.local(track.x, track.y), complex(track.vx, track.vy) / self.along
        if abs(place.real) < _CROSSES_WITHIN and track.position_sigma < _IN_SIGHT_SIGMA:
            self.used, self.place = track.time, self.place + 0.1j * place.imag * self.along
            self.along *= cmath.exp(0.05j * math.atan(velocity.imag / velocity.real))
            self.pace += 0.1 * (abs(velocity) - self.pace)

    def look(self, sweeps: Sequence[Sweep], elapsed: float) -> None:
        """Let what may be hidden walk on, and rule out what is seen to be empty."""
        steps, self._walked = divmod(self._walked + self.pace * elapsed, _SPACING)
        for _ in range(int(steps)):
            self.unseen = np.column_stack([self.unseen[:, 1:], [True, True]])
        for sweep in sweeps:
            places = self.place + self.along * self._offsets[self.unseen]
            points = np.column_stack([places.real, places.imag])
            self.unseen[self.unseen] = ~seen_through(sweep, points, self.radius)

    def seconds_clear(self, at: float, past: float, tracks: Sequence[Track]) -> float:
        """Return how soon anyone can be `at` a point along it, unless so far `past` it already."""
        to_go = ((self._offsets - at) * np.array([[1], [-1]]))[self.unseen]
        seconds = float(to_go[to_go > past].min(initial=math.inf)) / self.pace
        for track in tracks:
            speed = (complex(track.vx, track.vy) / self.along).real
            left = (at - self.local(track.x, track.y).real) * math.copysign(1, speed)
            seconds = min(seconds, left / abs(speed)) if left > -past else seconds
        return seconds


class Crossings:
    """Everything is in the odometry frame."""

    def __init__(self, profile: Profile, period: float) -> None:
        self._profile, self._period, self._vehicle = profile, period, Vehicle.of(profile)
        self._lead = self._vehicle.reaction + period
        self._outline = profile.body.outline()
        self._lanes: list[_Lane] = []
        self.speed_limit = math.inf

    def __bool__(self) -> bool:
        return bool(self._lanes)

    def forget(self) -> None:
        self._lanes = []

    def update(
        self,
        tracks: Sequence[Track],
        corners: Floats,
        sweeps: Sequence[Sweep],
        now: float,
        elapsed: float,
    ) -> None:
        """Take in the tracks, the (c, 2) blind corners and the sweeps that are new."""
        self._lanes = [each for each in self._lanes if now - each.used < _LANE_SECONDS]
        for track in tracks:
            if lane := next((each for each in self._lanes if each.carries(track)), None):
                lane.follow(track)
            elif math.hypot(track.vx, track.vy) > max(_LEAST_PACE, 3 * track.velocity_sigma):
                nearest = np.hypot(*(corners - (track.x, track.y)).T).min(initial=math.inf)
                self._lanes += [_Lane(track)] if nearest < _BESIDE_CORNER else []
        for lane in self._lanes:
            lane.look(sweeps, elapsed)

    def stop_line(self, state: State, route: Floats, tracks: Sequence[Track]) -> StopLine | None:
        """Return the nearest line on an (n, 2) route that the robot should not cross yet."""
        lines = filter(None, (self._before(lane, state, route, tracks) for lane in self._lanes))
        return min(lines, key=lambda line: line.speed, default=None)

    def _before(
        self, lane: _Lane, state: State, route: Floats, tracks: Sequence[Track]
    ) -> StopLine | None:
        way = (route @ (1, 1j) - lane.place) / lane.along
        side = math.copysign(1, lane.local(*state.pose[:2]).imag)
        before, beyond = (
            np.flatnonzero(side * way.imag < edge) for edge in (_LANE_WIDTH, -_LANE_WIDTH)
        )
        if not len(beyond) or abs(at := way[beyond[0]].real) > _CROSSES_WITHIN:
            return None
        if _LEAST_SINE * abs(way[beyond[0]] - way[before[0]]) > 2 * _LANE_WIDTH:
            return None  # the route joins the lane
        body = (
            side * ((state.pose.to_parent(self._outline) @ (1, 1j) - lane.place) / lane.along).imag
        )
        size = min(lane.radius, self._profile.movers.least_radius + 0.02)
        gap, limits = float(body.min()) - size - _SPARE, self._profile.limits
        deceleration, speed = 0.7 * limits.acceleration, max(state.speed, 0.0)
        stopping = speed * self._period + self._vehicle.stopping_distance(speed)
        if gap - stopping < -_SPARE:
            return None  # it is too late to stop
        passing = [each for each in tracks if lane.carries(each)]
        if any(self._threatens(each, state) for each in tracks if each not in passing):
            return None  # it must be free to dodge
        past = lane.radius + self._profile.body.inner_radius
        if lane.seconds_clear(at, past, passing) > self._seconds_to_cross(
            speed, float(body.max()) + size
        ):
            return None
        lead = deceleration * (self._lead + 2 * RAMP_LAG)
        allowed = math.sqrt(lead**2 + 2 * deceleration * max(gap, 0.0)) - lead
        beyond_line = (each for each in passing if side * lane.local(each.x, each.y).imag < _SPARE)
        course = cmath.phase(-1j * side * lane.along)
        return StopLine(course, allowed, frozenset(each.number for each in beyond_line))

    def _threatens(self, track: Track, state: State) -> bool:
        x, y = track.x - state.pose.x, track.y - state.pose.y
        miss = squared_distance(x, y, _DODGE_SECONDS * track.vx, _DODGE_SECONDS * track.vy)
        return miss < (self._profile.body.outer_radius + track.radius + _SPARE) ** 2

    def _seconds_to_cross(self, speed: float, metres: float) -> float:
        """Return how long the lane must stay empty, for the proof not to brake the robot in it."""
        limits = self._profile.limits
        top = min(
            limits.max_speed,
            self.speed_limit,
            math.sqrt(speed**2 + 2 * limits.acceleration * metres),
        )
        rising = max(top - speed, 0.0) / limits.acceleration
        driving = rising + max(metres - rising * (speed + top) / 2, 0.0) / top
        return 2 * self._lead + driving + top / (2 * limits.acceleration) + _SPARE_SECONDS
