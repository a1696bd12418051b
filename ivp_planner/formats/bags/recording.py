"""What a robot was told and what it did, from a bag."""

import itertools
import math
from collections.abc import Sequence
from pathlib import Path

from ivp_planner.errors import InputError
from ivp_planner.formats.bags.bag import (
    CLOUDS,
    COMMANDS,
    ODOMETRY,
    SCANS,
    TRANSFORMS,
    Bag,
    open_bag,
)
from ivp_planner.formats.bags.timeline import Timeline
from ivp_planner.model.cloud import Cloud
from ivp_planner.model.commands import Command
from ivp_planner.model.pose import Pose, State
from ivp_planner.model.profile import Profile
from ivp_planner.model.recording import LidarLog, Recording
from ivp_planner.model.scan import Scan
from ivp_planner.sensing.intake import MessageIntake, add_transforms
from ivp_planner.sensing.ros_messages import frame_name
from ivp_planner.sensing.sensor_buffer import SensorBuffer
from ivp_planner.sensing.transform_buffer import TransformBuffer

MAX_MESSAGES = 500_000
MOST_SCANS = 6000  # kept of each lidar
_SCANS_APART = 0.07  # s, at least, between those that are kept
_FIRST_TRANSFORMS = 2000


def read_recording(
    path: Path,
    command_topic: str | None = None,
    odom_topic: str | None = None,
    profile: Profile | None = None,
    scan_topics: Sequence[str] = (),
) -> Recording:
    """Topics that are not named are found by their type. Lidars are read only for a `profile`."""
    with open_bag(path) as bag:
        topics = (
            bag.choose(COMMANDS, command_topic, "cmd_vel"),
            bag.choose(ODOMETRY, odom_topic, "odom"),
        )
        for topic in topics:
            if bag.topics[topic].count > MAX_MESSAGES:
                raise InputError(
                    f"{path}: {topic} has more than the limit of {MAX_MESSAGES} messages"
                )
        timeline, commands, latest = Timeline(bag, topics[1]), [], -math.inf
        for arrival, _, message in bag.messages(topics[:1]):
            twist = message.twist if hasattr(message, "twist") else message
            latest = max(latest, timeline.at(arrival))
            if math.isfinite(twist.linear.x + twist.angular.z):
                commands.append(Command(latest, twist.linear.x, twist.angular.z))
        lidars = _read_lidars(bag, timeline, topics[1], scan_topics, profile) if profile else []
    states: list[State] = []
    arrivals = []
    for state, arrival in zip(timeline.states, timeline.arrivals.tolist(), strict=True):
        if not states or state.time > states[-1].time:
            states.append(state)
            arrivals.append(timeline.at(arrival))
    return Recording(commands, states, timeline.shared, arrivals, lidars)


def first_transforms(bag: Bag) -> TransformBuffer:
    """Return the static transforms, whenever they were recorded, and the first of the others."""
    frames, transforms = TransformBuffer(), bag.of_kind(TRANSFORMS)
    static = [each for each in transforms if each.endswith("static")]
    first = itertools.islice(bag.messages(set(transforms) - set(static)), _FIRST_TRANSFORMS)
    for _, topic, message in itertools.chain(bag.messages(static), first):
        add_transforms(frames, message, topic in static)
    return frames


class _Logger(SensorBuffer):
    """Keeps what `MessageIntake` hands over."""

    def __init__(self, profile: Profile) -> None:
        super().__init__(profile)
        self.logs: dict[str, LidarLog] = {}
        self.now = 0.0

    def add_scan(self, scan: Scan | Cloud, name: str = "scan") -> None:
        log = self.logs.setdefault(name, LidarLog(name, [], [], []))
        if log.stamps and scan.time <= log.stamps[-1]:
            return
        log.stamps.append(scan.time)
        log.arrivals.append(self.now)
        due = not log.scans or scan.time > log.scans[-1].time + _SCANS_APART
        # A cloud in the odometry frame has been placed already, by a timing that is not ours.
        placed = isinstance(scan, Cloud) and scan.to_base is None
        if due and len(log.scans) < MOST_SCANS and not placed:
            flat = scan.flattened(self._profile, Pose()) if isinstance(scan, Cloud) else scan
            log.scans.append(flat)


def _read_lidars(
    bag: Bag, timeline: Timeline, odom_topic: str, named: Sequence[str], profile: Profile
) -> list[LidarLog]:
    if named:
        topics = [bag.choose(SCANS + CLOUDS, each, "scan") for each in named]
    else:
        found, namespace = bag.of_kind(SCANS) or bag.of_kind(CLOUDS), odom_topic.rpartition("/")[0]
        topics = [each for each in found if each.startswith(f"{namespace}/")] or found
        topics = [each for each in topics if each.rpartition("/")[2] == "scan"] or topics
    logger = _Logger(profile)
    intake = MessageIntake(logger, profile.lidar, has_transforms=False)
    odometry = next(bag.messages([odom_topic]))[2]
    intake.odom_frame = frame_name(odometry.header.frame_id)
    intake.base_frame = frame_name(odometry.child_frame_id)
    intake.transforms = first_transforms(bag)
    for arrival, topic, message in itertools.islice(bag.messages(topics), MAX_MESSAGES):
        logger.now = timeline.at(arrival)
        intake.add_lidar(topic, message)
    for topic in topics:
        if not logger.logs.get(topic) and (cause := logger.refusal(topic)):
            raise InputError(f"{bag.path}: {topic} is unusable: {cause}")
    return [log for log in logger.logs.values() if log.scans]
