"""A ghost return in the first scan must not cost the robot the room that it needs to set off."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ivp_planner.model.pose import rays
from ivp_planner.model.profile import Profile
from ivp_planner.model.scan import Sweep
from ivp_planner.sensing.tracking.motion import seen_through

_SECONDS = 1.0  # for which start-up lasts, if the robot stands
_STANDING = 0.005  # m or rad


class Start:
    """Each lidar's first sweep, less the returns that it has since seen through."""

    def __init__(self, profile: Profile, sweeps: Sequence[Sweep]) -> None:
        self._profile, self._ghosts = profile, False
        self._first = {each.name: replace(each, others=np.empty((0, 2))) for each in sweeps}

    def is_over(self, now: float) -> bool:
        return all(now - each.time > _SECONDS for each in self._first.values())

    def without_ghosts(self, sweeps: Sequence[Sweep]) -> list[Sweep]:
        """Take in new sweeps. Returns the first ones if one had a ghost near the body, or none."""
        if not sweeps or not all(map(self._continues, sweeps)):
            return []
        lidar, body = self._profile.lidar, self._profile.body
        for sweep in sweeps:
            first = self._first[sweep.name]
            room = body.clearance(first.pose.to_local(first.ends))
            near = first.hit & (room < lidar.start_clearance + lidar.range_error)
            if near.any():
                behind = first.ends[near] + rays(first.angles[near], 2 * lidar.range_error)
                near[near] = seen_through(sweep, behind, 0.0)
                self._first[sweep.name] = replace(first, hit=first.hit & ~near)
                self._ghosts |= bool(near.any())
        return list(self._first.values()) if self._ghosts else []

    def _continues(self, sweep: Sweep) -> bool:
        first = self._first.get(sweep.name)
        return (
            first is not None
            and 0 <= sweep.time - first.time < _SECONDS
            and max(sweep.odometer[1].since(first.odometer[0])) <= _STANDING
        )
