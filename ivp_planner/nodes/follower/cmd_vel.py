"""The publisher of cmd_vel, in the type that the base takes."""

import time
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry

from ivp_planner.model.commands import Command
from ivp_planner.model.names import is_onlooker
from ivp_planner.model.profile import OdometryErrors
from ivp_planner.nodes.messages.planning import command_message
from ivp_planner.nodes.messages.qos import best_effort
from ivp_planner.nodes.runtime.lifecycle import ManagedNode
from ivp_planner.nodes.runtime.parameters import FollowerParameters
from ivp_planner.nodes.runtime.queues import waiting

_TWIST, _STAMPED = "geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped"
_CONFIRM_SECONDS = 4.0


class CommandPublisher:
    def __init__(self, node: ManagedNode[Any], settings: FollowerParameters) -> None:
        self._node, self._settings = node, settings
        self._open(settings.enable_stamped_cmd_vel)

    def send(self, command: Command) -> None:
        stamped = command_message(command, self._settings.robot_base_frame)
        self._publisher.publish(stamped if self._stamped else stamped.twist)

    def match_base(self) -> None:
        """Take the type of those who subscribe. If they differ, it is Twist."""
        listeners = self._node.get_subscriptions_info_by_topic(self._publisher.topic_name)
        kinds = {each.topic_type for each in listeners if not is_onlooker(each.node_name)}
        if kinds & {_TWIST, _STAMPED} and self._stamped != (stamped := _TWIST not in kinds):
            self.close()
            self._open(stamped)
            name = self._publisher.msg_type.__name__
            self._node.get_logger().info(f"cmd_vel is now {name}, which the base subscribes to")

    def confirm_stop(self, errors: OdometryErrors) -> None:
        """Send zero until odometry shows rest. After that, nothing resends a lost command."""
        node, deadline = self._node, time.monotonic() + _CONFIRM_SECONDS
        odom = node.create_subscription(Odometry, "odom", lambda _: None, best_effort(1))
        while time.monotonic() < deadline:
            self.send(Command(node.now()))
            time.sleep(self._settings.period)
            twists = [message.twist.twist for message, _ in waiting(odom, 1)]
            if any(errors.shows_rest(each.linear.x, each.angular.z) for each in twists):
                return
            if not self._publisher.get_subscription_count():
                return
        node.get_logger().error("odometry does not show that the robot has stopped")

    def close(self) -> None:
        self._node.destroy_publisher(self._publisher)

    def _open(self, stamped: bool) -> None:
        self._stamped, kind = stamped, TwistStamped if stamped else Twist
        self._publisher = self._node.create_publisher(kind, "cmd_vel", 1)
