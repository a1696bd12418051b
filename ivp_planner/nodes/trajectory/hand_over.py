"""Tells a trajectory node's restart from a start-up, and passes the proved room across it."""

import math
import os
import time
from typing import Any

import numpy as np
from std_msgs.msg import Float64MultiArray

from ivp_planner.nodes.messages.planning import KEPT_ROOM, ROOM, clearance_message
from ivp_planner.nodes.messages.qos import LATCHED
from ivp_planner.nodes.runtime.lifecycle import ManagedNode
from ivp_planner.nodes.runtime.supervisor import RESTARTED
from ivp_planner.trajectory.free_space.grid import BodyClearance
from ivp_planner.trajectory.free_space.manager import FreeSpaceManager

_PATIENCE = 2.0  # s from the first tick; a follower that is not ours keeps no room


class HandOver:
    def __init__(self, node: ManagedNode[Any], free_space: FreeSpaceManager, edges: int) -> None:
        self._node, self._free_space, self._edges = node, free_space, edges
        self._kept: list[float] | None = None
        self._sent: list[float] = []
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
                fits = len(kept) == 1 + self._edges and all(map(math.isfinite, kept))
                room = BodyClearance(kept[0], np.array(kept[1:])) if fits else None
                self._free_space.take_over(room, self._node.now())
        return True

    def publish(self) -> None:
        """Call it before a plan is sent, so that the follower plays none that it leaves out."""
        if not self._free_space.starting:
            room = self._free_space.resting.least()
            values = [room.radius, *room.sides.tolist()] if room else [0.0]
            if values != self._sent:
                self._sent = values
                self._publisher.publish(clearance_message(values))

    def _on_kept(self, message: Float64MultiArray) -> None:
        self._kept = list(message.data)
