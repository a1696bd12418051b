"""Planar poses, and the robot's state as odometry reports it."""

import math
from typing import Any, NamedTuple

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.numerics.arrays import Floats

# Larger than any UTM coordinate, and small enough to keep rounding below 10 nm.
MAX_COORDINATE = 2e7


def wrap(angle: float) -> float:
    """Return the same direction within [-pi, pi]."""
    return math.remainder(angle, math.tau)


class Pose(NamedTuple):
    """A position and heading; equally, the transform from the posed frame to its parent."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0

    def compose(self, inner: "Pose") -> "Pose":
        """Express in the parent frame a pose that is given in this frame."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return Pose(
            self.x + cos * inner.x - sin * inner.y,
            self.y + sin * inner.x + cos * inner.y,
            wrap(self.yaw + inner.yaw),
        )

    def inverse(self) -> "Pose":
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return Pose(-cos * self.x - sin * self.y, sin * self.x - cos * self.y, -self.yaw)

    def to_parent(self, points: Floats) -> Floats:
        """Express (n, 2) points of this frame in the parent frame."""
        x, y = _coordinates(points)
        return _placed(x, y, self)

    def to_local(self, points: Floats) -> Floats:
        """Express (n, 2) points of the parent frame in this frame."""
        x, y = _coordinates(points)
        return _placed(x - self.x, y - self.y, (0.0, 0.0, -self.yaw))

    def compose_all(self, poses: Floats) -> Floats:
        """As `compose`, for (n, 3) poses. Their headings are not wrapped."""
        return np.column_stack([self.to_parent(poses[:, :2]), poses[:, 2] + self.yaw])

    def distance_to(self, other: "Pose") -> float:
        return math.hypot(other.x - self.x, other.y - self.y)

    def differs(self, other: "Pose", tolerance: float) -> bool:
        """Say whether the other is further away, in metres or in radians, than the tolerance."""
        return max(self.distance_to(other), abs(wrap(other.yaw - self.yaw))) > tolerance

    def checked(self, what: str) -> "Pose":
        """Return this pose, or refuse one that is not finite or is absurdly far out."""
        if not all(math.isfinite(value) for value in self):
            raise InputError(f"{what} is not finite")
        if max(abs(self.x), abs(self.y)) > MAX_COORDINATE:
            raise InputError(f"{what} is more than {MAX_COORDINATE:.0e} m from the origin")
        return self


def _coordinates(points: Floats) -> Any:
    """One point's are plain numbers, on which arithmetic is many times quicker."""
    return points.tolist() if points.shape == (2,) else (points[..., 0], points[..., 1])


def _placed(x: Any, y: Any, pose: tuple[float, float, float]) -> Floats:
    # Not a matrix product: BLAS would start threads, and its rounding differs between machines.
    cos, sin, points = math.cos(pose[2]), math.sin(pose[2]), np.empty((*getattr(x, "shape", ()), 2))
    points[..., 0], points[..., 1] = cos * x - sin * y + pose[0], sin * x + cos * y + pose[1]
    return points


def rays(angles: Floats, lengths: Floats | float) -> Floats:
    """Return (n, 2) vectors of these directions and lengths."""
    vectors = np.empty((np.broadcast(angles, lengths).size, 2))
    vectors[:, 0], vectors[:, 1] = lengths * np.cos(angles), lengths * np.sin(angles)
    return vectors


class Odometer(NamedTuple):
    """How far the robot has driven and turned, whichever way. Neither ever falls."""

    metres: float = 0.0
    radians: float = 0.0

    def since(self, earlier: "Odometer") -> "Odometer":
        return Odometer(
            max(0.0, self.metres - earlier.metres), max(0.0, self.radians - earlier.radians)
        )


class State(NamedTuple):
    """One odometry sample: seconds, the pose in the odometry frame, m/s, rad/s, and -z.

    `speed` is along the heading and `sideways` is to the left of it, both over the ground.
    """

    time: float
    pose: Pose
    speed: float = 0.0
    turn_rate: float = 0.0
    depth: float = 0.0
    sideways: float = 0.0

    def ahead(self, seconds: float) -> Pose:
        """Return about where this twist leads in a short time."""
        travel, bend = self.speed * seconds, self.turn_rate * seconds
        return self.pose.compose(Pose(travel, travel * bend / 2, bend))
