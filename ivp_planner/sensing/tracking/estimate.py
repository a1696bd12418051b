"""What is known of one mover: a Kalman filter of constant velocity, and where it was seen."""

import bisect
import itertools
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ivp_planner.model.contacts import Track
from ivp_planner.model.profile import MoverBounds
from ivp_planner.numerics.arrays import Floats
from ivp_planner.sensing.tracking.detections import Detection
from ivp_planner.sensing.tracking.scale import Scale

WALKING_SPEED = 0.2  # m/s; anything slower may be standing
SWEEPS_TO_NOTICE = 3

_USUAL_SURPRISE, _MOST_SURPRISE = 4.0, 20.0  # squared innovations, over their variance
_LEAST_SIGMA, _CIRCLE_SIGMA = 0.055, 0.012  # m, of a detection
_HALF_STANCE = 0.17  # m that a person's returns reach from their centre, at least
_SHRINKING = 0.1  # m/s, of a size that is no longer seen
_SWAY_SECONDS = 1.0  # for which a drift goes on
_SURE_TRAVEL, _SURE_SWEEPS = 0.6, 7  # m, and sweeps in which it has moved
_HISTORY_SECONDS, _UNSEEN_SECONDS = 1.2, 0.3
_NOTICE_SHARE = 0.6  # of the time to notice; the rest may pass before a sliver is detected
_LEAST_TRAVEL = 0.06  # m


class Sighting(NamedTuple):
    """The mover's centre lay within `error` of `x`, `y`."""

    time: float
    x: float
    y: float
    error: float


