"""The helm node's goals and maps, and its reports on them."""

import time
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid, Path
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header, String
from std_srvs.srv import Trigger

from ivp_planner.errors import InputError
from ivp_planner.helm.routing.navigator import GoalState, Navigator
from ivp_planner.model.pose import Pose
from ivp_planner.nodes.messages.geometry import path_message
from ivp_planner.nodes.messages.planning import HINDRANCE
from ivp_planner.nodes.messages.qos import LATCHED
from ivp_planner.nodes.messages.sensors import grid_from
from ivp_planner.nodes.messages.tracks import tracks_from
from ivp_planner.nodes.runtime.diagnostics import ERROR, WARN
from ivp_planner.nodes.runtime.lifecycle import ManagedNode
from ivp_planner.nodes.runtime.parameters import HelmParameters
from ivp_planner.nodes.runtime.sensor_feed import SensorFeed
from ivp_planner.sensing.ros_messages import frame_name, pose_from

LEVELS = {
    GoalState.WAITING: WARN,
    GoalState.NO_PROGRESS: WARN,
    GoalState.REJECTED: ERROR,
    GoalState.FAILED: ERROR,
}
_DRAW_SECONDS = 0.5
_ROUTE_POSES = 150
_TRANSFORM_WAIT_SECONDS = 2.0


class Goals:
    def __init__(
        self,
        node: ManagedNode[Any],
        settings: HelmParameters,
        navigator: Navigator,
        feed: SensorFeed,
        stop: Callable[[], None],
    ) -> None:
        """`stop` tells the robot at once that the goal has ended."""
        self._node, self._settings, self._navigator = node, settings, navigator
        self._feed, self._stop = feed, stop
        self._request: tuple[Pose, str] | None = None  # a goal and its frame
        self._request_is_new, self._unplaced_cycles, self._unplaced = False, 0, False
        self._map_frame: str | None = None
        self._bad_map: str | None = None
        self._announced, self._drawn = "", 0.0
        self._status = node.advertise(String, "goal_status", LATCHED)
        self._route = node.advertise(Path, "route", 1)
        node.listen(OccupancyGrid, "map", self._on_map, LATCHED)
        node.listen(PoseStamped, "goal_pose", self._on_goal, 1)
        node.listen(String, HINDRANCE, self._on_hindrance, LATCHED)
        node.listen(PointCloud2, "tracks", self._on_tracks, 1)
        service = node.create_service(Trigger, "cancel_goal", self._on_cancel)
        node.resources.callback(node.destroy_service, service)

    def cancel(self, reason: str = "") -> bool:
        """Returns whether there was a goal."""
        if had_one := self._request is not None:
            self._end(GoalState.CANCELLED, reason)
        return had_one

    def before_cycle(self) -> str | None:
        """Place the map and the goal. Returns what rules out driving, if anything does."""
        self._unplaced = self._place_goal()
        if self._map_frame is not None and self._feed.odom_frame is not None:
            if (placed := self.odom_in(self._map_frame)) is None:
                return (
                    f"no transform from the map's frame {self._map_frame!r} to "
                    f"{self._feed.odom_frame!r}; publish one, or set map_frame_is_odom"
                )
            self._navigator.router.map_from_odom = placed
        return self._bad_map

    def report(self, header: Header) -> None:
        if self._navigator.goal is None and not self._unplaced:
            self._request = None
        state, text = self._navigator.state, self._navigator.status
        if text != self._announced:
            self._announced = text
            if LEVELS.get(state) == ERROR:
                self._node.get_logger().error(f"goal {text}")
            elif state is not GoalState.IDLE:
                self._node.get_logger().info(f"goal {text}")
            self._status.publish(String(data=text))
        if time.monotonic() - self._drawn > _DRAW_SECONDS and header.frame_id:
            self._drawn = time.monotonic()
            self._draw(header)

    def odom_in(self, frame: str) -> Pose | None:
        if self._settings.map_frame_is_odom and frame == self._map_frame:
            frame = "map"
        return self._feed.odom_in(frame, self._settings.map_frame_is_odom)

    def _on_map(self, message: OccupancyGrid) -> None:
        try:
            self._navigator.router.set_map(grid_from(message))
        except InputError as error:
            if self._bad_map != str(error):
                self._node.get_logger().error(str(error))
            self._bad_map = str(error)
        else:
            self._bad_map, self._map_frame = None, frame_name(message.header.frame_id)

    def _on_goal(self, message: PoseStamped) -> None:
        frame = frame_name(message.header.frame_id)
        try:
            if not self._node.active:
                raise InputError("the helm is not active")
            request = pose_from(message.pose, "the goal"), frame
        except InputError as error:
            self._announced = ""
            self._end(GoalState.REJECTED, str(error))
            return
        if request != self._request or frame == self._feed.base_frame:
            self._request, self._request_is_new, self._unplaced_cycles = request, True, 0
            self._announced = ""

    def _on_hindrance(self, message: String) -> None:
        self._navigator.hindrance = message.data

    def _on_tracks(self, message: PointCloud2) -> None:
        """A foreign message costs only foresight: the proof does not read this topic."""
        try:
            if frame_name(message.header.frame_id) == self._feed.odom_frame:
                self._navigator.movers.tracks = tracks_from(message)
        except InputError as error:
            warning = f"a message on tracks is ignored: {error}"
            self._node.get_logger().warning(warning, throttle_duration_sec=5.0)

    def _on_cancel(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        response.success = self.cancel()
        response.message = "cancelled" if response.success else "there is no goal"
        return response

    def _end(self, state: GoalState, reason: str = "") -> None:
        self._navigator.end(state, reason)
        self._request = None
        self._stop()

    def _place_goal(self) -> bool:
        """Hand the goal over in the odometry frame. Returns whether it has to wait for that."""
        if self._request is None:
            return False
        (goal, frame), odom_frame = self._request, self._feed.odom_frame
        if odom_frame is not None and frame == self._feed.base_frame:
            goal, frame = self._request = self._feed.sensors.state.pose.compose(goal), odom_frame
        if (odom := self.odom_in(frame)) is not None:
            hand_over = (
                self._navigator.set_goal if self._request_is_new else self._navigator.move_goal
            )
            hand_over(odom.inverse().compose(goal))
            self._request_is_new = False
            return False
        self._request_is_new = True
        if odom_frame is None:
            self._navigator.end(GoalState.WAITING, self._feed.sensors.fault(self._node.now()) or "")
            return True
        self._unplaced_cycles += 1
        waiting = self._unplaced_cycles * self._settings.period < _TRANSFORM_WAIT_SECONDS
        if waiting:
            self._navigator.end(GoalState.WAITING, "looking for the goal's frame")
        else:
            cause = f"no transform from the goal's frame {frame!r} to {odom_frame!r}"
            self._navigator.end(GoalState.REJECTED, cause)
        return waiting

    def _draw(self, header: Header) -> None:
        if self._route.get_subscription_count():
            route = self._navigator.route()
            step = max(1, -(-len(route) // _ROUTE_POSES))
            poses = (Pose(x, y) for x, y in route[::-step][::-1].tolist())
            self._route.publish(path_message(header, poses))
