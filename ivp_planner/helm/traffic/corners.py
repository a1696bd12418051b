"""The blind corners ahead: the proof will slow the robot there, and people may come round them."""

from collections.abc import Sequence

import numpy as np

from ivp_planner.helm.traffic.terrain import NO_CORNERS
from ivp_planner.model.profile import Profile
from ivp_planner.model.scan import Sweep
from ivp_planner.numerics.arrays import Floats
from ivp_planner.sensing.tracking.detections import distances
from ivp_planner.sensing.tracking.shadows import hiding_places, in_view

_WITHIN = 7.0  # m
_MOST_CORNERS = 8
_BESIDE_MOVER = 0.45  # m


def blind_corners(sweeps: Sequence[Sweep], profile: Profile, movers: Floats) -> Floats:
    """Return the (c, 2) nearest ones. Some (k, 2) movers side by side are none."""
    size, error, found = profile.movers.least_radius, profile.lidar.range_error, [NO_CORNERS]
    for sweep in sweeps:
        places, beams = hiding_places(sweep, size, error, profile.movers.sight_range, _WITHIN)
        beams, firsts = np.unique(beams, return_index=True)
        kept = (beams >= 0) & (distances(sweep.ends[beams], movers) > _BESIDE_MOVER).all(axis=1)
        for other in sweeps:
            if other is not sweep:
                kept &= ~in_view(other, places[firsts], size, error)
        found.append(sweep.ends[beams[kept]])
    corners = np.vstack(found)
    return corners[np.argsort(np.hypot(*(corners - sweeps[0].pose[:2]).T))[:_MOST_CORNERS]]
