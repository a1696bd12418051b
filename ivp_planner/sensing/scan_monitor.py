"""Checks odometry against the scans while the robot drives."""

import math
from collections import deque
from dataclasses import dataclass

from ivp_planner.model.pose import Pose
from ivp_planner.model.profile import Profile
from ivp_planner.model.scan import Sweep
from ivp_planner.sensing.scan_matching import Surfaces, match, surfaces_of
from ivp_planner.sensing.scan_pair import ScanPair, likeliest_cause

_CHECK_SECONDS, _IDLE_CHECK_SECONDS = 0.12, 0.5
_KEY_METRES, _KEY_RADIANS, _KEY_SECONDS = 1.5, 1.0, 3.0
_PAIRS_KEPT = 24
MOST_ALARMS = 3  # within a minute; after that many, the robot waits for its operator


@dataclass
class _Keyframe:
    """Attributes:
    checked: the last sweep that was compared with it.
    correction: of the odometry frame, as that sweep found it.
    doubted: whether that sweep broke the profile.
    """

    surfaces: Surfaces
    checked: Sweep
    correction: Pose = Pose()  # noqa: RUF009 - immutable
    doubted: bool = False


class ScanMonitor:
    """Matches each lidar's sweeps with one from a little earlier.

    Attributes:
        pairs: the latest matches.
    """

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._keyframes: dict[str, _Keyframe] = {}
        self.pairs: deque[ScanPair] = deque(maxlen=_PAIRS_KEPT)

    def reset(self) -> None:
        """The old pairs stay, since each holds within itself and helps to name a cause."""
        self._keyframes.clear()

    def check(self, sweep: Sweep) -> str | None:
        """Return what is wrong if this sweep and the one checked before it break the profile."""
        if (key := self._keyframes.get(sweep.name)) is None:
            self._keyframes[sweep.name] = _Keyframe(surfaces_of(sweep), sweep)
            return None
        idle = sweep.odometer[1] == key.checked.odometer[0]
        wait = _IDLE_CHECK_SECONDS if idle else _CHECK_SECONDS
        if sweep.time - key.checked.time < wait and not key.doubted:
            return None
        surfaces, pose = surfaces_of(sweep), sweep.pose
        found = match(key.surfaces, surfaces, pose.inverse().compose(key.correction).compose(pose))
        if found is None:
            self._keyframes[sweep.name] = _Keyframe(surfaces, sweep)
            return None
        self.pairs.append(pair := ScanPair(key.surfaces.sweep, sweep, found))
        broken, (metres, radians) = pair.breaks(self._profile), pair.travel
        if broken and key.doubted:
            return self._complaint(pair)
        key.checked, key.doubted = sweep, broken
        key.correction = pose.compose(found.correction).compose(pose.inverse())
        age = sweep.time - pair.earlier.time
        if not broken and (metres > _KEY_METRES or radians > _KEY_RADIANS or age > _KEY_SECONDS):
            self._keyframes[sweep.name] = _Keyframe(surfaces, sweep)
        return None

    def _complaint(self, pair: ScanPair) -> str:
        x, y, yaw = pair.match.correction
        cause = likeliest_cause([each for each in self.pairs if each.later.name == pair.later.name])
        self.reset()
        return (
            f"{pair.later.name} and odometry disagree by {math.hypot(x, y):.2f} m and "
            f"{abs(yaw):.2f} rad; it looks most like {cause}"
        )
