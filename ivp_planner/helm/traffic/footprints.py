"""Where the costmap must not keep what the lidar saw, because it was something that moves."""

import math
from collections.abc import Sequence

import numpy as np

from ivp_planner.model.contacts import Track
from ivp_planner.numerics.arrays import Floats

_SLACK, _SLACK_SECONDS = 0.08, 0.08  # m, and of travel, by which a return may lie off its track
_TRAIL = (0.15, 0.3, 0.45, 0.6, 0.75)  # s ago


class Footprints:
    def __init__(self) -> None:
        self._known: set[int] = set()

    def at(self, tracks: Sequence[Track], time: float) -> Floats:
        """Return (k, 3) discs, as x, y and radius, over the tracks that are on the move.

        Until a new one was known to move it was taken for an obstacle, so its trail is covered too.
        """
        rows, moving = [], [each for each in tracks if not each.standing]
        for track in moving:
            radius = track.radius + _SLACK + _SLACK_SECONDS * math.hypot(track.vx, track.vy)
            for age in (0.0,) if track.number in self._known else (0.0, *_TRAIL):
                ahead = time - age - track.time
                rows.append(
                    (track.x + ahead * track.vx, track.y + ahead * track.vy, radius + 0.1 * age)
                )
        self._known = {each.number for each in moving}
        return np.array(rows).reshape(-1, 3)
