"""Where, within its tolerance of the goal, the robot fits and can leave again."""

import math

import numpy as np

from ivp_planner.helm.local_path.clearance import Footprint, PointGrid, clearances, distances
from ivp_planner.model.pose import Pose
from ivp_planner.model.profile import Profile
from ivp_planner.numerics.arrays import Floats

_WANTED, _NEEDED = 0.1, 0.04  # m of clearance
_PER_METRE_SHORT = 5.0  # m off the goal that a metre of clearance is worth
_LOYALTY = 0.04  # m by which another place must beat the chosen one
_WAY_OUT, _STEP = 3.0, 0.1  # m
_LEAST_REACH, _SPARE = 1.0, 0.15  # m that a robot can back blindly, and that drift may take up


class Parking:
    def __init__(self, profile: Profile, tolerance: float) -> None:
        self._body, self._limits = profile.body, profile.limits
        self._footprint = Footprint.of(profile)
        ring = np.exp(1j * np.arange(12) * math.tau / 12)
        offsets = np.append(0, np.outer([0.2, 0.4, 0.6, 0.8], ring)) * tolerance
        self._offsets = np.column_stack([offsets.real, offsets.imag])
        self._chosen, self._blind_reach, self._backs = 0, _blind_reach(profile), 0.0

    def place(self, goal: Pose, grid: PointGrid, sees_behind: bool) -> Pose | None:
        """Return the goal, or a better place near it. None means that each would be a trap."""
        self._backs = math.inf if sees_behind and self._blind_reach else self._blind_reach
        poses = np.full((len(self._offsets), 3), goal.yaw, float)
        poses[:, :2] = goal.to_parent(self._offsets)
        if clearances(grid, self._footprint, poses[:1], _WANTED)[0] < _WANTED:
            gaps = clearances(grid, self._footprint, poses, _WANTED)
        elif self._can_leave(goal, grid):
            return goal
        else:
            gaps = np.full(len(poses), _WANTED)
        costs = np.hypot(*self._offsets.T) + _PER_METRE_SHORT * (_WANTED - gaps)
        costs[self._chosen] -= _LOYALTY
        for self._chosen in np.argsort(costs).tolist():
            if self._can_leave(pose := Pose(*poses[self._chosen].tolist()), grid):
                return pose
        return None

    def _can_leave(self, pose: Pose, grid: PointGrid) -> bool:
        """It needs room to turn, or a clear run to such room, forwards or as far as it backs."""
        body, radius = self._body, self._limits.min_turning_radius
        is_round = not radius and body.outer_radius - body.inner_radius < _NEEDED
        if is_round or self._backs > (0 if radius else _WAY_OUT):
            return True
        turning = body.outer_radius + _NEEDED
        behind = _arc(pose, -np.arange(0, self._backs, _STEP), 0.0)
        if (distances(grid, behind, turning) >= turning).any():
            return True
        lengths = np.arange(0, math.pi / 2 * radius or _WAY_OUT, _STEP)
        for curvature in (0.0, 1 / radius, -1 / radius) if radius else (0.0,):
            poses = _arc(pose, lengths, curvature)
            clear = np.minimum.accumulate(clearances(grid, self._footprint, poses, _NEEDED)) > 0
            roomy = distances(grid, poses, turning) >= (math.inf if radius else turning)
            if clear[-1] or (clear & roomy).any():
                return True
        return False


def _blind_reach(profile: Profile) -> float:
    """Return about how far the robot can back through space that it saw on its way in."""
    limits, errors = profile.limits, profile.odometry
    lengths = np.arange(_LEAST_REACH, 2 * _WAY_OUT, _STEP)
    position, heading = errors.drift(1.0, 0.0)
    provable = lengths[2 * lengths * (position + 2 * lengths * heading) < _SPARE]
    return float(provable.max(initial=_LEAST_REACH)) if limits.max_reverse_speed else 0.0


def _arc(start: Pose, lengths: Floats, curvature: float) -> Floats:
    bends = curvature * lengths
    chords = lengths * np.sinc(bends / math.tau) * np.exp(0.5j * bends)
    places = start.to_parent(np.column_stack([chords.real, chords.imag]))
    return np.column_stack([places, start.yaw + bends])
