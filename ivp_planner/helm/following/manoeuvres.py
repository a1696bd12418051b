"""Spinning on the spot and driving straight, as Nav2's recovery behaviours do."""

import math

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.helm.failures import Failure, GoalError
from ivp_planner.helm.local_path.clearance import Footprint, PointGrid, clearances
from ivp_planner.helm.local_path.followed import LocalPath
from ivp_planner.helm.local_path.pace import Pace
from ivp_planner.model.commands import GIVING_WAY, TOO_CLOSE
from ivp_planner.model.pose import Pose, wrap
from ivp_planner.model.profile import Profile
from ivp_planner.numerics.arrays import Floats

_STEP, _FURTHEST = 0.1, 2.5  # m or rad: between two poses, and to the last that is sent
_PAST = 0.01  # m or rad that it aims beyond the target, so as to reach it
_BRAKING_SHARE = 0.6
_FORESIGHT, _STALL_SECONDS = 2.0, 2.0  # s
_MOST_ASTRAY = 0.3  # m


def _ramp(distance: float, speed: float, braking: float) -> tuple[Floats, Floats]:
    """Return places on the way to a signed distance, and the steps a second at each."""
    span = min(abs(distance), _FURTHEST)
    gone = np.linspace(0, span, max(2, math.ceil(span / _STEP)) + 1)
    speeds = np.minimum(speed, np.sqrt(2 * _BRAKING_SHARE * braking * (abs(distance) - gone)))
    return np.copysign(gone, distance), speeds / gone[1]


def turn_on_the_spot(pose: Pose, angle: float, turn_rate: float, pace: Pace) -> LocalPath:
    turned, rates = _ramp(angle, turn_rate, pace.turn_acceleration)
    rows = np.column_stack([np.tile(pose[:2], (len(rates), 1)), pose.yaw + turned, rates])
    return LocalPath(rows, wrap(rows[-1, 2]), 0.0, strict=True)


class Manoeuvre:
    """Poses are in the odometry frame.

    Attributes:
        travelled: the radians or metres so far, with their sign.
        done: whether the target is reached. The robot may still be braking.
    """

    def __init__(self, profile: Profile, target: float, speed: float) -> None:
        if not (math.isfinite(target) and 0 < speed < math.inf):
            raise InputError("expected a finite target, and a speed that is not zero")
        self._target, self._speed = target, speed
        self._body, self._pace = Footprint.of(profile), Pace.of(profile)
        self._start: Pose | None = None
        self.done = not target
        self.travelled = self._best = self._stalled = 0.0

    def advance(
        self, pose: Pose, grid: PointGrid, elapsed: float, hindrance: str
    ) -> LocalPath | None:
        """Return the way on, or None once the target is reached."""
        self._start = start = self._start or pose
        astray, sign = self._measure(start, pose), math.copysign(1.0, self._target)
        self.done |= sign * self.travelled >= abs(self._target)
        if self.done:
            return None
        path = self._path(start, pose, self._target + sign * _PAST - self.travelled)
        soon = path.rows[: math.ceil(_FORESIGHT * path.rows[0, 3]) + 1, :3].copy()
        gaps = clearances(grid, self._body, soon, 0.1)
        if gaps.min() < min(0.0, gaps[0] - 0.01) or astray > _MOST_ASTRAY:
            raise GoalError("something is in the way", Failure.COLLISION_AHEAD)
        self._stalled += elapsed
        if sign * self.travelled > self._best + min(0.01, self._speed / 2):
            self._best, self._stalled = sign * self.travelled, 0.0
        # Any other hindrance is a fault, which may pass.
        blocked = hindrance in ("", GIVING_WAY) or hindrance.startswith(TOO_CLOSE)
        if blocked and self._stalled > _STALL_SECONDS:
            cause = hindrance or "the way is not known to be clear"
            raise GoalError(cause, Failure.COLLISION_AHEAD)
        return path

    @property
    def stalled_seconds(self) -> float:
        return self._stalled

    def _measure(self, start: Pose, pose: Pose) -> float:
        """Set `travelled`. Returns the metres by which the robot has left its place or line."""
        raise NotImplementedError

    def _path(self, start: Pose, pose: Pose, left: float) -> LocalPath:
        raise NotImplementedError


class Spin(Manoeuvre):
    def __init__(self, profile: Profile, angle: float, turn_rate: float) -> None:
        super().__init__(profile, angle, turn_rate)
        if profile.limits.min_turning_radius:
            raise InputError("a robot with a min_turning_radius cannot turn on the spot")

    def _measure(self, start: Pose, pose: Pose) -> float:
        self.travelled += wrap(pose.yaw - start.yaw - self.travelled)
        return pose.distance_to(start)

    def _path(self, start: Pose, pose: Pose, left: float) -> LocalPath:
        return turn_on_the_spot(pose, left, min(self._speed, self._pace.turn_rate), self._pace)


class DriveOnHeading(Manoeuvre):
    """A negative distance backs up."""

    def __init__(self, profile: Profile, distance: float, speed: float) -> None:
        super().__init__(profile, distance, speed)
        top = self._pace.backwards if distance < 0 else self._pace.forwards
        if not top:
            raise InputError("the robot may not reverse, as its max_reverse_speed is 0")
        self._speed = min(speed, top)

    def _measure(self, start: Pose, pose: Pose) -> float:
        self.travelled, aside, _ = start.inverse().compose(pose)
        return abs(aside)

    def _path(self, start: Pose, pose: Pose, left: float) -> LocalPath:
        gone, rates = _ramp(left, self._speed, self._pace.acceleration)
        places = start.to_parent(np.outer(self.travelled + gone, (1.0, 0.0)))
        rows = np.column_stack([places, np.full(len(rates), start.yaw), rates])
        return LocalPath(rows, wrap(start.yaw + math.pi * (left < 0)), self._speed, strict=True)
