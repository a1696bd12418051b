"""Which twist would carry out the helm's decision. Only a wish: the optimiser has the last word."""

import math
from collections import deque

from ivp_planner.trajectory.shunting import Shunting
from ivp_planner.world.pose import Pose, wrap
from ivp_planner.world.profile import Profile

_STALL_SECONDS = 0.4
_STALL_SHARE = 0.25  # of the motion wished for
_MANOEUVRE_SECONDS = 3.0


class Steering:
    """Steers for a course; when that gets nowhere, it backs out or edges forward.

    Attributes:
        stalls: how often the robot has come to a halt against the wish to move.
    """

    def __init__(self, profile: Profile, period: float) -> None:
        self._limits, self._size = profile.limits, profile.body.outer_radius
        response = profile.response
        # The commands in flight are already allowed for; the lag and the ramp remain.
        self._gain = 0.95 / ((response.turn_lag or response.lag)[1] + 0.1 + period)
        self._crawl = min(profile.limits.max_speed, 1.2 * self._size)
        self._shunting = Shunting(profile.limits, self._crawl)
        self._shortfall: deque[tuple[float, float]] = deque(
            maxlen=round(_STALL_SECONDS / period) + 1
        )
        self._manoeuvre: tuple[float, Pose, float, float] | None = None
        self._stalled_at, self._repeats = Pose(math.inf), 0
        self.stalls = 0

    @property
    def manoeuvring(self) -> bool:
        return self._manoeuvre is not None or self._shunting.active

    def reset(self) -> None:
        self._shortfall.clear()
        self._shunting.stop()
        self._manoeuvre = None

    def wish(self, now: float, pose: Pose, course: float, speed: float) -> tuple[float, float]:
        """Return a speed and turn rate for a robot about to be at `pose`."""
        limits, error = self._limits, wrap(course - pose.yaw)
        sharpest = min(limits.max_turn_rate, math.sqrt(limits.turn_acceleration * abs(error)))
        turn_rate = math.copysign(min(self._gain * abs(error), sharpest), error)
        if self._manoeuvre:
            began, start, direction, distance = self._manoeuvre
            if now - began < _MANOEUVRE_SECONDS and start.distance_to(pose) < distance:
                speed = (
                    self._crawl if direction > 0 else -min(self._crawl, limits.max_reverse_speed)
                )
                # Turning against the course is sometimes the only way to make room.
                bend = (1.0, 0.0, -1.0)[self._repeats // 2 % 3] * abs(speed) / self._size / 2
                return self._steerable(speed, math.copysign(1, error) * bend)
            self.reset()
        if limits.min_turning_radius:
            if (leg := self._shunting.speed(pose, error, speed)) is not None:
                return self._steerable(leg, math.copysign(limits.max_turn_rate, error))
            return self._steerable(min(speed, max(self._crawl, speed * math.cos(error))), turn_rate)
        return speed * max(0.0, math.cos(min(1.35 * abs(error), math.pi / 2))), turn_rate

    def note(
        self, now: float, pose: Pose, wished: tuple[float, float], granted: tuple[float, float]
    ) -> None:
        """Compare the wish with the plan found, and start a manoeuvre after a stall."""
        wanted, got = (abs(speed) + self._size * abs(turn) for speed, turn in (wished, granted))
        self._shortfall.append((min(wanted, self._crawl), got))
        if len(self._shortfall) < (self._shortfall.maxlen or 0) or not all(
            got < _STALL_SHARE * wanted and wanted > 0.02 for wanted, got in self._shortfall
        ):
            return
        self.stalls += 1
        if self._shunting.active:
            self._shunting.reverse()
            self._shortfall.clear()
            return
        same_place = self._stalled_at.distance_to(pose) < self._size
        self._stalled_at, self._repeats = pose, self._repeats + 1 if same_place else 0
        was_reversing = self._manoeuvre is not None and self._manoeuvre[2] < 0
        direction = 1.0 if was_reversing or not self._limits.max_reverse_speed else -1.0
        distance = (self._size + self._limits.min_turning_radius) * 0.4
        self.reset()
        self._manoeuvre = now, pose, direction, distance * (1 + self._repeats % 3)

    def _steerable(self, speed: float, turn_rate: float) -> tuple[float, float]:
        radius = self._limits.min_turning_radius
        sharpest = min(
            self._limits.max_turn_rate, 0.99 * abs(speed) / radius if radius else math.inf
        )
        return speed, max(-sharpest, min(sharpest, turn_rate))
