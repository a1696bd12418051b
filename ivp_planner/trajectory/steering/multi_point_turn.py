"""How steered wheels turn where there is no room to: forwards and backwards at full lock."""

import math

from ivp_planner.model.pose import Pose
from ivp_planner.model.profile import CommandLimits

_BEGIN, _END = 1.1, 0.4  # rad off course
_ALIGNED = 0.02  # rad, for a robot that is only asked to turn
_ON_THE_SPOT = 0.07  # m either way


class MultiPointTurn:
    def __init__(self, limits: CommandLimits, crawl: float) -> None:
        self._limits, self._crawl = limits, crawl
        self._anchor: Pose | None = None
        self._in_place, self._direction = False, -1.0

    @property
    def active(self) -> bool:
        return self._anchor is not None

    def stop(self) -> None:
        self._anchor = None

    def speed(self, pose: Pose, error: float, ordered: float) -> float | None:
        """Return the speed of the present leg, or None if plain steering will do."""
        limits, in_place = self._limits, ordered == 0
        off_course = abs(error) > (_ALIGNED if in_place else _END if self.active else _BEGIN)
        if not (limits.max_reverse_speed and off_course):
            self.stop()
            return None
        if self._anchor is None or in_place != self._in_place:
            self._anchor, self._in_place, self._direction = pose, in_place, -1.0
        span = _ON_THE_SPOT if in_place else limits.min_turning_radius / 2
        if -self._direction * pose.inverse().compose(self._anchor).x > span:
            self._direction = -self._direction
        speed = min(self._crawl, limits.max_reverse_speed, 3 * span)
        return math.copysign(speed, self._direction)
