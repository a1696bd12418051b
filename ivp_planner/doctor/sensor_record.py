"""The nodes' own sensor buffer, keeping a record of what it takes and refuses."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.model.cloud import Cloud
from ivp_planner.model.pose import State
from ivp_planner.model.profile import Profile
from ivp_planner.model.scan import Scan, Sweep
from ivp_planner.numerics.arrays import Floats
from ivp_planner.sensing.deskew import own_returns
from ivp_planner.sensing.sensor_buffer import SensorBuffer

AHEAD = np.radians(15)  # either side
_MOST_CAUSES = 50
_MOST_SWEEPS, _SWEEPS_APART = 1500, 0.09


@dataclass
class LidarRecord:
    """Attributes:
    scan: the latest, unless this lidar sends clouds.
    origin: (2,) where it is in the base frame.
    readings: how many beams were each of the kinds that `lidar.no_return` knows.
    furthest: the longest return, and how many beams gave just that.
    hidden, hidden_ahead: beams that ended inside the footprint; scans with only such ahead.
    touching: for each sweep with a return on the outline, where that is in the base frame.
    blind_ahead: sweeps without a usable beam ahead.
    """

    scan: Scan | None = None
    origin: Floats = field(default_factory=lambda: np.zeros(2))
    messages: int = 0
    beams: int = 0
    readings: Counter[str] = field(default_factory=Counter)
    furthest: tuple[float, int] = (0.0, 0)
    hidden: int = 0
    hidden_ahead: int = 0
    sweep: Sweep | None = None
    sweeps: int = 0
    touching: list[Floats] = field(default_factory=list)
    blind_ahead: int = 0
    kept_at: float = -math.inf


class RecordingSensorBuffer(SensorBuffer):
    """Attributes:
    track: each sample of odometry that was taken, with its epoch.
    refused: how often each cause was given, by input.
    sweeps: the first of all lidars, thinned out, each with its epoch.
    """

    def __init__(self, profile: Profile) -> None:
        super().__init__(profile)
        self.track: list[tuple[int, State]] = []
        self.records: dict[str, LidarRecord] = defaultdict(LidarRecord)
        self.refused: dict[str, Counter[str]] = defaultdict(Counter)
        self.sweeps: list[tuple[int, Sweep]] = []

    def refuse(self, topic: str, cause: InputError) -> None:
        super().refuse(topic, cause)
        causes = self.refused[topic]
        # Some causes quote a value, and so are all different.
        known = str(cause) in causes or len(causes) < _MOST_CAUSES
        causes[str(cause) if known else next(reversed(causes))] += 1

    def add_state(self, state: State) -> bool:
        if taken := super().add_state(state):
            self.track.append((self.epoch, state))
        return taken

    def add_scan(self, scan: Scan | Cloud, name: str = "scan") -> None:
        super().add_scan(scan, name)
        record = self.records[name]
        record.messages += 1
        if isinstance(scan, Cloud):
            record.origin = scan.origin
        else:
            record.scan, record.origin = scan, np.array(scan.mount.pose[:2])
            self._count_beams(record, scan)

    def newest_stamps(self) -> dict[str, float]:
        """Place what has come, as a cycle does. Returns the stamp that each input is judged by."""
        stamps = {"odom": self.state.time} if self._states else {}
        for name in self.lidars:
            if sweep := self._latest(name):
                stamps[name] = sweep.time
                if sweep is not self.records[name].sweep:
                    self._count_sweep(name, sweep)
        return stamps

    def _count_beams(self, record: LidarRecord, scan: Scan) -> None:
        lidar, raw = self._profile.lidar, scan.ranges
        record.beams += len(raw)
        for word in "inf", "nan", "zero", "short":
            record.readings[word] += int(scan.reads([word]).sum())
        clear, hit = scan.readings(lidar)
        if hit.any() and (furthest := float(clear[hit].max())) >= record.furthest[0]:
            earlier = record.furthest[1] if furthest == record.furthest[0] else 0
            record.furthest = furthest, earlier + int((raw == furthest).sum())
        bearings, ranges, hit = scan.from_above(lidar)
        own = own_returns(scan.mount.pose, bearings, ranges, hit, self._profile)
        ahead = np.cos(bearings) > np.cos(AHEAD)
        record.hidden += int(own.sum())
        record.hidden_ahead += bool(2 * own[ahead].sum() > ahead.sum())

    def _count_sweep(self, name: str, sweep: Sweep) -> None:
        record, profile = self.records[name], self._profile
        if not record.sweeps:
            self.refused[name].clear()  # until now it waited for odometry or for tf
        record.sweep, record.sweeps = sweep, record.sweeps + 1
        if len(self.sweeps) < _MOST_SWEEPS and abs(sweep.time - record.kept_at) > _SWEEPS_APART:
            self.sweeps.append((self.epoch + self.outages, sweep))
            record.kept_at = sweep.time
        record.blind_ahead += not (np.cos(sweep.angles - sweep.pose.yaw) > np.cos(AHEAD)).any()
        if len(points := sweep.pose.to_local(sweep.ends[sweep.hit])):
            clearance = profile.body.distance(points)
            if clearance.min() < profile.lidar.range_error + profile.odometry.position_error:
                record.touching.append(points[clearance.argmin()])
