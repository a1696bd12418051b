"""A node's state, cycle times and missed deadlines on /diagnostics."""

from collections import deque

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.node import Node

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR

_PUBLISH_SECONDS = 0.5
_CYCLES_KEPT = 1200


class Diagnostics:
    """Publishes twice a second, and at once when trouble starts, changes or ends."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        # On the steady clock, so that it still speaks when /clock is missing.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        node.create_timer(_PUBLISH_SECONDS, self._publish, clock=steady)
        self._cycle_ms: deque[float] = deque(maxlen=_CYCLES_KEPT)
        self._level, self._state, self._reason = WARN, "unconfigured", ""
        self.values: dict[str, object] = {}
        self.missed_deadlines = 0

    def add_cycle(self, seconds: float) -> None:
        self._cycle_ms.append(1e3 * seconds)

    def report(self, level: bytes, state: str, reason: str = "") -> bool:
        """Set the state. Returns whether that is news."""
        before = self._level, self._state, self._reason
        self._level, self._state, self._reason = level, state, reason
        changed = before != (level, state, reason)
        if changed and (level, before[0]) != (OK, OK):
            self._publish()
        return changed

    def _publish(self) -> None:
        values: dict[str, object] = {"state": self._state, "reason": self._reason}
        if ordered := np.sort(np.array(self._cycle_ms)).tolist():
            for name, share in (("p50", 0.5), ("p99", 0.99), ("max", 1.0)):
                values[f"cycle_ms_{name}"] = f"{ordered[round(share * (len(ordered) - 1))]:.2f}"
        values |= {"missed_deadlines": self.missed_deadlines, **self.values}
        namespace = self._node.get_namespace()
        status = DiagnosticStatus(
            level=self._level,
            name=f"{namespace.rstrip('/')}/{self._node.get_name()}",
            message=f"{self._state}: {self._reason}" if self._reason else self._state,
            hardware_id=namespace,
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)
