"""Subscribes a planner to odometry, lidars and transforms."""

import functools
from typing import Any

from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan, PointCloud2

from ivp_planner.model.profile import Profile
from ivp_planner.model.settings import SensorSettings
from ivp_planner.nodes.messages.qos import best_effort
from ivp_planner.nodes.runtime.lifecycle import ManagedNode
from ivp_planner.nodes.runtime.queues import take_waiting
from ivp_planner.nodes.runtime.transforms import TFMessage, subscribe_transforms
from ivp_planner.sensing.intake import MessageIntake
from ivp_planner.sensing.odometry_buffer import OdometryBuffer
from ivp_planner.sensing.sensor_buffer import SensorBuffer

_ODOM_DEPTH, _LIDAR_DEPTH = 10, 3


class SensorFeed(MessageIntake):
    """Attributes:
    subscriptions: for the node to destroy.
    """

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
        odom_qos, lidar_qos = best_effort(_ODOM_DEPTH), best_effort(_LIDAR_DEPTH)
        self._urgent = [node.create_subscription(Odometry, "odom", self.add_odom, odom_qos)]
        if isinstance(sensors, SensorBuffer):
            scans, clouds = settings.scan_topics.split(), settings.points_topics.split()
            for topic in scans + clouds:
                sensors.expect(topic)
            if not scans + clouds:
                scans, clouds = ["scan"], ["points"]
            for kind, topics in (LaserScan, scans), (PointCloud2, clouds):
                for topic in topics:
                    on_message = functools.partial(self.add_lidar, topic)
                    self._urgent.append(
                        node.create_subscription(kind, topic, on_message, lidar_qos)
                    )
        transforms = subscribe_transforms(node, self.transforms)
        self.subscriptions = self._urgent + transforms
        self._urgent[:0] = [each for each in transforms if each.topic_name.endswith("static")]
        # Simulated time last, so that no stamp is ahead of it.
        self._urgent += [each for each in node.subscriptions if each.msg_type is Clock]

    def catch_up(self) -> None:
        """Take what has arrived, just before a cycle; under load, odometry would queue."""
        take_waiting(self._urgent, _ODOM_DEPTH)
