"""A path with a speed and a time at each point."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.model.pose import MAX_COORDINATE, Pose
from ivp_planner.numerics.arrays import Floats


@dataclass(frozen=True)
class TimedPath:
    """Between two points the path is straight and the acceleration constant.

    Attributes:
        points: (n, 2), n at least 1.
        speeds: (n,) in m/s, none negative.
        times: (n,) seconds from the first point, never falling. A wait repeats a point.
    """

    points: Floats
    speeds: Floats
    times: Floats

    def __post_init__(self) -> None:
        count = len(self.points)
        if self.points.shape != (count, 2) or not self.speeds.shape == self.times.shape == (count,):
            raise InputError("trajectory needs one position, speed and time at each point")
        if not count:
            raise InputError("trajectory has no points")
        if not all(np.isfinite(each).all() for each in (self.points, self.speeds, self.times)):
            raise InputError("trajectory is not finite")
        if np.abs(self.points).max() > MAX_COORDINATE:
            raise InputError(f"trajectory is more than {MAX_COORDINATE:.0e} m from the origin")
        if self.speeds.min() < 0 or (np.diff(self.times) < 0).any():
            raise InputError("trajectory has a negative speed, or times that run backwards")

    def headings(self) -> Floats:
        """Return (n,) directions of travel. Where it stands still, the nearest earlier one."""
        steps = np.diff(self.points, axis=0)
        (moving,) = np.nonzero(steps.any(axis=1))
        if not len(moving):
            return np.zeros(len(self.points))
        latest = np.searchsorted(moving, np.arange(len(self.points)), side="right") - 1
        steps = steps[moving[np.maximum(latest, 0)]]
        return np.arctan2(steps[:, 1], steps[:, 0])


class PlacedPath(NamedTuple):
    """A timed path, and the pose of its frame in another."""

    path: TimedPath
    frame: Pose = Pose()
