"""What two matched sweeps say about odometry: whether it keeps to the profile, and if not, why.

To first order, a late stamp, a wrong mount and slipping wheels each cause their own pattern of
corrections. `ScanPair.effects` gives those patterns, so that a linear fit can tell them apart.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ivp_planner.model.pose import Odometer, Pose
from ivp_planner.model.profile import OdometryErrors, Profile
from ivp_planner.model.scan import Sweep
from ivp_planner.numerics.arrays import Floats
from ivp_planner.sensing.scan_matching import Match

# Columns of `ScanPair.effects`: seconds to add to the stamp; the mount's x, y and yaw; and the true
# motion's excess in distance, in turn, in heading per metre, and sideways per radian.
STAMP, MOUNT, SLIP = slice(0, 1), slice(1, 4), slice(4, 8)
EFFECTS = 8

_LEAST_WITNESSES, _LEAST_SHARE = 12, 0.1
_DESCENT_STEPS = 30
_MATCHING_ERROR = 0.015  # m
_LEAST_SPREAD = 1.5  # m; a person or a trolley that moves is smaller


class ScanPair(NamedTuple):
    """Two sweeps and their match."""

    earlier: Sweep
    later: Sweep
    match: Match

    @property
    def travel(self) -> Odometer:
        return self.later.odometer[1].since(self.earlier.odometer[0])

    def allowance(self, errors: OdometryErrors) -> tuple[float, float]:
        """Return the correction of position and of heading that the profile allows."""
        travel, sweeps = self.travel, (self.earlier, self.later)
        position, heading = errors.drift(*travel)
        heading += 2 * errors.heading_error + sum(each.sway for each in sweeps)
        # Each of those turns is about some point of the way, or about the lidar.
        lever = travel.metres + math.dist(self.later.origin, self.later.pose[:2])
        return 2 * errors.position_error + position + heading * lever, heading

    def excess(self, errors: OdometryErrors) -> Floats:
        """Return (k,) distances of the matched points from the best place that the profile allows.

        Where the surfaces cannot tell a shift from a turn, either may explain the correction.
        """
        (position, heading), rows = self.allowance(errors), self.match.rows
        wanted, information = np.array(self.match.correction), rows.T @ rows
        steps = 0.5 / np.array([*[information[:2, :2].trace()] * 2, information[2, 2] + 1e-9])
        allowed = wanted.copy()
        for _ in range(_DESCENT_STEPS):
            allowed += steps * (information @ (wanted - allowed))
            allowed[:2] *= min(1.0, position / max(math.hypot(*allowed[:2]), 1e-12))
            allowed[2] = min(max(allowed[2], -heading), heading)
            if (allowed == wanted).all():
                break
        return np.abs(rows @ (wanted - allowed))

    def breaks(self, profile: Profile) -> bool:
        """Say whether much of the scene is further out of place than the profile allows."""
        match, noise = self.match, max(profile.lidar.range_error, _MATCHING_ERROR)
        beyond = self.excess(profile.odometry) > noise
        needed = max(_LEAST_WITNESSES, _LEAST_SHARE * len(beyond), 2 * match.objections)
        if beyond.sum() < needed:
            return False
        return math.hypot(*np.ptp(match.points[beyond], axis=0)) > _LEAST_SPREAD

    def effects(self) -> Floats:
        """Return the (3, EFFECTS) corrections that one unit of each error would cause."""
        moved = self.earlier.pose.inverse().compose(self.later.pose)
        carried = _adjoint(moved.inverse())
        halfway = _adjoint(moved.inverse().compose(Pose(moved.x / 2, moved.y / 2, moved.yaw / 2)))
        before, after = (np.array([v, 0.0, w]) for v, w in (self.earlier.twist, self.later.twist))
        way = carried @ (moved.x, moved.y, 0.0)
        metres = math.copysign(math.hypot(moved.x, moved.y), way[0] + moved.x)
        slips = way, halfway[:, 2] * moved.yaw, halfway[:, 2] * metres, halfway[:, 1] * moved.yaw
        return np.column_stack([after - carried @ before, np.eye(3) - carried, *slips])


def weighted(pairs: Sequence[ScanPair]) -> tuple[Floats, Floats]:
    """Return (p, 3, EFFECTS) effects and (p, 3) corrections, as metres by which points move."""
    values, axes = np.linalg.eigh(
        [each.match.information / len(each.match.points) for each in pairs]
    )
    roots = np.sqrt(np.maximum(values, 0))[..., None] * axes.transpose(0, 2, 1)
    corrections = np.array([each.match.correction for each in pairs])
    return roots @ np.array([each.effects() for each in pairs]), (roots @ corrections[..., None])[
        ..., 0
    ]


def likeliest_cause(pairs: Sequence[ScanPair]) -> str:
    """Name the kind of error that best explains the corrections, and any that does as well."""
    effects, corrections = weighted(pairs)
    effects, corrections = effects.reshape(-1, EFFECTS), corrections.ravel()
    fits = []
    for columns, most in (STAMP, 0.6), (MOUNT, 3.2), (SLIP, math.inf):
        values = np.linalg.lstsq(effects[:, columns], corrections, rcond=0.02)[0]
        left = np.linalg.norm(corrections - effects[:, columns] @ values)
        fits.append((left if np.abs(values).max() < most else math.inf, values))
    (stamp, (seconds,)), (mount, _), (slip, _) = fits
    tie, best = 0.1 * np.linalg.norm(corrections), min(stamp, mount, slip)
    late = "late" if seconds < 0 else "early"
    causes = {
        "wheel slip, or more drift than the profile allows": slip,
        "a wrong lidar mount": mount,
        f"a wrong stamp, {abs(seconds):.2f} s too {late}": stamp,
    }
    fitting = sorted((left, cause) for cause, left in causes.items() if left <= best + tie)
    return ", or else ".join(cause for _, cause in fitting)


def _adjoint(pose: Pose) -> Floats:
    """Return the (3, 3) matrix that takes a small motion in a pose's frame to its parent's."""
    cos, sin = math.cos(pose.yaw), math.sin(pose.yaw)
    return np.array([[cos, -sin, pose.y], [sin, cos, -pose.x], [0.0, 0.0, 1.0]])
