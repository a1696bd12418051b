"""A path as a user gives it, made fit to drive: smooth legs from stop to stop, with speeds."""

import math

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.helm.following.smoothing import CUSP, directions, headings, smoothed, stretches
from ivp_planner.helm.local_path.pace import Pace
from ivp_planner.model.pose import Pose
from ivp_planner.model.profile import Profile
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.plane import arc_lengths
from ivp_planner.speed import Limits, plan_speeds

MAX_POSES, MAX_LENGTH, MAX_LEGS = 100_000, 5000.0, 1000
SPACING = 0.1  # m
_SMOOTHING = 0.12  # m; it irons out a grid's steps
_CORNER = 1.0  # rad, beyond which the robot stops and turns on the spot
_SHORTEST_LEG = 0.12  # m


def check_path(poses: Floats) -> None:
    if not 0 < len(poses) <= MAX_POSES:
        raise InputError(f"the path has {len(poses)} poses; expected 1 to {MAX_POSES}")
    if arc_lengths(poses[:, :2])[-1] > MAX_LENGTH:
        raise InputError(f"the path is longer than the limit of {MAX_LENGTH:g} m")


class ReferencePath:
    """The legs follow one another in each array. A path that is very short has none.

    Attributes:
        poses: (n, 3), whose headings are the robot's and do not wrap within a leg.
        along, speeds, signs: (n,) metres from the start, m/s, and -1 where it reverses.
        stops: the index of each leg's last pose.
        end: the last pose that was given.
    """

    def __init__(self, given: Floats, profile: Profile) -> None:
        check_path(given)
        self.end, limits = Pose(*given[-1].tolist()), profile.limits
        steered = bool(limits.min_turning_radius)
        parts = stretches(given[:, :2], CUSP if steered else _CORNER)
        if len(parts) > MAX_LEGS:
            raise InputError(f"the path has more than the limit of {MAX_LEGS} sharp corners")
        legs = [
            _leg(given[part, :2], sign if limits.max_reverse_speed else 1.0, Pace.of(profile))
            for part, sign in zip(parts, directions(given, parts, steered), strict=True)
            if arc_lengths(given[part, :2])[-1] >= _SHORTEST_LEG
        ]
        rows = np.vstack([np.empty((0, 5)), *legs])
        self.poses, self.speeds, self.signs = rows[:, :3].copy(), rows[:, 3], rows[:, 4]
        self.along = arc_lengths(self.poses[:, :2])
        self.stops = np.cumsum([len(each) for each in legs], dtype=int) - 1

    def stop_after(self, index: int) -> int:
        return int(self.stops[np.searchsorted(self.stops, index)])

    def index_at(self, index: int, metres: float) -> int:
        """Return the pose that lies so much further on, or the last."""
        further = int(np.searchsorted(self.along, self.along[index] + metres))
        return min(max(further, index), len(self.along) - 1)


def _leg(given: Floats, sign: float, pace: Pace) -> Floats:
    """Return rows of x, y, heading, the speed planner's speed, and the sign."""
    points = smoothed(given, _SMOOTHING, SPACING)
    yaws = headings(points)
    along = np.linspace(0, max(arc_lengths(points)[-1], 1e-3), len(points))
    curvatures = np.gradient(yaws, along)
    by_turn_rate = pace.turn_rate / (np.abs(curvatures) + 1e-6)
    by_steering = np.sqrt(pace.turn_acceleration / (np.abs(np.gradient(curvatures, along)) + 1e-6))
    top = pace.forwards if sign > 0 else pace.backwards
    profile = plan_speeds(
        along,
        Limits(top, pace.acceleration, lateral_accel=pace.acceleration),
        speed_limits=np.clip(np.minimum(by_turn_rate, by_steering), min(0.02, top), top),
        curvatures=curvatures,
        start_speed=None,  # the robot may be moving already
    )
    signs = np.full(len(points), sign)
    return np.column_stack([points, yaws + math.pi * (sign < 0), profile.speeds, signs])
