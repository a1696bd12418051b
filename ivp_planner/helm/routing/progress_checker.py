"""How long the robot has gone without getting anywhere, and how long it has waited."""

import math
from collections import Counter

from ivp_planner.model.pose import Pose, wrap

_MOST_VISITS = 8
_SAME_PLACE = 2.0  # m
_TURN_STEP, _NEW_HEADING, _WIDEST_SWING = 0.25, 0.5, 4.0  # rad


class ProgressChecker:
    """Progress is moving `radius` away, unless to a place that the robot keeps coming back to.

    So is facing new ways at a place, up to a little more than turning round. At the goal's
    position, it is turning nearer to the goal's heading than ever before.
    """

    def __init__(self, radius: float, pose: Pose) -> None:
        self._radius, self._anchor = radius, pose
        self._visits: Counter[tuple[int, int]] = Counter()
        self._least_turn_left = math.inf
        self._yaw = pose.yaw  # it does not wrap
        self._faced = pose.yaw, pose.yaw
        self._swing = self.stalled_seconds = 0.0

    def turning(self, left: float) -> None:
        if left < self._least_turn_left - _TURN_STEP:
            self._least_turn_left, self.stalled_seconds = left, 0.0

    def update(self, pose: Pose, elapsed: float) -> None:
        self.stalled_seconds += elapsed
        self._yaw += wrap(pose.yaw - self._yaw)
        self._faced = least, most = min(self._faced[0], self._yaw), max(self._faced[1], self._yaw)
        if self._swing + _NEW_HEADING < most - least < _WIDEST_SWING:
            self._swing, self.stalled_seconds = most - least, 0.0
        if pose.distance_to(self._anchor) >= self._radius:
            self._anchor = pose
            place = round(pose.x / self._radius), round(pose.y / self._radius)
            self._visits[place] += 1
            if self._visits[place] <= _MOST_VISITS:
                self._faced, self._swing, self.stalled_seconds = (self._yaw, self._yaw), 0.0, 0.0


class Patience:
    """Each place has its own allowance, and keeps its count if the robot comes back to it."""

    def __init__(self) -> None:
        self._waited: dict[Pose, float] = {}

    def wait(self, pose: Pose, seconds: float) -> float:
        """Count these seconds. Returns all that have been spent at this place."""
        place = next((each for each in self._waited if each.distance_to(pose) < _SAME_PLACE), pose)
        self._waited[place] = self._waited.get(place, 0.0) + seconds
        return self._waited[place]
