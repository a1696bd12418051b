"""Scans from along the robot's way, by which one that is blind behind can back out again."""

import math
from collections import deque

import numpy as np

from ivp_planner.model.pose import Pose
from ivp_planner.model.scan import Sweep

_SPACING, _MOST = 0.3, 200  # m between two, and how many are kept
_RECALLED = 2


class Trail:
    def __init__(self, memory: float) -> None:
        self._memory = memory
        self._sweeps: deque[tuple[Sweep, np.ndarray]] = deque(maxlen=_MOST)

    def clear(self) -> None:
        self._sweeps.clear()

    def add(self, sweep: Sweep, beams: np.ndarray) -> None:
        """Keep a sweep and (n,) which of its beams prove something, if it is from a new place."""
        if sweep.twist[0] < 0:
            return
        if not self._sweeps or sweep.pose.distance_to(self._sweeps[-1][0].pose) >= _SPACING:
            self._sweeps.append((sweep, beams))

    def behind(self, pose: Pose, distance: float, now: float) -> list[tuple[Sweep, np.ndarray]]:
        """Return the newest that were taken somewhat further back than `distance`, oldest first."""
        fresh = [each for each in self._sweeps if now < each[0].time + self._memory]
        cos, sin = math.cos(pose.yaw), math.sin(pose.yaw)

        def is_behind(sweep: Sweep) -> bool:
            x, y = sweep.pose.x - pose.x, sweep.pose.y - pose.y
            return x * cos + y * sin < 0 and distance + _SPACING < math.hypot(x, y) < 2 * distance

        return [each for each in fresh if is_behind(each[0])][-_RECALLED:] or fresh[:1]
