"""Takes messages as the nodes would, and asks each cycle whether they would drive on them."""

import math
from collections import Counter, defaultdict
from typing import Any, NamedTuple

from ivp_planner.doctor.node_setup import NodeSetup
from ivp_planner.doctor.sensor_record import RecordingSensorBuffer
from ivp_planner.sensing.intake import MessageIntake, add_transforms
from ivp_planner.sensing.ros_messages import frame_name, seconds

_START_UP = 2.0  # s that inputs may take to become usable, once they are all heard
_LONGEST_SILENCE = 10.0  # s; the rest of a longer gap is skipped
_MOST_FRAMES = 1000


class Arrival(NamedTuple):
    """`wall` is this computer's time or the bag's, and `now` the nodes' own."""

    wall: float
    now: float
    stamp: float


class Examination:
    """Inputs go by the nodes' names for them, as in `NodeSetup.inputs`.

    Attributes:
        frames_of: the frame of each input's messages, and how many had it.
        tree: the frames that tf has named.
        faults: cycles by why the nodes would not have driven; "" counts the others.
        ages: of each input, in each cycle.
        bad_map: why the map was refused, if it was.
    """

    def __init__(self, setup: NodeSetup, has_transforms: bool) -> None:
        self.setup, self.has_transforms = setup, has_transforms
        self._now, self._due = 0.0, -math.inf
        self.sensors = RecordingSensorBuffer(setup.profile)
        clock = (lambda: self._now) if setup.settings.estimate_clock_offset else None
        self.intake = MessageIntake(self.sensors, setup.profile.lidar, has_transforms, clock)
        for name in setup.lidars if setup.names_lidars else ():
            self.sensors.expect(name)
        self.arrivals: dict[str, list[Arrival]] = defaultdict(list)
        self.frames_of: dict[str, Counter[str]] = defaultdict(Counter)
        self.tree: set[str] = set()
        self.faults: Counter[str] = Counter()
        self.ages: dict[str, list[float]] = defaultdict(list)
        self.bad_map = ""
        self._heard_at, self._started = math.inf, False

    @property
    def hears_sensors(self) -> bool:
        heard = [bool(self.arrivals[name]) for name in self.setup.lidars]
        return bool(self.arrivals["odom"]) and (all if self.setup.names_lidars else any)(heard)

    def take(self, wall: float, name: str, message: Any) -> None:
        if hasattr(message, "transforms"):
            add_transforms(self.intake.transforms, message, name.endswith("static"))
            for each in message.transforms if len(self.tree) < _MOST_FRAMES else ():
                self.tree |= {frame_name(each.header.frame_id), frame_name(each.child_frame_id)}
            return
        if name == "/clock":
            stamp = seconds(message.clock)
            if self.setup.settings.use_sim_time:
                self._follow_simulation(stamp)
        else:
            stamp = seconds(message.header.stamp)
            self.frames_of[name][frame_name(message.header.frame_id)] += 1
        self.pass_time(wall)
        self.arrivals[name].append(Arrival(wall, self._now, stamp))
        if name == "odom":
            self.intake.add_odom(message)
        elif name in self.setup.lidars:
            self.intake.add_lidar(name, message)
        if self._heard_at == math.inf and self.hears_sensors:
            self._heard_at = self._now

    def pass_time(self, wall: float) -> None:
        """Run the cycles that are due by then. Simulated time passes only with /clock."""
        if self.setup.settings.use_sim_time:
            return
        if self._due == -math.inf:
            self._due = wall
        while self._due < min(wall, self._now + _LONGEST_SILENCE):
            self._cycle(self._due)
            self._due += self.setup.settings.period
        self._now, self._due = wall, max(self._due, wall)

    def _follow_simulation(self, now: float) -> None:
        if now >= self._due or now < self._now:
            self._cycle(now)
            self._due = now + self.setup.settings.period
        self._now = now

    def _cycle(self, now: float) -> None:
        stamps, fault = self.sensors.newest_stamps(), self.sensors.fault(now)
        if not self._started and (fault is None or now > self._heard_at + _START_UP):
            self._started = True
            self.faults.clear()
            self.ages.clear()
        self.faults[fault or ""] += 1
        for name, stamp in stamps.items():
            self.ages[name].append(now - stamp)
