"""A line with its speeds: the fastest that keep the limits, or else full braking."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ivp_planner.emergency_stop.drive_limits import RAMP_SECONDS, DriveLimits
from ivp_planner.emergency_stop.route import Line
from ivp_planner.emergency_stop.scenario import RoadVehicle
from ivp_planner.model.pose import Pose
from ivp_planner.model.timed_path import TimedPath
from ivp_planner.numerics.arrays import Floats
from ivp_planner.speed import Limits, plan_speeds

_CHORDS = 1.002  # an arc is longer than the steps along it
_TIME_TOLERANCE = 0.02  # nobody needs the very fastest way to stop


@dataclass(frozen=True)
class Manoeuvre:
    """Attributes:
    heights: (n,) of the road at the path's points.
    changing: (n,) whether each is part of a lane change.
    """

    path: TimedPath
    heights: Floats
    changing: np.ndarray
    lane_changes: int = 0

    def in_parent(self, frame: Pose) -> "Manoeuvre":
        return replace(self, path=replace(self.path, points=frame.to_parent(self.path.points)))

    def beyond(self, pose: Pose) -> tuple["Manoeuvre", float]:
        """Return what is left from the point nearest a pose, and how far aside the pose is."""
        path = self.path
        at = int(np.hypot(*(path.points - pose[:2]).T).argmin())
        rest = TimedPath(path.points[at:], path.speeds[at:], path.times[at:] - path.times[at])
        here = Pose(path.points[at, 0], path.points[at, 1], path.headings()[at])
        aside = abs(here.inverse().compose(pose).y)
        return replace(
            self, path=rest, heights=self.heights[at:], changing=self.changing[at:]
        ), aside


def measured(points: np.ndarray) -> tuple[Floats, Floats]:
    """Return the distance and the unsigned curvature at each of three or more complex points."""
    steps = np.diff(points)
    lengths, bends = np.maximum(np.abs(steps), 1e-6), np.empty(len(points))
    bends[1:-1] = 2 * np.abs(np.angle(steps[1:] * steps[:-1].conj())) / (lengths[1:] + lengths[:-1])
    bends[0], bends[-1] = bends[1], bends[-2]
    return np.concatenate([[0], np.cumsum(lengths)]), bends


def driven(line: Line, pose: Pose, speeds: Floats) -> Manoeuvre:
    """Give a line its speeds, with a constant acceleration between two points."""
    points = np.column_stack([line.points.real + pose.x, line.points.imag + pose.y])
    seconds = 2 * np.abs(np.diff(line.points)) / np.maximum(speeds[1:] + speeds[:-1], 1e-9)
    path = TimedPath(points, speeds, np.append(0.0, np.cumsum(seconds)))
    return Manoeuvre(path, line.heights, line.changing, line.lane_changes)


def timed(line: Line, pose: Pose, limits: DriveLimits, vehicle: RoadVehicle) -> Manoeuvre | int:
    """Return the quickest way within the limits, or else the point at which they cannot be kept."""
    distances, bends = measured(line.points)
    slowest = limits.speed**2 - 2 * limits.braking * np.maximum(distances - limits.hold, 0)
    if (too_tight := (slowest * bends > vehicle.lateral_accel) | (bends > limits.sharpest)).any():
        return int(too_tight.argmax())
    caps = np.sqrt(np.maximum(limits.lateral / np.maximum(bends, 1e-9), slowest * (1 + 1e-9)))
    smooth = limits.braking / (RAMP_SECONDS * limits.cruise)
    for rate in (smooth, None):  # comfort gives way first
        profile = plan_speeds(
            distances,
            Limits(limits.cruise, vehicle.accel, limits.braking, accel_rate=rate),
            speed_limits=caps,
            start_speed=limits.speed,
            tolerance=_TIME_TOLERANCE,
        )
        if not profile.reason:
            return driven(line, pose, profile.speeds)
    return len(distances) - 1


def braking_distance(speed: float, vehicle: RoadVehicle) -> float:
    return speed * speed / (2 * vehicle.braking)


def held(pose: Pose, height: float = 0.0) -> Manoeuvre:
    return driven(
        Line(np.zeros(1, complex), np.full(1, height), np.zeros(1, bool)), pose, np.zeros(1)
    )


def braked_blind(pose: Pose, speed: float, turn_rate: float, vehicle: RoadVehicle) -> Manoeuvre:
    """With no map to go by, brake fully on the present curve."""
    length = braking_distance(speed, vehicle)
    if length < 0.01:
        return held(pose)
    tightest = min(vehicle.lateral_accel / speed**2, 1 / vehicle.turning_radius)
    along = np.linspace(0, _CHORDS * length, min(max(math.ceil(length), 16), 400))
    turn = min(max(turn_rate / speed, -tightest), tightest) * along
    points = along * np.sinc(turn / math.tau) * np.exp(1j * (pose.yaw + turn / 2))
    line = Line(points, np.zeros(len(points)), np.zeros(len(points), bool))
    gone = measured(points)[0]
    return driven(line, pose, speed * np.sqrt(1 - gone / gone[-1]))


def fastest(along: Floats, caps: Floats, speed: float, accel: float, braking: float) -> Floats:
    """Return speeds from this one to rest, under the caps where braking can get it under them."""
    squares, slowing, quickening = caps**2, 2 * braking * along, 2 * accel * along
    squares[0], squares[-1] = speed**2, 0.0
    squares = np.minimum.accumulate((squares + slowing)[::-1])[::-1] - slowing
    squares = np.minimum.accumulate(squares - quickening) + quickening
    return np.append(np.sqrt(np.maximum(squares, speed**2 - slowing)[:-1].clip(min=0)), 0.0)
