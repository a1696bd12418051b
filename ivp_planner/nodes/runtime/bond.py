"""The heartbeat by which nav2_lifecycle_manager knows that a node it activated is alive."""

import uuid
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

try:
    from bond.msg import Status
except ImportError:
    Status = None

_PERIOD, _TIMEOUT = 0.1, 4.0  # s, as Nav2's own servers have them


class Bond:
    """Does nothing where the `bond` package is absent, as the manager then is too."""

    def __init__(self, node: Node) -> None:
        self._node, self._instance = node, ""
        self._publisher = Status and node.create_publisher(Status, "bond", 5)
        self._timer: Any = None

    def form(self) -> None:
        if self._publisher:
            self._instance, steady = str(uuid.uuid4()), Clock(clock_type=ClockType.STEADY_TIME)
            self._timer = self._node.create_timer(_PERIOD, self._beat, clock=steady)

    def release(self) -> None:
        if self._timer:
            self._node.destroy_timer(self._timer)
            self._timer = None
            self._beat()

    def _beat(self) -> None:
        status = Status(id=self._node.get_name(), instance_id=self._instance)
        status.active, status.header.stamp = (
            bool(self._timer),
            self._node.get_clock().now().to_msg(),
        )
        status.heartbeat_period, status.heartbeat_timeout = _PERIOD, _TIMEOUT
        self._publisher.publish(status)
