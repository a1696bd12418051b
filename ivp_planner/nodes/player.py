"""The player node: publishes a bag's sensors, and /clock by the sensors' own time."""

import array
import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, TransformStamped
from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from rosgraph_msgs import msg as rosgraph
from sensor_msgs.msg import LaserScan, PointCloud2, PointField
from std_msgs.msg import String

from ivp_planner.errors import InputError
from ivp_planner.formats.bags.bag import open_bag
from ivp_planner.formats.text.files import user_path
from ivp_planner.model.pose import Pose
from ivp_planner.nodes.messages.geometry import header_message, pose_message
from ivp_planner.nodes.messages.qos import LATCHED, STATIC_TF
from ivp_planner.nodes.runtime.diagnostics import OK
from ivp_planner.nodes.runtime.lifecycle import ManagedNode
from ivp_planner.nodes.runtime.parameters import PlayerParameters
from ivp_planner.nodes.runtime.transforms import TFMessage
from ivp_planner.sim import playback

_CLOCK_SECONDS = 0.004
_LONGEST_SILENCE = 3.0
_GOAL_STEP = 0.2  # m; each new goal starts its route afresh
_ELEMENTS = {"transforms": TransformStamped, "fields": PointField}


class PlayerNode(ManagedNode[PlayerParameters]):
    """It holds the bag's first moment until the helm is up, and at the end it exits."""

    def __init__(self, **options: Any) -> None:
        super().__init__("player", PlayerParameters, **options)

    def configure(self, settings: PlayerParameters) -> None:
        if not settings.bag:
            raise InputError("parameter bag: missing")
        bag = self.resources.enter_context(open_bag(user_path(settings.bag)))
        self._playback = playback.Playback(bag, settings.odom_topic, settings.lidar_topics.split())
        self._settings, self._status, self._connected = settings, "", False
        self._goal = Pose(math.inf)
        kinds = {"odom": Odometry, "scan": LaserScan, "points": PointCloud2}
        self._out = {topic: self.advertise(kind, topic, 10) for topic, kind in kinds.items()}
        if TFMessage:
            self._out[playback.TF] = self.advertise(TFMessage, "tf", 50)
            self._out[playback.STATIC_TF] = self.advertise(TFMessage, "tf_static", STATIC_TF)
        else:
            self.get_logger().warning("tf2_msgs is absent, so the bag's transforms are not played")
        self._goals = self.advertise(PoseStamped, "goal_pose", 1)
        self._clock_out = self.advertise(rosgraph.Clock, "/clock", 1)
        self.listen(String, "goal_status", self._on_status, LATCHED)
        self._rewind()
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        timer = self.create_timer(_CLOCK_SECONDS, self._step, clock=steady)
        self.resources.callback(self.destroy_timer, timer)

    def _rewind(self) -> None:
        self._events: Iterator[playback.Event] = self._playback.events()
        self._next = next(self._events)
        self._start_from(self._next.time)

    def _start_from(self, when: float) -> None:
        self._lead, self._played = when - time.monotonic(), when

    def _on_status(self, message: String) -> None:
        self._status = message.data
        if message.data.startswith(("arrived", "failed")):
            self._goal = Pose(math.inf)  # the recorded robot carries on, so it is given again

    def _step(self) -> None:
        if not self.active or self.finished:
            return
        if not self._connected:  # /clock must run for the helm to speak
            self._clock_out.publish(rosgraph.Clock(clock=header_message(time.monotonic()).stamp))
            self._connected = bool(self._status) and self.count_subscribers("helm_decision") > 0
            self._start_from(self._next.time)
            return
        now = time.monotonic() + self._lead
        self._clock_out.publish(rosgraph.Clock(clock=header_message(now).stamp))
        while self._next.time <= now:
            self._play(self._next)
            if (following := next(self._events, None)) is None:
                self.finished = not self._settings.loop
                self._rewind()
                return
            self._played, self._next = self._next.time, following
            if not 0 <= following.time - self._played <= _LONGEST_SILENCE:
                self._start_from(following.time)
                return
        self.diagnostics.report(OK, "playing")

    def _play(self, event: playback.Event) -> None:
        topic = event.kind
        if topic == playback.LIDAR:
            topic = "scan" if hasattr(event.message, "ranges") else "points"
        if publisher := self._out.get(topic):
            publisher.publish(_filled(publisher.msg_type(), event.message))
        if topic == playback.ODOM and self._settings.goal_ahead:
            goal = self._playback.goal_ahead(event.arrival, self._settings.goal_ahead)
            if goal.distance_to(self._goal) > _GOAL_STEP:
                self._goal, header = goal, header_message(0, event.message.header.frame_id)
                self._goals.publish(pose_message(header, goal))


def _filled(target: Any, source: Any) -> Any:
    """Copy a bag reader's message into rclpy's, field by field."""
    for name in target.get_fields_and_field_types():
        if (value := getattr(source, name, None)) is None:
            continue
        present = getattr(target, name)
        if hasattr(present, "get_fields_and_field_types"):
            _filled(present, value)
        elif name in _ELEMENTS:
            setattr(target, name, [_filled(_ELEMENTS[name](), each) for each in value])
        elif isinstance(present, array.array):
            present.frombytes(np.asarray(value, present.typecode).tobytes())
        elif isinstance(present, np.ndarray):
            present[:] = value
        else:
            setattr(target, name, type(present)(value))
    return target
