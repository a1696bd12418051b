"""Where movers are expected to go, and how far that can be trusted."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ivp_planner.model.contacts import Contact, Track
from ivp_planner.model.pose import Pose
from ivp_planner.numerics.arrays import Floats

# The columns of a mover. SIGMA and SIGMA_RATE are the doubt about its place now, and what each
# second adds. WANDER is 1 if it strays from its line as people usually do. SWERVES is how often a
# second it turns sharply. PROVED is 1 if it is in the proof.
X, Y, VX, VY, RADIUS, SIGMA, SIGMA_RATE, WANDER, SWERVES, PROVED = COLUMNS = range(10)

_SMOOTHING_SECONDS, _YOUNG_SHARE = 1.3, 0.3  # at most that share of a track's age
_NEAR, _LAG_PER_METRE = 2.0, 0.05  # beyond that distance a change counts less, and noise more
_JITTER = 0.12  # m/s by which a steady walker's velocity seems to vary
_OWN_WANDER = 0.3  # the share of a mover's wandering that is judged by its own jitter
_REPORTED_SIGMA = 0.025  # m, and m/s
_SPARE_RADIUS = 0.04  # m by which a track's radius errs on the large side
_SWERVE, _SURE_VELOCITY = 0.7, 0.35  # m/s of change within a second, and of a track's sigma
_USUAL_SWERVES, _USUAL_WEIGHT, _FORGETTING = 0.05, 8.0, 0.995  # of the seconds that were watched


class _Known(NamedTuple):
    """When a track began, its smoothed velocity and jitter, and its velocity at an earlier time."""

    since: float
    velocity: complex
    jitter: float
    earlier: tuple[float, complex] | None


class Forecast:
    """Over several seconds a little jitter shifts a path by much, so velocities are smoothed.

    How often movers swerve is learnt from all of them together.
    """

    def __init__(self, period: float) -> None:
        self._period = period
        self._known: dict[int, _Known] = {}
        self._swerves = self._watched = 0.0

    def rows(
        self, tracks: Sequence[Track], contacts: Sequence[Contact], time: float, robot: Pose
    ) -> Floats:
        """Return (k, COLUMNS) movers at `time`. One that is only reported is not in the proof."""
        self._known = {each.number: self._followed(each, time, robot) for each in tracks}
        swerves = (self._swerves + _USUAL_SWERVES * _USUAL_WEIGHT) / (self._watched + _USUAL_WEIGHT)
        rows = []
        for track in tracks:
            _, velocity, jitter, _ = self._known[track.number]
            disc = *track.at(time)[2:4], velocity.real, velocity.imag, track.radius - _SPARE_RADIUS
            # The filter's doubt is mostly the wandering that is priced anyway.
            sigmas = (
                0.5 * track.position_sigma,
                0.0 if track.standing else 0.1 * track.velocity_sigma,
            )
            wander = 1 + _OWN_WANDER * (jitter / _JITTER - 1)
            rows.append((*disc, *sigmas, wander, swerves, not track.standing))
        for contact in contacts:
            if not any(each.is_reported_as(contact) for each in tracks):
                sigmas = _REPORTED_SIGMA, _REPORTED_SIGMA
                rows.append((*contact.at(time)[2:7], *sigmas, 1.0, 0.0, False))
        return np.array(rows, float).reshape(-1, len(COLUMNS))

    def _followed(self, track: Track, time: float, robot: Pose) -> _Known:
        latest = complex(track.vx, track.vy)
        new = _Known(time, latest, _JITTER, None)
        since, velocity, jitter, earlier = self._known.get(track.number, new)
        seconds = min(_SMOOTHING_SECONDS, _YOUNG_SHARE * max(time - since, 0.0) + self._period)
        lag = math.exp(-self._period / seconds) * (velocity - latest)
        far = max(0.0, math.hypot(track.x - robot.x, track.y - robot.y) - _NEAR)
        most = _JITTER + _LAG_PER_METRE * far
        velocity = latest + lag * most / max(abs(lag), most)
        jitter += self._period / _SMOOTHING_SECONDS * (min(abs(lag), 2 * _JITTER) - jitter)
        if track.standing or track.velocity_sigma >= _SURE_VELOCITY:
            return _Known(since, velocity, jitter, None)
        if earlier and time - earlier[0] >= 1.0:
            self._swerves = _FORGETTING * self._swerves + (abs(latest - earlier[1]) > _SWERVE)
            self._watched, earlier = _FORGETTING * self._watched + 1, None
        return _Known(since, velocity, jitter, earlier or (time, latest))
