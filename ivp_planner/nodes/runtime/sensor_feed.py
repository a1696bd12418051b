"""Subscribes a planner to odometry, lidars and transforms."""

import functools
from typing import Any

from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan, PointCloud2

from ivp_planner.model.profile import Profile
from ivp_planner.model.settings import SensorSettings
from ivp_planner.nodes.messages.qos import best_effort
from ivp_planner.nodes.runtime.lifecycle import ManagedNode
from ivp_planner.nodes.runtime.queues import polled, take_waiting
from ivp_planner.nodes.runtime.transforms import TF_DEPTH, TFMessage, subscribe_transforms
from ivp_planner.sensing.intake import MessageIntake
from ivp_planner.sensing.odometry_buffer import OdometryBuffer
from ivp_planner.sensing.sensor_buffer import SensorBuffer

# Each queue holds all that can arrive between two cycles.
_ODOM_DEPTH, _SCAN_DEPTH, _CLOUD_DEPTH = TF_DEPTH, 32, 3
_IDLE_SECONDS = 0.5  # between two looks at the queues, while no cycle runs


class SensorFeed(MessageIntake):
    """Messages wait in their queues until a cycle calls `catch_up`."""

    def __init__(
        self,
        node: ManagedNode[Any],
        sensors: OdometryBuffer,
        profile: Profile | None,
        settings: SensorSettings | None = None,
    ) -> None:
        settings = settings or SensorSettings()
        clock = node.now if settings.estimate_clock_offset else None
        super().__init__(sensors, profile.lidar if profile else None, TFMessage is not None, clock)
        self._catch_up_clock = node.catch_up_clock
        self._queues = [polled(each) for each in subscribe_transforms(node, self.transforms)]
        odom = node.create_subscription(Odometry, "odom", self.add_odom, best_effort(_ODOM_DEPTH))
        self._queues.append(odom if clock else polled(odom))  # the offset needs each arrival's time
        if isinstance(sensors, SensorBuffer):
            scans, clouds = settings.scan_topics.split(), settings.points_topics.split()
            for topic in scans + clouds:
                sensors.expect(topic)
            if not scans + clouds:
                scans, clouds = ["scan"], ["points"]
            for topic in scans:
                self._queues.append(polled(self._lidar_feed(node, LaserScan, topic, _SCAN_DEPTH)))
            for topic in clouds:  # too large to keep many, or to unpack within a cycle
                self._queues.append(self._lidar_feed(node, PointCloud2, topic, _CLOUD_DEPTH))
        node.adopt(self._queues)
        node.every(_IDLE_SECONDS, self.catch_up)

    def catch_up(self) -> None:
        """Take what has arrived. Simulated time comes last, so that no stamp is ahead of it."""
        take_waiting(self._queues, _ODOM_DEPTH)
        self._catch_up_clock()

    def _lidar_feed(self, node: ManagedNode[Any], kind: Any, topic: str, depth: int) -> Any:
        on_message = functools.partial(self.add_lidar, topic)
        return node.create_subscription(kind, topic, on_message, best_effort(depth))
