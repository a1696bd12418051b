"""The recent odometry and scans, checked, and whether they are fresh enough to act on."""

import math
from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.model.cloud import Cloud
from ivp_planner.model.pose import Pose
from ivp_planner.model.profile import Profile
from ivp_planner.model.scan import Scan, Sweep
from ivp_planner.sensing.deskew import deskew
from ivp_planner.sensing.odometry_buffer import STAMP_LEAD, OdometryBuffer

_FROZEN_MOVE = 0.05  # m or rad
_DOZING_SECONDS = 0.24  # between two scans
_WAKEFUL_SECONDS = 3.0  # before it dozes, in which the tracker finds those who are already about
_ASTERN = -0.99  # the cosine of a bearing


@dataclass
class LidarQueue:
    """One source of scans or clouds.

    Attributes:
        first_seen: its latest readings, and where they first came.
        source: what `sweep` was made from.
    """

    waiting: deque[Scan | Cloud] = field(default_factory=lambda: deque(maxlen=16))
    sweep: Sweep | None = None
    source: Scan | Cloud | None = None
    taken: bool = False
    first_seen: tuple[bytes, Pose] = (b"", Pose())


class SensorBuffer(OdometryBuffer):
    """Lidars go by name. Each that is expected, or has once been heard, must keep reporting.

    Attributes:
        twin: a buffer that is given the same inputs. A scan that it has placed is not placed again.
        dozing: once it has been set for a while, a robot at rest places only a few scans a second.
    """

    def __init__(self, profile: Profile) -> None:
        limits = profile.limits
        fastest = max(limits.max_speed, limits.max_reverse_speed)
        super().__init__(fastest, limits.max_turn_rate, profile.odometry.timeout)
        self._profile = profile
        self.lidars: dict[str, LidarQueue] = {}
        self.twin: SensorBuffer | None = None
        self.dozing, self._awake_at = False, math.inf

    @property
    def has_lidars(self) -> bool:
        return bool(self.lidars)

    def expect(self, name: str) -> None:
        if name not in self.lidars:
            self.lidars[name] = LidarQueue()

    def add_scan(self, scan: Scan | Cloud, name: str = "scan") -> None:
        self.expect(name)
        self.lidars[name].waiting.append(scan)

    def placed_sweeps(self) -> list[Sweep]:
        """Return each lidar's scan that was last placed. Looking changes nothing."""
        return [lidar.sweep for lidar in self.lidars.values() if lidar.sweep]

    def sees_behind(self) -> bool:
        sweeps = self.placed_sweeps()
        return any(np.cos(each.angles - each.pose.yaw).min() < _ASTERN for each in sweeps)

    def take_sweeps(self) -> list[Sweep]:
        """Return each lidar's newest scan, unless it has been taken before."""
        latest = {name: sweep for name in self.lidars if (sweep := self._latest(name))}
        new = []
        for name, sweep in latest.items():
            if not self.lidars[name].taken:
                self.lidars[name].taken = True
                others = [each.ends[each.hit] for each in latest.values() if each is not sweep]
                new.append(replace(sweep, others=np.vstack(others)) if others else sweep)
        return sorted(new, key=lambda sweep: sweep.time)

    def fault(self, now: float) -> str | None:
        if fault := super().fault(now):
            return fault
        timeout = self._profile.lidar.timeout
        for name, lidar in self.lidars.items():
            sweep = self._latest(name, urgent=not lidar.sweep or now - lidar.sweep.time > timeout)
            if fault := self._staleness(name, sweep.time if sweep else None, now, timeout):
                if lidar.waiting and lidar.waiting[-1].time > now + STAMP_LEAD:
                    return self._staleness(name, lidar.waiting[-1].time, now, timeout)
                return fault
        return None if self.lidars else "no scan yet"

    def _dozes(self, lidar: LidarQueue) -> bool:
        if not lidar.waiting:
            return False
        now = lidar.waiting[-1].time
        self._awake_at = min(self._awake_at, now) if self.dozing else now
        return now - self._awake_at > _WAKEFUL_SECONDS

    def _latest(self, name: str, urgent: bool = False) -> Sweep | None:
        """Place the newest scan that odometry has caught up with. Older ones are dropped unread."""
        lidar, timing = self.lidars[name], self._profile.lidar
        if self._dozes(lidar) and lidar.source and lidar.sweep and not urgent:
            recent = 0 <= lidar.waiting[-1].time - lidar.source.time < _DOZING_SECONDS
            if recent and lidar.sweep.odometer[0] == self.odometer:
                return lidar.sweep
        for scan in reversed(lidar.waiting):
            start, end = scan.span(timing)
            if self._states and end <= self.state.time:
                while lidar.waiting.popleft() is not scan:
                    pass
                if lidar.sweep is None or start > lidar.sweep.time:
                    try:
                        lidar.sweep, lidar.source = self._placed(name, scan, start), scan
                        lidar.taken, self._refusals[name] = False, ""
                    except InputError as error:
                        self.refuse(name, error)
                break
        return lidar.sweep

    def _placed(self, name: str, scan: Scan | Cloud, start: float) -> Sweep:
        lidar, other = self.lidars[name], self.twin.lidars.get(name) if self.twin else None
        if other and other.sweep and other.source is scan:
            lidar.first_seen = other.first_seen
            return other.sweep
        sweep = deskew(scan, self.history_since(start - 0.05), self._profile, name)
        return self._unless_frozen(lidar, scan, sweep)

    def _start_again(self) -> None:
        super()._start_again()
        self.lidars = {name: LidarQueue() for name in self.lidars}

    def _unless_frozen(self, lidar: LidarQueue, scan: Scan | Cloud, sweep: Sweep) -> Sweep:
        """A hung driver may go on sending its last readings under new stamps."""
        readings = (scan if isinstance(scan, Scan) else sweep).ranges.tobytes()
        # Some lidars give one fixed range for no return, which rightly never changes.
        if readings != lidar.first_seen[0] or _has_one_range(sweep):
            lidar.first_seen = readings, sweep.pose
        moved = lidar.first_seen[1].inverse().compose(sweep.pose)
        if max(math.hypot(moved.x, moved.y), abs(moved.yaw)) > _FROZEN_MOVE:
            raise InputError("its readings stay the same while the robot moves")
        return sweep


def _has_one_range(sweep: Sweep) -> bool:
    hits = sweep.lengths()[sweep.hit]
    return not (np.abs(hits - hits[:1]) > 1e-6).any()
