"""Where movers are expected to go."""

import math
from collections.abc import Sequence

import numpy as np

from ivp_planner.helm.traffic.model import COLUMNS
from ivp_planner.model.contacts import Contact, Track
from ivp_planner.numerics.arrays import Floats

_SMOOTHING_SECONDS = 1.0
_JITTER = 0.12  # m/s by which a steady walker's velocity seems to vary
_STEADIEST, _STRAY_SECONDS = 0.04, 1.2  # m that one strays from its line, and s of its jitter
_REPORTED_SIGMA = 0.05  # m, and m/s
_SPARE_RADIUS = 0.04  # m by which a track's radius errs on the large side


class Forecast:
    """Over several seconds a little jitter shifts a path by much, so velocities are smoothed."""

    def __init__(self, period: float) -> None:
        self._memory = math.exp(-period / _SMOOTHING_SECONDS)
        self._known: dict[int, tuple[complex, float]] = {}  # each one's velocity, and its jitter

    def rows(self, tracks: Sequence[Track], contacts: Sequence[Contact], time: float) -> Floats:
        """Return (k, 9) movers at `time`. One that is only reported is not in the proof."""
        rows, earlier, self._known = [], self._known, {}
        for track in tracks:
            latest = complex(track.vx, track.vy)
            velocity, jitter = earlier.get(track.number, (latest, _JITTER))
            lag = self._memory * (velocity - latest)
            velocity = latest + lag * _JITTER / max(abs(lag), _JITTER)
            jitter += (1 - self._memory) * (abs(lag) - jitter)
            self._known[track.number] = velocity, jitter
            motion = *track.at(time)[2:4], velocity.real, velocity.imag
            # The filter's doubt about a velocity is mostly the wandering that is priced anyway.
            rate = 0.0 if track.standing else 0.4 * track.velocity_sigma
            sigmas = track.position_sigma, rate, _STEADIEST + _STRAY_SECONDS * jitter
            rows.append((*motion, track.radius - _SPARE_RADIUS, *sigmas, not track.standing))
        for contact in contacts:
            if not any(each.is_reported_as(contact) for each in tracks):
                sigmas = _REPORTED_SIGMA, _REPORTED_SIGMA, math.inf
                rows.append((*contact.at(time)[2:7], *sigmas, False))
        return np.array(rows, float).reshape(-1, len(COLUMNS))
