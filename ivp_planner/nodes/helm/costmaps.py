"""The costmap and the footprint under Nav2's names, for RViz and for clients."""

import array
import functools
import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from geometry_msgs.msg import Point32, PolygonStamped
from nav_msgs import msg as nav
from std_msgs.msg import Header

from ivp_planner.helm.costmap.grid import Costmap
from ivp_planner.helm.failures import GoalError
from ivp_planner.helm.routing.navigator import Navigator
from ivp_planner.model.body import Body
from ivp_planner.model.maps.grid import OccupancyGrid
from ivp_planner.model.pose import Pose
from ivp_planner.nodes.helm.chores import Chores
from ivp_planner.nodes.helm.goals import Goals
from ivp_planner.nodes.messages.geometry import header_message
from ivp_planner.nodes.messages.nav2 import nav2_interfaces
from ivp_planner.nodes.messages.qos import LATCHED
from ivp_planner.nodes.messages.sensors import grid_message
from ivp_planner.nodes.runtime.lifecycle import ManagedNode
from ivp_planner.nodes.runtime.sensor_feed import SensorFeed
from ivp_planner.sensing.ros_messages import frame_name

_GLOBAL, _LOCAL = "global_costmap", "local_costmap"
_SECONDS = {_GLOBAL: 1.0, _LOCAL: 0.4}  # between two messages
_FOOTPRINT_SECONDS = 0.19
_CELLS_A_SECOND, _BAND_CELLS = 500_000, 100_000  # so a large map is sent less often
_WINDOW = 3.0  # m to each side of the robot
# From the scale of the topics to that of nav2_msgs/Costmap. The last is for unknown, at -1.
_RAW_COSTS = np.array([*np.linspace(0, 252, 99), 253, 254, 255]).astype(np.uint8)

_Box = tuple[int, int, int, int]


class Costmaps:
    """There is one costmap. The local one is a window on it."""

    def __init__(
        self,
        node: ManagedNode[Any],
        navigator: Navigator,
        goals: Goals,
        feed: SensorFeed,
        body: Body,
        chores: Chores,
    ) -> None:
        self._node, self._navigator, self._goals, self._feed = node, navigator, goals, feed
        self._outline, self._chores = body.outline(), chores
        self._due, self._footprint_due = dict.fromkeys(_SECONDS, 0.0), 0.0
        self._grids = {
            name: node.advertise(nav.OccupancyGrid, f"{name}/costmap", LATCHED) for name in _SECONDS
        }
        self._footprints = [
            node.advertise(PolygonStamped, f"{name}/published_footprint", LATCHED)
            for name in _SECONDS
        ]

    def serve(self) -> None:
        """Offer Nav2's services. Clearing never adds to the space that the proof takes as free."""
        services = nav2_interfaces("srv")
        for name in _SECONDS:
            for kind, service, callback in (
                ("ClearEntireCostmap", f"clear_entirely_{name}", self._on_clear),
                ("ClearCostmapAroundRobot", f"clear_around_{name}", self._on_clear),
                ("ClearCostmapAroundPose", f"clear_around_pose_{name}", self._on_clear),
                ("ClearCostmapExceptRegion", f"clear_except_{name}", self._on_clear_except),
                ("GetCostmap", "get_costmap", functools.partial(self._on_get, name)),
            ):
                if hasattr(services, kind):
                    self._node.serve(getattr(services, kind), f"{name}/{service}", callback)

    def publish(self) -> None:
        now = time.monotonic()
        if now < self._footprint_due or self._feed.odom_frame is None:
            return
        self._footprint_due = now + _FOOTPRINT_SECONDS
        for publisher in self._footprints:
            if publisher.get_subscription_count():
                publisher.publish(self._footprint(self._feed.odom_frame))
        for name, publisher in self._grids.items():
            if now >= self._due[name] and publisher.get_subscription_count():
                self._due[name] = math.inf
                self._chores.add(self._sending(name))

    def _footprint(self, frame: str) -> PolygonStamped:
        state = self._feed.sensors.state
        message = PolygonStamped(header=header_message(state.time, frame))
        corners = state.pose.to_parent(self._outline).tolist()
        message.polygon.points = [Point32(x=x, y=y) for x, y in corners]
        return message

    def _sending(self, name: str) -> Iterator[None]:
        costmap, (top, left, bottom, right) = self._part(name)
        bands, height = [], max(1, _BAND_CELLS // (right - left))
        for first in range(top, bottom, height):
            bands.append(costmap.occupancy(first, left, min(first + height, bottom), right))
            yield
        grid = _placed(np.vstack(bands), costmap, top, left)
        self._grids[name].publish(grid_message(grid, self._header()))
        self._due[name] = time.monotonic() + max(_SECONDS[name], grid.cells.size / _CELLS_A_SECOND)

    def _part(self, name: str) -> tuple[Costmap, _Box]:
        router, pose = self._navigator.router, self._robot()
        costmap = router.cover(pose)
        top, left, bottom, right = box = costmap.interior
        if name == _GLOBAL:
            return costmap, box
        x, y = costmap.to_cells(np.array(router.map_from_odom.compose(pose)[:2])).tolist()
        x, y = min(max(int(x), left), right), min(max(int(y), top), bottom)
        half = math.ceil(_WINDOW / costmap.cell)
        return costmap, (
            max(y - half, top),
            max(x - half, left),
            min(y + half, bottom),
            min(x + half, right),
        )

    def _robot(self) -> Pose:
        return Pose() if self._feed.odom_frame is None else self._feed.sensors.state.pose

    def _header(self) -> Header:
        return header_message(
            self._node.now(), self._goals.map_frame or self._feed.odom_frame or ""
        )

    def _on_get(self, name: str, _: Any, response: Any) -> Any:
        costmap, box = self._part(name)
        grid = _placed(costmap.occupancy(*box), costmap, *box[:2])
        sent, answer = grid_message(grid, self._header()), response.map
        answer.header, about, info = sent.header, answer.metadata, sent.info
        about.layer, about.resolution, about.origin = "master", info.resolution, info.origin
        about.size_x, about.size_y = info.width, info.height
        about.map_load_time = about.update_time = sent.header.stamp
        answer.data = array.array("B", _RAW_COSTS[grid.cells].tobytes())
        return response

    def _on_clear(self, request: Any, response: Any, inside: bool = True) -> Any:
        """`reset_distance` is the side of a square."""
        if self._feed.odom_frame is None:
            return response
        centre = np.array(self._robot()[:2])
        if given := getattr(request, "pose", None):
            try:
                frame = self._goals.route_frame_of(frame_name(given.header.frame_id))
            except GoalError as error:
                self._node.get_logger().error(f"the costmap is not cleared: {error}")
                return response
            place = frame.to_parent(np.array([given.pose.position.x, given.pose.position.y]))
            centre = self._navigator.router.map_from_odom.to_local(place)
        self._navigator.clear(centre, getattr(request, "reset_distance", math.inf), inside)
        return response

    def _on_clear_except(self, request: Any, response: Any) -> Any:
        return self._on_clear(request, response, inside=False)


def _placed(cells: np.ndarray, costmap: Costmap, top: int, left: int) -> OccupancyGrid:
    corner = costmap.origin.compose(Pose(left * costmap.cell, top * costmap.cell))
    return OccupancyGrid(cells, costmap.cell, corner)
