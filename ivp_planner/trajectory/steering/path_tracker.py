"""The desired twist that keeps the robot on the helm's local path."""

import math

import numpy as np

from ivp_planner.model.pose import Pose, State, wrap
from ivp_planner.model.profile import Profile
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.pose_path import nearest_place, step_of

_RAMP_SECONDS = 0.15
_LEAST_PACE = 0.06  # m/s, until the end of the path is reached
_LEAST_LOOK, _LOOK_SECONDS = 0.3, 0.6  # m and s over which it steers back onto the path
_MOST_APPROACH = 0.5  # rad


class PathTracker:
    def __init__(self, profile: Profile, period: float) -> None:
        self._limits, self._lever = profile.limits, profile.body.outer_radius
        self._lag = sum(profile.response.turning_lag) / 2 + _RAMP_SECONDS - period
        self._gain = 0.95 / (profile.response.turning_lag[1] + 0.1 + period)

    def desired_twist(self, start: State, path: Floats, most: float) -> tuple[float, float]:
        """Follow a `Decision`'s path at up to `most` m/s. `start` has the last command's twist."""
        pose, poses = start.ahead(self._lag), np.ascontiguousarray(path[:, :3])
        place, _ = nearest_place(poses, *pose, self._lever)
        steps = np.array([step_of(poses, step) for step in range(len(path) - 1)])
        nodes = np.arange(len(path))
        travel, bend = (float(np.interp(place, nodes[1:] - 0.5, each)) for each in steps.T)
        there = Pose(*(float(np.interp(place, nodes, each)) for each in poses.T))
        if place >= len(path) - 1 and not path[-1, 3]:
            return 0.0, 0.0
        rate = math.sqrt(np.interp(place, nodes, path[:, 3] ** 2))
        rate = max(rate, _LEAST_PACE / (math.hypot(travel, self._lever * bend) + 1e-9))
        rate = self._attainable(min(rate, most / (abs(travel) + 1e-9)), travel, bend, start)
        speed, (_, left, _) = rate * travel, there.inverse().compose(pose)
        # A robot that turns on the spot cannot steer back onto the path.
        rolling = travel / (abs(travel) + 0.3 * self._lever * abs(bend) + 1e-9)
        approach = math.atan(left / (_LEAST_LOOK + _LOOK_SECONDS * abs(speed)))
        approach = rolling * min(max(approach, -_MOST_APPROACH), _MOST_APPROACH)
        error = wrap(there.yaw - approach - pose.yaw)
        rate *= max(0.3, 1 - (2 * error) ** 2)
        return rate * travel, rate * bend + self._gain * error

    def _attainable(self, rate: float, travel: float, bend: float, start: State) -> float:
        """Speed and turn rate must keep in step while either is held to its acceleration."""
        limits, least = self._limits, 0.0
        for step, now, acceleration in (
            (travel, start.speed, limits.acceleration),
            (bend, start.turn_rate, limits.turn_acceleration),
        ):
            if abs(step) > 0.02:
                rate = min(rate, max(now / step, 0.0) + acceleration * _RAMP_SECONDS / abs(step))
        if abs(travel) > 0.02:
            least = start.speed / travel - limits.acceleration * _RAMP_SECONDS / abs(travel)
        return max(rate, least)
