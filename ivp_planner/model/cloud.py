"""Point clouds, and the planar scan that each amounts to within a band of heights."""

import math
from dataclasses import dataclass

import numpy as np

from ivp_planner.model.pose import Pose
from ivp_planner.model.profile import LidarModel, Profile
from ivp_planner.model.scan import Mount, Scan
from ivp_planner.numerics.arrays import Floats

MAX_POINTS = 4_000_000
_BEARINGS = 720
_FURTHEST = 1e4


@dataclass(frozen=True)
class Cloud:
    """Attributes:
    axes: x, y and z, in any number type and shape.
    to_base: (4, 4) from the points' frame to the base frame; None if it is the odometry frame.
    origin: (2,) where the rays start, in the base frame.
    """

    time: float
    axes: list[np.ndarray]
    to_base: Floats | None
    origin: Floats

    def span(self, lidar: LidarModel) -> tuple[float, float]:
        """A cloud is taken as measured in one instant."""
        return self.time + lidar.time_offset, self.time + lidar.time_offset

    def flattened(self, profile: Profile, pose: Pose) -> Scan:
        """On each bearing, the nearest point in the band is a hit.

        Failing that, the way is clear as far as the floor was seen. A bearing with neither says
        nothing. `pose` is the robot's at the time.
        """
        lidar, body = profile.lidar, profile.body
        with np.errstate(invalid="ignore", over="ignore"):
            x, y, z = (axis.astype(np.float64).ravel() for axis in self.axes)
            # Drivers write a ray without a return as NaN, or as the origin.
            real = np.isfinite(x + y + z) & ((x != 0) | (y != 0) | (z != 0))
        x, y, z = x[real], y[real], z[real]
        if self.to_base is None:
            x, y = pose.to_local(np.column_stack([x, y])).T
        else:
            x, y, z = (a * x + b * y + c * z + d for a, b, c, d in self.to_base[:3].tolist())
        wanted = (z <= lidar.heights[1]) & (np.abs(x) + np.abs(y) < _FURTHEST / 2)
        (near,) = np.nonzero(wanted & (x * x + y * y < body.outer_radius**2))
        wanted[near] = body.distance(np.column_stack([x[near], y[near]])) >= -lidar.range_error
        x, y, floor = (
            x[wanted] - self.origin[0],
            y[wanted] - self.origin[1],
            z[wanted] < lidar.heights[0],
        )
        step, ranges = math.tau / _BEARINGS, np.sqrt(x * x + y * y)
        bearings = np.rint(np.arctan2(y, x) / step).astype(np.int64) % _BEARINGS
        nearest, floor_seen = np.full(_BEARINGS, math.inf), np.zeros(_BEARINGS)
        np.minimum.at(nearest, bearings[~floor], ranges[~floor])
        np.maximum.at(floor_seen, bearings[floor], ranges[floor])
        hit = np.isfinite(nearest)
        clear = np.where(hit, nearest, np.where(floor_seen > 0, floor_seen, math.nan))
        mount = Mount(Pose(*self.origin.tolist()))
        return Scan(self.time, 0.0, step, lidar.blind_range, _FURTHEST, clear, 0.0, mount, hit)
