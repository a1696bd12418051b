"""A vehicle's orders as a twist on cmd_vel, for MAVROS and for simulators."""

import math

from geometry_msgs.msg import Twist, TwistStamped

from ivp_planner.errors import InputError
from ivp_planner.helm.helm import Helm
from ivp_planner.model.commands import Decision
from ivp_planner.nodes.messages.geometry import header_message
from ivp_planner.nodes.runtime.lifecycle import ManagedNode
from ivp_planner.nodes.runtime.parameters import HelmParameters
from ivp_planner.nodes.runtime.sensor_feed import SensorFeed

_SECONDS = 0.1  # autopilots give up on a velocity that is not repeated


class VelocityCommand:
    def __init__(
        self,
        node: ManagedNode[HelmParameters],
        settings: HelmParameters,
        helm: Helm,
        feed: SensorFeed,
    ) -> None:
        self._in_body = settings.velocity_command == "body"
        if helm.autopilot is None:
            raise InputError(
                "velocity_command is for a mission's vehicle; a robot has its follower"
            )
        if not self._in_body and helm.vehicle.autopilot != "course":
            cause = "a velocity in the odom frame is over the ground"
            raise InputError(f"velocity_command: {cause}; give the vehicle `autopilot: course`")
        self._node, self._settings, self._helm, self._feed = node, settings, helm, feed
        self._autopilot = helm.autopilot
        self._order: Decision | None = None
        kind = TwistStamped if settings.enable_stamped_cmd_vel else Twist
        self.publisher = node.advertise(kind, "cmd_vel", 1)
        node.resources.callback(node.destroy_timer, node.create_timer(_SECONDS, self._repeat))

    def order(self, decision: Decision | None) -> None:
        self._order = decision
        self._send()

    def _repeat(self) -> None:
        if self._node.active:
            self._feed.catch_up()
            self._send()

    def _send(self) -> None:
        now, order, sensors, twist = self._node.now(), self._order, self._helm.sensors, Twist()
        if order and now - order.time < 3 * self._helm.period and not sensors.fault(now):
            if self._in_body:
                twist.linear.x, twist.angular.z = self._autopilot.twist(order, sensors.state)
            else:
                twist.linear.x = order.speed * math.cos(order.course)
                twist.linear.y = order.speed * math.sin(order.course)
            twist.linear.z = self._autopilot.climb(order, sensors.state)
        frame = self._settings.robot_base_frame if self._in_body else self._feed.odom_frame or ""
        stamped = TwistStamped(header=header_message(now, frame), twist=twist)
        self.publisher.publish(stamped if self._settings.enable_stamped_cmd_vel else twist)
