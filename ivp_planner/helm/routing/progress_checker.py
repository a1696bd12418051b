"""How long the robot has gone without getting anywhere."""

import math
from collections import Counter

from ivp_planner.model.pose import Pose

_MOST_VISITS = 8
_TURN_STEP = 0.25  # rad


class ProgressChecker:
    """Progress is moving `radius` away, unless to a place that the robot keeps coming back to.

    At the goal's position, it is turning nearer to the goal's heading than ever before.
    """

    def __init__(self, radius: float, pose: Pose) -> None:
        self._radius, self._anchor = radius, pose
        self._visits: Counter[tuple[int, int]] = Counter()
        self._least_turn_left = math.inf
        self.stalled_seconds = 0.0

    def turning(self, left: float) -> None:
        if left < self._least_turn_left - _TURN_STEP:
            self._least_turn_left, self.stalled_seconds = left, 0.0

    def update(self, pose: Pose, elapsed: float) -> None:
        self.stalled_seconds += elapsed
        if pose.distance_to(self._anchor) >= self._radius:
            self._anchor = pose
            place = round(pose.x / self._radius), round(pose.y / self._radius)
            self._visits[place] += 1
            if self._visits[place] <= _MOST_VISITS:
                self.stalled_seconds = 0.0
