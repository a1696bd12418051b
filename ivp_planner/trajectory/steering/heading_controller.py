"""The desired twist for the helm's decision. The optimiser has the last word."""

import math
from collections import deque

import numpy as np

from ivp_planner.model.commands import STEP_BACK_RADIANS, Decision
from ivp_planner.model.pose import Pose, wrap
from ivp_planner.model.profile import Profile
from ivp_planner.numerics.arrays import Floats
from ivp_planner.trajectory.steering.multi_point_turn import MultiPointTurn
from ivp_planner.trajectory.steering.recovery import RecoveryPlanner

_STALL_SECONDS = 0.4
_STALL_SHARE = 0.25  # of the desired motion
_DAMPING_SECONDS = 0.1  # a turn goes on for about this long while the ramp takes it back
_BEHIND = 1.9  # rad off course
_SPARE_ROOM = 0.03  # m


class HeadingController:
    """Steers for a course, backwards while there is no room to turn round to it.

    When that gets nowhere, it searches for a way out.

    Attributes:
        stalled_at: where the robot last came to a halt though it was meant to move.
    """

    def __init__(self, profile: Profile, period: float) -> None:
        self._limits, self._size = profile.limits, profile.body.outer_radius
        # The commands in flight are already allowed for; the lag and the ramp remain.
        self._gain = 0.95 / (profile.response.turning_lag[1] + 0.1 + period)
        self._crawl = min(profile.limits.max_speed, 1.2 * self._size)
        self._reverse_crawl = min(self._crawl, profile.limits.max_reverse_speed)
        self._tail, self._lane = profile.body.outline()[:, 0].min(), profile.body.inner_radius / 2
        self._backing = False
        self._turn = MultiPointTurn(profile.limits, self._crawl)
        self._shortfall: deque[tuple[float, float]] = deque(
            maxlen=round(_STALL_SECONDS / period) + 1
        )
        self._recovery = RecoveryPlanner(profile, self._crawl)
        self.stalled_at = Pose(math.inf)

    @property
    def manoeuvring(self) -> bool:
        return self._recovery.active or self._turn.active or self._backing

    @property
    def about_to_back(self) -> bool:
        return self._recovery.about_to_back

    def step_back(self, pose: Pose, decision: Decision) -> tuple[float, float] | None:
        """Return a twist that makes way for a mover backwards, if the decision asks for that."""
        error = wrap(decision.course - pose.yaw)
        if (
            abs(error) < STEP_BACK_RADIANS
            or not 0 < decision.speed <= self._limits.max_reverse_speed
        ):
            return None
        self.reset()
        return -decision.speed, 0.0

    def forgive(self) -> None:
        """Standing for a mover is no stall."""
        self._shortfall.clear()

    def reset(self) -> None:
        self._shortfall.clear()
        self._turn.stop()
        self._recovery.stop()
        self._backing = False

    def desired_twist(
        self, pose: Pose, turn_rate: float, decision: Decision, points: Floats, margin: float
    ) -> tuple[float, float]:
        """Return a speed and turn rate for a robot about to be at `pose`.

        `points` are the (n, 2) frontier of free space, in the frame of that pose.
        """
        limits, speed = self._limits, decision.speed
        error = wrap(decision.course - pose.yaw - turn_rate * _DAMPING_SECONDS)
        if (recovering := self._recovery.desired_twist(pose)) is not None:
            return self.steerable(*recovering)
        may_back = bool(speed and self._reverse_crawl and abs(error) > _BEHIND)
        self._backing = may_back and self._better_backwards(points, margin)
        if self._backing:
            self._turn.stop()
            return self._along(wrap(error - math.pi), -self._reverse_crawl)
        if limits.min_turning_radius:
            leg = self._turn.speed(pose, error, speed)
            if leg is not None:
                return self.steerable(leg, math.copysign(limits.max_turn_rate, error))
        return self._along(error, speed)

    def is_stalled(self, desired: tuple[float, float], granted: tuple[float, float]) -> bool:
        """Compare this cycle's desired twist with the plan found."""
        wanted, got = (abs(speed) + self._size * abs(turn) for speed, turn in (desired, granted))
        self._shortfall.append((min(wanted, self._crawl), got))
        return len(self._shortfall) == self._shortfall.maxlen and all(
            got < _STALL_SHARE * wanted and wanted > 0.02 for wanted, got in self._shortfall
        )

    def recover(self, pose: Pose, points: Floats, clearance: float, decision: Decision) -> None:
        """Start on a way out, among (n, 2) points in the frame of `pose`."""
        self.stalled_at = pose
        self.reset()
        self._recovery.plan(pose, points, clearance, decision.course, onward=decision.speed > 0)

    def _better_backwards(self, points: Floats, margin: float) -> bool:
        """Say so if there is no room to turn round, and a way back is known."""
        x, y = points.T
        room = float(np.hypot(x, y).min()) - margin
        if self._backing:
            return room < self._size + 2 * _SPARE_ROOM
        behind = (self._tail - self._size < x) & (x < 0) & (np.abs(y) < self._lane)
        return room < self._size + _SPARE_ROOM and not behind.any()

    def _along(self, error: float, speed: float) -> tuple[float, float]:
        """Turn the heading error away, and go slower while it is large."""
        sharpest = math.sqrt(self._limits.turn_acceleration * abs(error))
        turn_rate = math.copysign(min(self._gain * abs(error), sharpest), error)
        share = math.cos(min(1.35 * abs(error), math.pi / 2))
        if self._limits.min_turning_radius and speed:  # a car must roll to turn
            share = min(1.0, max(self._crawl / abs(speed), math.cos(error)))
        return self.steerable(speed * share, turn_rate)

    def steerable(self, speed: float, turn_rate: float) -> tuple[float, float]:
        radius = self._limits.min_turning_radius
        sharpest = min(
            self._limits.max_turn_rate, 0.99 * abs(speed) / radius if radius else math.inf
        )
        return speed, max(-sharpest, min(sharpest, turn_rate))