class Estimate:
    """Both axes are measured alike, so they share one covariance.

    Attributes:
        number: 0 until it is confirmed as a mover.
        sightings: the recent ones, in order of time.
        moved_at: when it was last seen to be on the move.
        travelled: whether it has come so far that it is surely no trick of the lidar.
        extent: how far its returns reach from its centre.
    """

    def __init__(self, first: Detection, bounds: MoverBounds, scale: Scale) -> None:
        self._bounds, self._scale = bounds, scale
        self.number, self.travelled = 0, False
        self.time = self.moved_at = first.time
        self.x, self.y, self.vx, self.vy = first.x, first.y, 0.0, 0.0
        self.extent, self._evidence = max(first.extent, _HALF_STANCE), 1
        doubt = self._doubt(first)
        self._covariance = (_LEAST_SIGMA + doubt) ** 2, 0.0, scale.first_velocity_sigma**2
        self.sightings = deque([Sighting(*first[:3], bounds.position_error + doubt)])
        self.first = first

    @property
    def speed(self) -> float:
        return math.hypot(self.vx, self.vy)

    @property
    def radius(self) -> float:
        return max(self._bounds.radius, self.extent + 0.02)

    @property
    def standing(self) -> bool:
        return self.time - self.moved_at > self._bounds.still_time

    @property
    def overdue(self) -> bool:
        """Whether it has seemed to move for so long that the proof no longer holds it as hidden."""
        noticed = self.time - self.first.time >= _NOTICE_SHARE * self._bounds.notice_time
        return noticed and self._evidence >= SWEEPS_TO_NOTICE and self.speed > WALKING_SPEED

    def sighting_rows(self) -> Floats:
        values = itertools.chain.from_iterable(self.sightings)
        return np.fromiter(values, float).reshape(-1, len(Sighting._fields))

    def place_at(self, time: float) -> tuple[float, float]:
        return self.x + self.vx * (time - self.time), self.y + self.vy * (time - self.time)

    def gate(self, time: float) -> float:
        """Return how far from its expected place a detection may be, and still be of it."""
        return min(
            0.15 + self.extent + 2.5 * math.sqrt(self._covariance_at(time)[0]), self._scale.gate
        )

    def track(self, time: float) -> Track:
        position, _, velocity = self._covariance_at(time)
        motion = (0.0, 0.0) if self.standing else (self.vx, self.vy)
        place = (self.x, self.y) if self.standing else self.place_at(time)
        sigmas = math.sqrt(position), math.sqrt(velocity)
        return Track(self.number, time, *place, *motion, self.radius, *sigmas, self.standing)

    def update(self, seen: Detection, sway: float = 0.0) -> None:
        """`sway` is how fast odometry's heading may be drifting, in rad/s."""
        time = max(seen.time, self.time)  # two lidars' sweeps overlap
        self.extent = max(self.extent - _SHRINKING * (time - self.time), _HALF_STANCE)
        self.extent += 0.5 * max(0.0, seen.extent - self.extent)
        doubt, (then_x, then_y) = self._doubt(seen), self.place_at(seen.time)
        position, cross, velocity = self._covariance_at(time)
        # Drift carries every place round the robot, and must not be taken for a velocity.
        position += (sway * seen.distance) ** 2 * _SWAY_SECONDS * (time - self.time)
        circle = seen.whole and len(seen.segments) == 1
        variance = ((_CIRCLE_SIGMA if circle else _LEAST_SIGMA) + doubt) ** 2
        off_x, off_y, (x, y) = seen.x - then_x, seen.y - then_y, self.place_at(time)
        surprise = (off_x**2 + off_y**2) / (position + variance) - _USUAL_SURPRISE
        if surprise > 0 and seen.whole:  # it has swerved
            noise, step = (
                self._scale.process_noise * min(surprise, _MOST_SURPRISE),
                time - self.time,
            )
            position, cross = position + noise * step**3 / 3, cross + noise * step**2 / 2
            velocity += noise * step
        if self.number and not self.standing:  # time out of sight is no sign of standing
            self.moved_at += max(0.0, time - self.time - _UNSEEN_SECONDS)
        gain, velocity_gain = position / (position + variance), cross / (position + variance)
        self.time, self.x, self.y = time, x + gain * off_x, y + gain * off_y
        self.vx, self.vy = self.vx + velocity_gain * off_x, self.vy + velocity_gain * off_y
        self._covariance = (
            (1 - gain) * position,
            (1 - gain) * cross,
            velocity - velocity_gain * cross,
        )
        self._evidence += seen.moved
        if seen.moved and self.speed > WALKING_SPEED:
            self.moved_at = time
            far = math.dist(seen[1:3], self.first[1:3]) > _SURE_TRAVEL
            self.travelled |= far and self._evidence >= _SURE_SWEEPS
        bisect.insort(self.sightings, Sighting(*seen[:3], self._bounds.position_error + doubt))
        while self.sightings[0].time < time - _HISTORY_SECONDS:
            self.sightings.popleft()

    def has_moved(self, seen: Detection) -> bool:
        """Say whether it has shown itself to be a mover, with this detection as its latest.

        Something thin or dark that gives a return now and then seems to arrive, but goes nowhere.
        """
        sweeps = SWEEPS_TO_NOTICE if self.speed <= self._bounds.max_speed else _SURE_SWEEPS
        if not (seen.moved and self._evidence >= sweeps and self.speed > WALKING_SPEED):
            return False
        first, *between, last = (
            self.sightings if len(self.sightings) > 1 else (*self.sightings,) * 2
        )
        dx, dy, seconds, scatter = last.x - first.x, last.y - first.y, last.time - first.time, 0.0
        for each in between:
            share = (each.time - first.time) / max(seconds, 1e-9)
            off = math.hypot(each.x - first.x - share * dx, each.y - first.y - share * dy)
            scatter = max(scatter, off)
        least = (
            _LEAST_TRAVEL
            + self._scale.far_travel * seen.distance**2
            + abs(seen.extent - self.first.extent)
        )
        return math.hypot(dx, dy) > least + 2 * scatter

    def _doubt(self, seen: Detection) -> float:
        """Return how much further off a detection's centre is, for showing a part of the thing."""
        return 0.0 if seen.whole else max(0.0, self.extent - seen.extent) + 0.15 * seen.extent

    def _covariance_at(self, time: float) -> tuple[float, float, float]:
        (position, cross, velocity), step = self._covariance, max(0.0, time - self.time)
        return (
            position
            + step * (2 * cross + step * (velocity + step * self._scale.process_noise / 3)),
            cross + step * (velocity + step * self._scale.process_noise / 2),
            velocity + step * self._scale.process_noise,
        )
