"""Returns from movers that lie beside the body, or where it may come to rest.

The lidar may never see through such a place again, so a mark there would hold the robot for good.
These returns are avoided like any others, but become marks only if the mover is not seen to leave.
"""

import math
from collections.abc import Sequence

import numpy as np

from ivp_planner.model.contacts import Track
from ivp_planner.model.pose import Odometer
from ivp_planner.model.profile import Profile
from ivp_planner.model.scan import Sweep
from ivp_planner.model.vehicle import Vehicle
from ivp_planner.numerics.arrays import Floats
from ivp_planner.sensing.tracking.estimate import WALKING_SPEED

_STRIDE = 0.15  # m by which a leg may lie outside its mover's tracked disc


class PassersBy:
    """Everything is in the odometry frame. A track is at its mover's latest sighting."""

    def __init__(self, profile: Profile, cell: float, beside: float) -> None:
        self._profile, self._cell, self._vehicle = profile, cell, Vehicle.of(profile)
        self._lever = profile.body.outer_radius + beside
        self._held: dict[int, tuple[Odometer, Floats]] = {}  # by track number

    @property
    def points(self) -> Floats:
        return np.vstack([np.empty((0, 2)), *(points for _, points in self._held.values())])

    def forget(self) -> None:
        self._held = {}

    def hold(self, hits: Floats, sweep: Sweep, movers: Sequence[Track]) -> Floats:
        """Keep those of a sweep's (n, 2) hits that lie on a near mover, and return the rest."""
        braking, odometer = self._vehicle.stopping_distance(abs(sweep.twist[0])), sweep.odometer[0]
        for mover in movers:
            gap = math.dist(sweep.pose[:2], (mover.x, mover.y)) - mover.radius - _STRIDE
            if gap > self._lever + braking:
                continue
            if (own := _beyond(mover, hits) < _STRIDE).any():
                since, points = self._held.get(mover.number, (odometer, np.empty((0, 2))))
                points = np.vstack([points, hits[own]])
                _, first = np.unique(np.floor(points / self._cell), axis=0, return_index=True)
                self._held[mover.number], hits = (since, points[first]), hits[~own]
        return hits

    def settle(self, movers: Sequence[Track], odometer: Odometer) -> Floats:
        """Drop what a mover has been seen to leave. Returns (n, 2) points to be marked after all.

        Those are the points of a lost track, and of a mover that stands, before drift moves them.
        """
        tracks, marks = {each.number: each for each in movers}, [np.empty((0, 2))]
        held, self._held = self._held, {}
        for number, (since, points) in held.items():
            if mover := tracks.get(number):
                points = points[_beyond(mover, points) < 2 * _STRIDE]
            position, heading = self._profile.odometry.drift(*odometer.since(since))
            drifted = position + heading * self._lever > self._cell / 2
            if mover is None or (drifted and math.hypot(mover.vx, mover.vy) < WALKING_SPEED):
                marks.append(points)
            elif len(points):
                self._held[number] = since, points
        return np.vstack(marks)


def _beyond(mover: Track, points: Floats) -> Floats:
    distances: Floats = np.hypot(*(points - (mover.x, mover.y)).T)
    return distances - mover.radius
