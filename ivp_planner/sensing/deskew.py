"""Places each beam of a scan in the odometry frame, from where the robot was when it was fired."""

import math

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.model.cloud import Cloud
from ivp_planner.model.pose import Pose, rays
from ivp_planner.model.profile import LidarModel, Profile
from ivp_planner.model.scan import Scan, Sweep
from ivp_planner.numerics.arrays import Floats
from ivp_planner.sensing.pose_history import PoseHistory

_FURTHEST_SIGHT = 30.0  # m; some drivers give a range_max that nothing dark returns from


def deskew(
    source: Scan | Cloud, history: PoseHistory, profile: Profile, name: str = "scan"
) -> Sweep:
    """Raises InputError if the track does not cover the scan, or it has no usable beam."""
    lidar, limits = profile.lidar, profile.limits
    start, end = source.span(lidar)
    gap, pose = history.longest_gap(start, end), history.pose_at((start + end) / 2)
    scan = source.flattened(profile, pose) if isinstance(source, Cloud) else source
    bearings, ranges, hit = scan.from_above(lidar)
    beams = _usable(scan, bearings, ranges, hit, profile)
    planar = scan.hit is None
    level = planar and scan.mount.tilted is None
    # REP 117's minus infinity, and a range that the lidar cannot measure, prove nothing clear.
    close = hit & (scan.ranges < scan.least_range(lidar)) & planar
    silent = scan.reads(lidar.too_near) & planar

    every = np.arange(len(ranges))
    times = scan.beam_times(lidar, every) if planar else np.full(len(ranges), start)
    x, y, yaw = history.poses_at(times)
    mount, angles = scan.mount.pose, yaw + bearings
    lever = math.hypot(mount.x, mount.y)
    starts = rays(yaw + math.atan2(mount.y, mount.x), lever)
    starts[:, 0] += x
    starts[:, 1] += y
    origin, first, last = np.array(pose.compose(mount)[:2]), times.argmin(), times.argmax()
    clear = np.where(close, 0.0, ranges)
    twist = _twist(history, start, end)
    # Interpolation errs by at most the second derivative times gap squared over eight.
    sway = limits.turn_acceleration * gap**2 / 8
    sag = (limits.acceleration + abs(twist[0] * twist[1])) * gap**2 / 8 + sway * lever
    if end > start and lidar.seam[0] < lidar.seam[1]:
        step, order = abs(scan.angle_increment), times.argsort()
        turned, moved = abs(yaw[last] - yaw[first]), starts[last] - starts[first]
        _doubt_seam(clear, beams, angles, step, turned, moved, lidar)
        # Each beam by which the seam lies further on also shifts the time of all the others.
        shifts = math.ceil(lidar.seam[1] / step) - math.ceil(lidar.seam[0] / step)
        sway += shifts * float(np.abs(np.diff(yaw[order])).max())
        sag += shifts * float(np.hypot(*np.diff(starts[order], axis=0).T).max())

    wander = math.sqrt(((starts[:, 0] - origin[0]) ** 2 + (starts[:, 1] - origin[1]) ** 2).max())
    too_near, starts, angles = angles[silent | close], starts.take(beams, axis=0), angles[beams]
    clear, hit = clear[beams], hit[beams]
    return Sweep(
        name=name,
        time=start,
        pose=pose,
        twist=twist,
        odometer=(history.odometer_at(start), history.odometer_at(end)),
        origin=origin,
        wander=wander + sag,
        sway=sway,
        range_min=scan.least_range(lidar) if planar else 0.0,
        blind_range=0.0 if level else lidar.blind_range,
        horizon=min(scan.range_max, _FURTHEST_SIGHT) if level else 0.0,
        times=times[beams],
        starts=starts,
        ends=starts + rays(angles, ranges[beams]),
        angles=angles,
        ranges=clear,
        hit=hit,
        mixed=hit & _mixed_returns(clear, 2 * lidar.range_error),
        silent=silent[beams],
        too_near=too_near,
    )


def own_returns(
    mount: Pose, bearings: Floats, ranges: Floats, hit: np.ndarray, profile: Profile
) -> np.ndarray:
    """Mark returns from the robot's own body. They hide what is behind, and are no obstacle."""
    body, own = profile.body, np.zeros(len(hit), bool)
    near = hit & (ranges < body.outer_radius + math.hypot(mount.x, mount.y))
    if near.any():
        points = mount[:2] + rays(bearings[near], ranges[near])
        own[near] = body.distance(points) < -profile.lidar.range_error
    return own


def _usable(
    scan: Scan, bearings: Floats, ranges: Floats, hit: np.ndarray, profile: Profile
) -> np.ndarray:
    """Return the indices of the beams that say something, anticlockwise."""
    valid = ~np.isnan(ranges)
    if valid.sum() < 2:
        key = "no_return" if scan.hit is None else "heights"
        raise InputError(f"no valid beam; see lidar.{key} in the profile")
    beams = np.flatnonzero(valid & ~own_returns(scan.mount.pose, bearings, ranges, hit, profile))
    if len(beams) < 2:
        raise InputError("every return lies inside the footprint; check the lidar's mount")
    return beams[::-1] if bearings[-1] < bearings[0] else beams


def _mixed_returns(ranges: Floats, least_step: float) -> np.ndarray:
    """Mark the beams that ended in the air between a near edge and what lies behind it.

    On a wall seen at a slant, the ranges go on stepping at the same pace on either side.
    """
    steps = np.zeros(len(ranges) + 3)
    steps[2:-2] = ranges[1:] - ranges[:-1]
    earlier, before, after, later = (steps[at : at + len(ranges)] for at in range(4))
    between = (before * after > 0) & (np.minimum(np.abs(before), np.abs(after)) > least_step)
    return between & ~((earlier * before > 0.5 * before**2) & (later * after > 0.5 * after**2))


def _twist(history: PoseHistory, start: float, end: float) -> tuple[float, float]:
    """From poses, since the reported twist may lag. An instant borrows the moment before it."""
    start = max(min(start, end - 0.05), float(history.times[0]))
    if end <= start:
        return 0.0, 0.0
    moved = history.pose_at(start).inverse().compose(history.pose_at(end))
    return moved.x / (end - start), moved.yaw / (end - start)


def _doubt_seam(
    clear: Floats,
    beams: np.ndarray,
    angles: Floats,
    step: float,
    turned: float,
    moved: Floats,
    lidar: LidarModel,
) -> None:
    """Shorten the beams round a seam that may lie anywhere in `lidar.seam`.

    Each beam there was fired at the sweep's start or at its end. So the gap between the two ends
    may lie anywhere among them, and any of their ranges may belong to any of their directions.
    """
    middle = angles[min(round(sum(lidar.seam) / 2 / step), len(angles) - 1)]
    half = (lidar.seam[1] - lidar.seam[0]) / 2 + turned + 2 * step
    off = (angles[beams] - middle + math.pi) % math.tau - math.pi
    # The first usable beam on each side bounds the doubt.
    low, high = off[off < -half].max(initial=-math.pi), off[off > half].min(initial=math.pi)
    inside = (low <= off) & (off <= high)
    gap = turned + float(np.diff(np.sort(off[inside]), prepend=low, append=high).max())
    travel, narrowest = math.hypot(*moved), lidar.narrowest_obstacle
    aside = abs(moved[1] * math.cos(middle) - moved[0] * math.sin(middle))
    aside += travel * max(-low, high)
    reach = clear[beams[inside]].min() * (1 - gap) - travel
    clear[beams[inside]] = max(0.0, min(reach, (narrowest - aside) / gap - narrowest / 2))
