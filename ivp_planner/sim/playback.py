"""A bag's sensors in the order and at the times of their arrival, and goals along its track."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ivp_planner.formats.bags import bag as bags
from ivp_planner.formats.bags.recording import first_transforms
from ivp_planner.formats.bags.timeline import STEP_BACK, Timeline
from ivp_planner.model.pose import Pose
from ivp_planner.sensing.ros_messages import frame_name, seconds

ODOM, LIDAR, TF, STATIC_TF = "odom", "lidar", "tf", "tf_static"
# A recorded robot may stand about, and does not turn to a goal's heading.
REPLAY_SETTINGS = {"movement_time_allowance": 86400.0, "yaw_goal_tolerance": 7.0}
_STAMP_JITTER = 0.1  # s; a stamp further ahead of its arrival is on another clock
_TRACK_STEP = 0.02  # m; finer steps would count odometry's noise as distance


class Event(NamedTuple):
    """`time` is on the sensors' clock, and goes back only where the recording starts again."""

    time: float
    arrival: float
    kind: str
    topic: str
    message: Any


class Playback:
    """Attributes:
    has_mounts: whether the bag's transforms place every lidar.
    """

    def __init__(self, bag: bags.Bag, odom: str | None = None, lidars: Sequence[str] = ()) -> None:
        self._bag, self.odom_topic = bag, bag.choose(bags.ODOMETRY, odom, "odom")
        kinds = bags.SCANS if bag.of_kind(bags.SCANS) and not lidars else bags.SCANS + bags.CLOUDS
        self.lidar_topics = sorted(
            {bag.choose(kinds, each, "scan", self.odom_topic) for each in lidars or [""]}
        )
        self._kinds = {self.odom_topic: ODOM} | dict.fromkeys(self.lidar_topics, LIDAR)
        transforms = bag.of_kind(bags.TRANSFORMS)
        self._static = [each for each in transforms if each.endswith("static")]
        self._kinds |= {each: TF for each in transforms if each not in self._static}
        self.timeline = Timeline(bag, self.odom_topic)
        self._gone = _distances(self.timeline)
        steps = np.diff([state.time for state in self.timeline.states], append=-math.inf)
        self._ends = np.flatnonzero(steps < -STEP_BACK)
        frames = first_transforms(bag)
        odometry, *scans = (
            next(bag.messages([each]))[2] for each in (self.odom_topic, *self.lidar_topics)
        )
        base = frame_name(odometry.child_frame_id)
        mounts = (frames.lookup(base, frame_name(each.header.frame_id)) for each in scans)
        self.has_mounts = all(mount is not None for mount in mounts)

    def events(self) -> Iterator[Event]:
        timeline, now = self.timeline, -math.inf
        latched = list(self._bag.messages(self._static))
        for arrival, topic, message in self._bag.messages(self._kinds):
            time, kind = timeline.at(arrival), self._kinds[topic]
            if kind != TF and 0 < (lead := seconds(message.header.stamp) - time) < _STAMP_JITTER:
                time += lead
            now = time if time < now - STEP_BACK else max(now, time)
            while latched:  # they hold from the start, whenever they were recorded
                yield Event(now, arrival, STATIC_TF, *latched.pop(0)[1:])
            yield Event(now, arrival, kind, topic, message)

    def goal_ahead(self, arrival: float, metres: float) -> Pose:
        """Return the pose that far along the track, or its last, in the odometry frame."""
        gone, states = self._gone, self.timeline.states
        at = self.timeline.sample_at(arrival)
        end = int(self._ends[np.searchsorted(self._ends, at)])
        return states[min(int(np.searchsorted(gone, gone[at] + metres)), end)].pose


def _distances(timeline: Timeline) -> np.ndarray:
    """Return how far the robot has gone at each sample."""
    gone, anchor, total = [], timeline.states[0], 0.0
    for state in timeline.states:
        if (step := anchor.pose.distance_to(state.pose)) >= _TRACK_STEP:
            anchor, total = state, total + step
        gone.append(total)
    return np.array(gone)
