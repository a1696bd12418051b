"""Keeps the room that the last plan proved, for a trajectory node that is restarted."""

import contextlib
import math
import os
from typing import Any

from nav_msgs.msg import Odometry
from std_msgs.msg import Float64MultiArray

from ivp_planner.errors import InputError
from ivp_planner.model.commands import Command
from ivp_planner.model.profile import Profile
from ivp_planner.nodes.messages.planning import KEPT_ROOM, ROOM, clearance_message
from ivp_planner.nodes.messages.qos import LATCHED, best_effort
from ivp_planner.nodes.runtime.lifecycle import ManagedNode
from ivp_planner.nodes.runtime.queues import polled, waiting
from ivp_planner.nodes.runtime.supervisor import RESTARTED
from ivp_planner.sensing.ros_messages import pose_from

_PATIENCE = 1.0  # s for which a node that was cleaned up waits for odometry


class RoomKeeper:
    """A planner that dies on the way cannot say where the robot came to rest, so this adds it.

    Attributes:
        unplaced: whether that pose is still missing. While it is, the ticks must go on.
    """

    def __init__(self, node: ManagedNode[Any]) -> None:
        self._node, self._room = node, [0.0] if os.environ.get(RESTARTED) else []
        self.unplaced, self._rests_at = False, -math.inf

    def connect(self, profile: Profile, period: float) -> None:
        node, self._edges = self._node, len(profile.body.normals)
        self._coasting = profile.response.coasting_seconds(period)
        self._publisher = node.advertise(Float64MultiArray, KEPT_ROOM, LATCHED)
        self._publisher.publish(clearance_message(self._room))
        node.listen(Float64MultiArray, ROOM, lambda message: self._keep([*message.data]), LATCHED)
        odom = node.create_subscription(Odometry, "odom", lambda _: None, best_effort(1))
        self._odom = polled(odom)

    def disconnect(self) -> None:
        self._node.destroy_subscription(self._odom)

    def add_command(self, command: Command) -> None:
        self._rests_at = command.moves_until(self._rests_at, self._coasting)
        if not self.unplaced or command.time <= self._rests_at:
            return
        for message, _ in waiting(self._odom, 1):
            with contextlib.suppress(InputError):
                self._keep([*self._room, *pose_from(message.pose.pose, "its pose")])
        if (
            self.unplaced
            and not self._node.configured
            and command.time > self._rests_at + _PATIENCE
        ):
            self._keep([0.0])

    def _keep(self, room: list[float]) -> None:
        self._room, self.unplaced = room, len(room) == 1 + self._edges
        if self._node.configured:
            self._publisher.publish(clearance_message(room))
