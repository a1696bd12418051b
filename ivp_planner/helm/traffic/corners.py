"""The blind corners ahead: the proof will slow the robot there, and people may come round them."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from ivp_planner.helm.traffic.terrain import NO_CORNERS
from ivp_planner.model.contacts import Track
from ivp_planner.model.profile import Profile
from ivp_planner.model.scan import Sweep
from ivp_planner.numerics.arrays import Floats
from ivp_planner.sensing.tracking.detections import distances
from ivp_planner.sensing.tracking.shadows import hiding_places, in_view

_WITHIN = 7.0  # m
_MOST_CORNERS = 8
_BESIDE_MOVER = 0.25  # m
_SAME_PLACE, _STAYS_SECONDS = 0.15, 0.6


class BlindCorners:
    """An edge is a corner once it has stayed in place. That of something on the move is none."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._edges: deque[tuple[float, Floats]] = deque()

    def at(self, now: float, sweeps: Sequence[Sweep], movers: Sequence[Track]) -> Floats:
        """Return the (c, 2) nearest ones, in the odometry frame."""
        edges = np.vstack([self._edges_of(sweep, sweeps) for sweep in sweeps])
        discs = np.array([(each.x, each.y, each.radius) for each in movers]).reshape(-1, 3)
        edges = edges[(distances(edges, discs) > discs[:, 2] + _BESIDE_MOVER).all(axis=1)]
        self._edges.append((now, edges))
        earlier = [NO_CORNERS]
        while not 0 <= now - self._edges[0][0] < 1.5 * _STAYS_SECONDS:
            self._edges.popleft()
        earlier += [found for time, found in self._edges if now - time >= _STAYS_SECONDS]
        corners = edges[(distances(edges, np.vstack(earlier)) < _SAME_PLACE).any(axis=1)]
        return corners[np.argsort(np.hypot(*(corners - sweeps[0].pose[:2]).T))[:_MOST_CORNERS]]

    def _edges_of(self, sweep: Sweep, sweeps: Sequence[Sweep]) -> Floats:
        bounds, error = self._profile.movers, self._profile.lidar.range_error
        places, beams = hiding_places(
            sweep, bounds.least_radius, error, bounds.sight_range, _WITHIN
        )
        beams, firsts = np.unique(beams, return_index=True)
        kept = beams >= 0
        for other in sweeps:
            if other is not sweep:
                kept &= ~in_view(other, places[firsts], bounds.least_radius, error)
        return sweep.ends[beams[kept]]
