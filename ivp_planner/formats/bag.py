"""Commands and odometry from ROS 2 (mcap, sqlite3) and ROS 1 bags."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.world.frames import planar, transform_matrix
from ivp_planner.world.orders import Command
from ivp_planner.world.pose import State
from ivp_planner.world.recording import Recording

MAX_MESSAGES = 500_000
_COMMAND_TYPES = ("geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped")
_ODOMETRY_TYPES = ("nav_msgs/msg/Odometry",)
_SHARED_CLOCK = (-0.005, 0.1)  # s from a stamp to its arrival


def read_recording(
    path: Path, command_topic: str | None = None, odom_topic: str | None = None
) -> Recording:
    """Topics that are not named are found by their type."""
    commands, odometry = _messages(path, command_topic, odom_topic)
    arrivals: list[float] = []
    states: list[State] = []
    for arrival, message in odometry:
        state = _state(message)
        if state and (not states or state.time > states[-1].time):
            arrivals.append(arrival)
            states.append(state)
    if len(states) < 2:
        raise InputError(f"{path}: odometry has no advancing stamps with finite values")
    stamps, times = np.array([state.time for state in states]), [time for time, _ in commands]
    shared = _SHARED_CLOCK[0] <= np.median(arrivals - stamps) <= _SHARED_CLOCK[1]
    if not shared:
        # A running median follows a simulator's changing pace, but not the network's jitter.
        offsets = np.pad(arrivals - stamps, 7, mode="edge")
        smooth = np.median(np.lib.stride_tricks.sliding_window_view(offsets, 15), axis=1)
        times = np.maximum.accumulate(times - np.interp(times, arrivals, smooth)).tolist()
    twists = (getattr(message, "twist", message) for _, message in commands)
    sent = (Command(t, w.linear.x, w.angular.z) for t, w in zip(times, twists, strict=True))
    return Recording([each for each in sent if math.isfinite(sum(each))], states, bool(shared))


def _messages(
    path: Path, command_topic: str | None, odom_topic: str | None
) -> list[list[tuple[float, Any]]]:
    try:
        from rosbags.highlevel import AnyReader
        from rosbags.typesys import Stores, get_typestore
    except ImportError:
        raise InputError("bags need rosbags: install the 'bags' extra") from None
    if not path.exists():
        raise InputError(f"{path}: no such bag")
    if path.is_file() and path.suffix != ".bag" and (path.parent / "metadata.yaml").is_file():
        path = path.parent
    try:
        with AnyReader([path], default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as reader:
            chosen = [
                _connections(path, reader.connections, _COMMAND_TYPES, command_topic, "cmd_vel"),
                _connections(path, reader.connections, _ODOMETRY_TYPES, odom_topic, "odom"),
            ]
            return [
                [
                    (nanoseconds * 1e-9, reader.deserialize(raw, connection.msgtype))
                    for connection, nanoseconds, raw in reader.messages(connections)
                ]
                for connections in chosen
            ]
    except InputError:
        raise
    except Exception as error:  # each storage format raises its own kinds
        raise InputError(f"{path}: not a readable bag: {error}") from None


def _connections(
    path: Path, connections: Sequence[Any], types: tuple[str, ...], named: str | None, usual: str
) -> list[Any]:
    usable = [each for each in connections if each.msgtype in types and each.msgcount]
    topics = sorted({each.topic for each in usable})
    if named:
        wanted = [topic for topic in topics if topic.lstrip("/") == named.lstrip("/")]
    else:
        wanted = [topic for topic in topics if topic.rsplit("/")[-1] == usual] or topics
    if len(wanted) != 1:
        flag, found = f"--{usual.replace('_', '-')}", ", ".join(topics) or "none"
        raise InputError(f"{path}: no single {named or usual} topic (found: {found}); see {flag}")
    chosen = [each for each in usable if each.topic == wanted[0]]
    if sum(each.msgcount for each in chosen) > MAX_MESSAGES:
        raise InputError(f"{path}: {wanted[0]} has more than the limit of {MAX_MESSAGES} messages")
    return chosen


def _state(message: Any) -> State | None:
    stamp, twist = message.header.stamp, message.twist.twist
    place, turn = message.pose.pose.position, message.pose.pose.orientation
    try:
        matrix = transform_matrix((place.x, place.y, place.z), (turn.x, turn.y, turn.z, turn.w), "")
    except InputError:
        return None
    if not math.isfinite(twist.linear.x + twist.angular.z):
        return None
    return State(stamp.sec + stamp.nanosec * 1e-9, planar(matrix), twist.linear.x, twist.angular.z)
