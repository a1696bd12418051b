"""Keeps the robot from trapping itself against space that it cannot look at.

Drift shrinks free space there, and no scan gives it back. A robot that turns or backs right up to
it could not prove any way out again. This only limits the desired twist, and the proof does not
rest on it.
"""

import math
from collections.abc import Sequence

import numpy as np

from ivp_planner.model.pose import Pose
from ivp_planner.model.profile import Profile
from ivp_planner.model.scan import Sweep
from ivp_planner.model.vehicle import Vehicle
from ivp_planner.numerics.arrays import Floats

_SHARES = (0.7, 0.45, 0.2, 0.0)
_CELL_CORNERS = 1.6  # free space shrinks by whole square cells, so faster than the drift
_CREEP = 0.4  # of a crawl, for a robot that is only asked to turn
_TOLERANCE = 0.002  # m


class BlindSector:
    def __init__(self, profile: Profile, period: float, standoff: float) -> None:
        self._profile, self._standoff = profile, standoff
        self._reaction = Vehicle.of(profile).reaction + period
        self._crawl = min(profile.limits.max_speed, profile.body.outer_radius)
        self._drifts = any(profile.odometry.drift(1.0, 1.0))

    def unseen(self, points: Floats, pose: Pose, sweeps: Sequence[Sweep]) -> np.ndarray:
        """Return the indices of the points near the robot at which no lidar looks."""
        near = 2 * self._profile.body.outer_radius + 4 * self._standoff
        indices = np.flatnonzero(np.einsum("ij,ij->i", points, points) < near**2)
        for sweep in sweeps:
            indices = indices[~sweep.looks_at(pose.to_parent(points[indices]))]
        return indices

    def matters(self, desired_twist: tuple[float, float]) -> bool:
        return desired_twist[0] < 0 or (self._drifts and desired_twist[1] != 0)

    def limited(
        self, desired_twist: tuple[float, float], unseen: Floats, under_way: bool
    ) -> tuple[float, float]:
        """Return as much of a twist as leaves room to pull away from (n, 2) unseen points."""
        if not len(unseen):
            return desired_twist
        (speed, turn_rate), body = desired_twist, self._profile.body
        needed = min(self._standoff, float(body.clearance(unseen).min())) - _TOLERANCE
        if speed < 0:
            options = [(share * speed, share * turn_rate) for share in _SHARES]
        else:  # rolling forwards takes the tail away from them
            onward = max(speed, self._crawl * (1.0 if under_way else _CREEP))
            options = [(onward, share * turn_rate) for share in (1.0, *_SHARES)]
        fits = (
            each for each in (desired_twist, *options) if self._gap_after(*each, unseen) >= needed
        )
        return next(fits, options[-1])

    def nearer(self, points: Floats, unseen: np.ndarray, clearance: float) -> Floats:
        """Return the points, with the unseen ones drawn in by the room that they need."""
        body, drawn = self._profile.body, points.copy()
        wanted = self._standoff + self._lost(0.0, 1.0)
        beyond = body.beyond_edges(points[unseen])
        pull = np.clip(beyond.max(axis=1) - clearance - 0.015, 0.0, wanted)
        drawn[unseen] -= body.normals[beyond.argmax(axis=1)] * pull[:, None]
        return drawn

    def _gap_after(self, speed: float, turn_rate: float, unseen: Floats) -> float:
        """Return about the gap that is left once the robot has stopped from this twist."""
        limits, body = self._profile.limits, self._profile.body
        braking = max(abs(speed) / limits.acceleration, abs(turn_rate) / limits.turn_acceleration)
        travel, bend = (rate * (self._reaction + braking / 2) for rate in (speed, turn_rate))
        end = Pose(travel * math.cos(bend / 2), travel * math.sin(bend / 2), bend)
        gap = float(body.clearance(end.to_local(unseen)).min())
        return gap - self._lost(abs(travel), abs(bend))

    def _lost(self, metres: float, radians: float) -> float:
        """Return about how far the frontier beside the body comes in over so much travel."""
        position, heading = self._profile.odometry.drift(metres, radians)
        lever = self._profile.body.outer_radius + 2 * self._standoff
        return _CELL_CORNERS * (position + heading * lever)
