"""Tells a trajectory node's restart from a start-up, and passes the proved room across it."""

import math
import os
import time
from typing import Any

import numpy as np
from std_msgs.msg import Float64MultiArray

from ivp_planner.model.pose import Pose
from ivp_planner.nodes.messages.planning import KEPT_ROOM, ROOM, clearance_message
from ivp_planner.nodes.messages.qos import LATCHED
from ivp_planner.nodes.runtime.lifecycle import ManagedNode
from ivp_planner.nodes.runtime.supervisor import RESTARTED
from ivp_planner.trajectory.free_space.grid import BodyClearance
from ivp_planner.trajectory.free_space.manager import FreeSpaceManager

_PATIENCE = 2.0  # s from the first tick; a follower that is not ours keeps no room
_JITTER = 0.002  # m or rad of odometry at rest that is not worth a message


class HandOver:
    def __init__(self, node: ManagedNode[Any], free_space: FreeSpaceManager, edges: int) -> None:
        self._node, self._free_space, self._edges = node, free_space, edges
        self._kept: list[float] | None = None
        self._sent: tuple[list[float], Pose | None] = [], None
        self._settled, self._deadline = False, math.inf
        self._publisher = node.advertise(Float64MultiArray, ROOM, LATCHED)
        node.listen(Float64MultiArray, KEPT_ROOM, self._on_kept, LATCHED)

    def settled(self) -> bool:
        """Say whether it is known yet how this planner begins. Call it on each tick."""
        if not self._settled:
            self._deadline = min(self._deadline, time.monotonic() + _PATIENCE)
            expected = self._node.count_publishers(KEPT_ROOM)
            if self._kept is None and (expected or time.monotonic() < self._deadline):
                return False
            self._settled, kept = True, self._kept or []
            if kept or (self._kept is None and os.environ.get(RESTARTED)):
                room, pose = self._unpacked(kept)
                self._free_space.take_over(room, self._node.now())
                self._free_space.came_to_rest(pose)
        return True

    def publish(self) -> None:
        """Call it before a plan is sent, so that the follower plays none that it leaves out."""
        if not self._free_space.starting:
            room = self._free_space.resting.least()
            values = [room.radius, *room.sides.tolist()] if room else [0.0]
            pose, (sent, sent_pose) = self._free_space.rests_at if room else None, self._sent
            moved = pose.differs(sent_pose, _JITTER) if pose and sent_pose else pose != sent_pose
            if moved or values != sent:
                self._sent = values, pose
                self._publisher.publish(clearance_message([*values, *(pose or ())]))

    def _on_kept(self, message: Float64MultiArray) -> None:
        self._kept = list(message.data)
        self._free_space.came_to_rest(self._unpacked(self._kept)[1])

    def _unpacked(self, kept: list[float]) -> tuple[BodyClearance | None, Pose | None]:
        sides, pose = kept[1 : 1 + self._edges], kept[1 + self._edges :]
        if len(sides) < self._edges or len(pose) not in (0, 3) or not np.isfinite(kept).all():
            return None, None
        return BodyClearance(kept[0], np.array(sides)), Pose(*pose) if pose else None
