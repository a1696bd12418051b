"""Lidar scans, as received and as placed in the odometry frame."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.model.pose import Odometer, Pose
from ivp_planner.model.profile import LidarModel
from ivp_planner.numerics.arrays import Floats

MAX_BEAMS = 100_000
MAX_SWEEP_SECONDS = 1.0
_LEAST_RANGE_MIN = -0.05  # some drivers round zero downwards
_LEAST_BAND = 0.02  # m below a lidar that is mounted under the band
BLIND_GAP = 0.3  # rad between two beams; what lies between them is a blind sector


class Mount(NamedTuple):
    """The lidar's place on the robot. Upside down, its angles run the other way.

    Attributes:
        tilted: (3, 4) from its frame to the base frame; None if it is level.
    """

    pose: Pose = Pose()
    upside_down: bool = False
    tilted: Floats | None = None


@dataclass(frozen=True)
class Scan:
    """The fields of sensor_msgs/LaserScan; `time` is its stamp.

    Attributes:
        hit: if given, `ranges` already says how far each beam is clear, and this which ones hit.
    """

    time: float
    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    ranges: Floats
    time_increment: float = 0.0
    mount: Mount = Mount()  # noqa: RUF009 - immutable
    hit: np.ndarray | None = None

    def __post_init__(self) -> None:
        beams = len(self.ranges)
        if not 2 <= beams <= MAX_BEAMS:
            raise InputError(f"scan has {beams} beams; expected 2 to {MAX_BEAMS}")
        if not (abs(self.angle_min) < 100 and 0 < abs(self.angle_increment) * (beams - 1) < 7):
            raise InputError("scan angles are not finite, do not advance, or exceed a full turn")
        if not (_LEAST_RANGE_MIN <= self.range_min < self.range_max and self.range_max > 0):
            raise InputError("scan range_min and range_max are not an interval")
        if not abs(self.time_increment) * beams <= MAX_SWEEP_SECONDS:
            raise InputError(f"scan time_increment makes a sweep longer than {MAX_SWEEP_SECONDS} s")

    def span(self, lidar: LidarModel) -> tuple[float, float]:
        """Return when the sweep started and when it ended."""
        given = abs(self.time_increment) * (len(self.ranges) - 1)
        seconds = given if lidar.sweep_time is None else lidar.sweep_time
        if lidar.stamp == "first_range":
            share = self._progress(lidar, 0)
        else:
            share = {"start": 0.0, "middle": 0.5, "end": 1.0}[lidar.stamp]
        start = self.time + lidar.time_offset - share * seconds
        return start, start + seconds

    def beam_times(self, lidar: LidarModel, beams: np.ndarray) -> Floats:
        """Return when the beams with these indices were measured."""
        start, end = self.span(lidar)
        times: Floats = start + (end - start) * self._progress(lidar, beams)
        return times

    def _progress(self, lidar: LidarModel, beams: Any) -> Any:
        count = len(self.ranges)
        first = min(count, math.ceil(lidar.seam[0] / abs(self.angle_increment)))
        share = (beams - first) % count / (count - 1)
        return 1 - share if lidar.beam_order == "reversed" or self.time_increment < 0 else share

    def least_range(self, lidar: LidarModel) -> float:
        """Return the nearest that the lidar measures. Some drivers claim zero."""
        return max(self.range_min, lidar.min_range)

    def reads(self, words: Collection[str]) -> np.ndarray:
        """Mark the beams whose reading is of these kinds, named as in `LidarModel.no_return`."""
        ranges, marked = self.ranges, np.zeros(len(self.ranges), bool)
        if "inf" in words:
            marked |= ranges >= self.range_max
        if "zero" in words:
            marked |= ranges == 0
        if "nan" in words:
            marked |= np.isnan(ranges)
        if "short" in words:
            marked |= (ranges > 0) & (ranges < self.range_min)
        return marked

    def readings(self, lidar: LidarModel) -> tuple[Floats, np.ndarray]:
        """Return how far each beam is clear (NaN if it says nothing), and whether it hit there."""
        if self.hit is not None:
            return self.ranges, self.hit
        # REP 117: minus infinity is something too close to measure.
        ranges = np.where(self.ranges == -math.inf, max(self.least_range(lidar), 1e-3), self.ranges)
        silent = self.reads(lidar.no_return)
        hit = (ranges > 0) & (ranges >= self.range_min) & (ranges < self.range_max)
        trusted = min(lidar.no_return_range, self.range_max)
        return np.where(hit, ranges, np.where(silent, trusted, math.nan)), hit

    def from_above(self, lidar: LidarModel) -> tuple[Floats, Floats, np.ndarray]:
        """Return each beam's bearing in the base frame, how far it is clear, and whether it hit.

        A tilted beam counts only until it leaves the band of heights, so the floor is no obstacle.
        """
        ranges, hit = self.readings(lidar)
        angles = self.angle_min + np.arange(len(ranges)) * self.angle_increment
        if self.mount.tilted is None:
            return (
                self.mount.pose.yaw + (-angles if self.mount.upside_down else angles),
                ranges,
                hit,
            )
        rows, height = self.mount.tilted, float(self.mount.tilted[2, 3])
        x, y, rise = (row[0] * np.cos(angles) + row[1] * np.sin(angles) for row in rows)
        low, high = min(lidar.heights[0], height - _LEAST_BAND), max(lidar.heights[1], height)
        leaves = np.where(rise < 0, height - low, high - height) / np.maximum(np.abs(rise), 1e-9)
        clear = np.minimum(ranges, leaves) * np.hypot(x, y)
        return np.unwrap(np.arctan2(y, x)), clear, hit & (ranges <= leaves)


@dataclass(frozen=True)
class Sweep:
    """The usable beams of one scan, in the odometry frame.

    Attributes:
        name: its lidar's.
        time: of the beam that was measured first.
        pose, twist: the robot's in the middle of the sweep, and its mean speed and turn rate.
        odometer: at the sweep's start and at its end.
        origin: (2,) the lidar's position in the middle of the sweep.
        wander: the furthest that any beam started from `origin`.
        sway: how far a beam's direction may be off, by interpolation and by doubt about its time.
        range_min: a nearer thing gives no range.
        blind_range: a nearer thing may lie under or over the beams.
        horizon: how far a beam without a return probably went. Only `ranges` is proved.
        times: (n,) when each beam was measured.
        starts, ends: (n, 2) where each beam starts and ends.
        angles: (n,) beam directions, increasing except across the seam.
        ranges: (n,) how far each beam is clear.
        hit: (n,) whether something is at its end.
        mixed: (n,) whether it seems to end in the air, between an edge and what lies behind it.
        silent: (n,) whether it had no return, in a way that may also mean "too near".
        too_near: (k,) the directions of all readings that may mean that, usable or not.
        others: (m, 2) the latest hits of the other lidars, which this one may look over.
    """

    name: str
    time: float
    pose: Pose
    twist: tuple[float, float]
    odometer: tuple[Odometer, Odometer]
    origin: Floats
    wander: float
    sway: float
    range_min: float
    blind_range: float
    horizon: float
    times: Floats
    starts: Floats
    ends: Floats
    angles: Floats
    ranges: Floats
    hit: np.ndarray
    mixed: np.ndarray
    silent: np.ndarray
    too_near: Floats
    others: Floats = field(default_factory=lambda: np.empty((0, 2)))

    def lengths(self, sight: float = math.inf) -> Floats:
        """Return how far each beam went, if all within `sight` of the lidar gives a return."""
        return np.where(self.hit, self._went, np.maximum(self._went, min(sight, self.horizon)))

    @cached_property
    def _went(self) -> Floats:
        x, y = (self.ends - self.starts).T
        lengths: Floats = np.sqrt(x * x + y * y)
        return lengths

    def looks_at(self, points: Floats) -> np.ndarray:
        """Mark the (k, 2) points that are in no blind sector, whatever may hide them."""
        x, y = (points - self.origin).T
        angles = np.maximum.accumulate(np.append(self.angles, self.angles[0] + math.tau))
        bearings = (np.arctan2(y, x) - angles[0]) % math.tau + angles[0]
        after = np.clip(np.searchsorted(angles, bearings), 1, len(angles) - 1)
        return angles[after] - angles[after - 1] <= BLIND_GAP

    @property
    def obstacles(self) -> Floats:
        return np.vstack([self.ends[self.hit], self.others])
