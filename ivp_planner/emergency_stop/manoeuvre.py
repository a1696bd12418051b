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

_TIME_TOLERANCE = 0.02  # nobody needs the very fastest way to stop


@dataclass(frozen=True)
class Manoeuvre:
    """Attributes:
    changing: (n,) whether each of the path's points is part of a lane change.
    lateral_accel: its peak.
    """

    path: TimedPath
    changing: np.ndarray
    lane_changes: int = 0
    lateral_accel: float = 0.0

    def in_parent(self, frame: Pose) -> "Manoeuvre":
        return replace(self, path=replace(self.path, points=frame.to_parent(self.path.points)))

    def beyond(self, pose: Pose) -> tuple["Manoeuvre", float]:
        """Return what is left from the point nearest a pose, and how far aside the pose is."""
        path = self.path
        at = int(np.hypot(*(path.points - pose[:2]).T).argmin())
        rest = TimedPath(path.points[at:], path.speeds[at:], path.times[at:] - path.times[at])
        here = Pose(path.points[at, 0], path.points[at, 1], path.headings()[at])
        aside = abs(here.inverse().compose(pose).y)
        return replace(self, path=rest, changing=self.changing[at:]), aside


def _measured(line: Line) -> tuple[Floats, Floats]:
    """Return the distance and the unsigned curvature at each point."""
    steps = np.diff(line.points)
    lengths, bends = np.maximum(np.abs(steps), 1e-6), np.empty(len(line.points))
    bends[1:-1] = 2 * np.abs(np.angle(steps[1:] * steps[:-1].conj())) / (lengths[1:] + lengths[:-1])
    bends[0], bends[-1] = bends[1], bends[-2]
    return np.concatenate([[0], np.cumsum(lengths)]), bends


def _manoeuvre(line: Line, pose: Pose, speeds: Floats, times: Floats, bends: Floats) -> Manoeuvre:
    points = np.column_stack([line.points.real + pose.x, line.points.imag + pose.y])
    peak = float((speeds * speeds * bends).max())
    return Manoeuvre(TimedPath(points, speeds, times), line.changing, line.lane_changes, peak)


def timed(line: Line, pose: Pose, limits: DriveLimits, vehicle: RoadVehicle) -> Manoeuvre | None:
    """Return None if the line cannot be driven within the limits.

    Only where the vehicle is already too fast for its own lane may the lateral limit be passed,
    and there it brakes at once.
    """
    distances, bends = _measured(line)
    slowest = limits.speed**2 - 2 * limits.braking * np.maximum(distances - limits.hold, 0)
    changed = np.maximum.accumulate(line.changing)
    if (changed & (slowest * bends > vehicle.lateral_accel)).any() or bends.max() > limits.sharpest:
        return None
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
            return _manoeuvre(line, pose, profile.speeds, profile.times, bends)
    return None


def braking_distance(speed: float, vehicle: RoadVehicle) -> float:
    return speed * speed / (2 * vehicle.braking)


def braked(line: Line, pose: Pose, speed: float) -> Manoeuvre:
    """Brake evenly over the whole of a line."""
    distances, bends = _measured(line)
    speeds = speed * np.sqrt(1 - distances / distances[-1])
    times = 2 * distances[-1] / speed * (1 - speeds / speed)
    return _manoeuvre(line, pose, speeds, times, bends)


def braked_blind(pose: Pose, speed: float, turn_rate: float, vehicle: RoadVehicle) -> Manoeuvre:
    """With no map to go by, brake fully on the present curve."""
    length = braking_distance(speed, vehicle)
    if length < 0.01:
        at_rest = TimedPath(np.array([pose[:2]], float), np.zeros(1), np.zeros(1))
        return Manoeuvre(at_rest, np.zeros(1, bool))
    tightest = min(vehicle.lateral_accel / speed**2, 1 / vehicle.turning_radius)
    along = np.linspace(0, length, min(max(math.ceil(length), 16), 400))
    turn = min(max(turn_rate / speed, -tightest), tightest) * along
    points = along * np.sinc(turn / math.tau) * np.exp(1j * (pose.yaw + turn / 2))
    return braked(Line(points, np.zeros(len(points), bool)), pose, speed)
