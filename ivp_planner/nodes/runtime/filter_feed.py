"""Subscribes a planner to keep-out and speed masks, as Nav2's costmap filters do."""

import functools
import math
from collections.abc import Callable
from typing import Any

from nav_msgs import msg as nav
from rclpy.exceptions import InvalidTopicNameException

from ivp_planner.errors import InputError
from ivp_planner.model.maps.filters import CostmapFilters, KeepOutMask, SpeedMask
from ivp_planner.model.pose import Pose
from ivp_planner.model.settings import MapSettings
from ivp_planner.nodes.messages.nav2 import nav2_interfaces
from ivp_planner.nodes.messages.qos import LATCHED
from ivp_planner.nodes.messages.sensors import grid_from
from ivp_planner.nodes.runtime.lifecycle import ManagedNode
from ivp_planner.sensing.ros_messages import frame_name

_KEEP_OUT, _PERCENT, _METRES_A_SECOND = range(3)  # CostmapFilterInfo's types


class FilterFeed:
    """A filter that is announced, and then missing or unusable, holds the robot.

    Attributes:
        speed_limit: m/s; NaN after an unusable one.
    """

    def __init__(
        self,
        node: ManagedNode[Any],
        settings: MapSettings,
        top_speed: float,
        odom_in: Callable[[str], Pose | None],
    ) -> None:
        self._node, self._top_speed, self._odom_in = node, top_speed, odom_in
        self._required, self.speed_limit = settings.keepout_required, math.inf
        self._infos: dict[str, Any] = {}
        self._masks: dict[str, tuple[KeepOutMask, str] | InputError | None] = {}
        if messages := nav2_interfaces("msg"):
            self._infos = dict.fromkeys(
                map(node.resolve_topic_name, settings.filter_info_topics.split())
            )
            for topic in self._infos:
                on_info = functools.partial(self._on_info, topic)
                node.listen(messages.CostmapFilterInfo, topic, on_info, LATCHED)
        elif self._required:
            raise InputError("parameter keepout_required: masks need nav2_msgs, which is missing")

    def current(self) -> CostmapFilters:
        try:
            return self._placed()
        except InputError as error:
            return CostmapFilters(fault=str(error))

    def _placed(self) -> CostmapFilters:
        if math.isnan(self.speed_limit):
            raise InputError("speed_limit is negative or not finite; send another, or 0 for none")
        keep_outs, speed_masks = [], []
        for topic, info in self._infos.items():
            if info is None and self._node.count_publishers(topic):
                raise InputError(f"waiting for the filter on {topic}; is its server active?")
            if info is None or info.type > _METRES_A_SECOND:
                continue
            mask, odom = self._mask_on(info.filter_mask_topic)
            if info.type == _KEEP_OUT:
                keep_outs.append((mask, odom))
            elif math.isfinite(info.base + info.multiplier):
                unit = self._top_speed / 100 if info.type == _PERCENT else 1.0
                speeds = SpeedMask(mask.grid, unit * info.base, unit * info.multiplier)
                speed_masks.append((speeds, odom))
            else:
                raise InputError(f"the base or the multiplier on {topic} is not finite")
        if self._required and not keep_outs:
            raise InputError("waiting for a keep-out mask, as keepout_required is set")
        return CostmapFilters(tuple(keep_outs), tuple(speed_masks), self.speed_limit)

    def _mask_on(self, topic: str) -> tuple[KeepOutMask, Pose]:
        if (given := self._masks[topic]) is None:
            raise InputError(f"waiting for the filter's mask on {topic}")
        if isinstance(given, InputError):
            raise InputError(f"the filter's mask on {topic!r:.80} is unusable: {given}")
        if (odom := self._odom_in(given[1])) is None:
            raise InputError(f"no transform from the frame {given[1]!r} of the mask on {topic}")
        return given[0], odom

    def _on_info(self, topic: str, info: Any) -> None:
        self._infos[topic], name = info, info.filter_mask_topic
        if info.type > _METRES_A_SECOND:
            self._node.get_logger().warning(
                f"the filter of type {info.type} on {topic} is not applied"
            )
        elif name not in self._masks:
            self._masks[name] = None
            try:
                self._node.listen(
                    nav.OccupancyGrid, name, functools.partial(self._on_mask, name), LATCHED
                )
            except InvalidTopicNameException:
                self._masks[name] = InputError("that is no topic's name")

    def _on_mask(self, topic: str, message: nav.OccupancyGrid) -> None:
        try:
            self._masks[topic] = (
                KeepOutMask(grid_from(message)),
                frame_name(message.header.frame_id),
            )
        except InputError as error:
            self._masks[topic] = error
