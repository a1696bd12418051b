"""The helm node's goals and maps, and its reports on them."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid, Path
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header, String
from std_srvs.srv import Trigger

from ivp_planner.errors import InputError
from ivp_planner.helm.failures import Failure, GoalError
from ivp_planner.helm.following.manoeuvres import Manoeuvre
from ivp_planner.helm.following.path_controller import PathController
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


@dataclass(eq=False)
class Request:
    """A goal or a motion in its own frame, and how it has ended.

    Attributes:
        offset: where the robot was, for a target that came in the robot's frame.
        error: why it has ended, unless it has `arrived`.
    """

    target: Pose | PathController | Manoeuvre
    frame: str = ""
    passing: bool = False
    offset: Pose = field(default_factory=Pose)
    handed_over: bool = False
    unplaced_seconds: float = 0.0
    ended: bool = False
    arrived: bool = False
    error: GoalError = field(
        default_factory=lambda: GoalError("replaced by a newer goal", Failure.PREEMPTED)
    )


class Goals:
    """Attributes:
    map_frame: None until a map has come.
    bad_map: why the last map was refused, if it was.
    """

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
        self._request: Request | None = None
        self.map_frame: str | None = None
        self.bad_map: str | None = None
        self._announced, self._drawn = "", 0.0
        self._status = node.advertise(String, "goal_status", LATCHED)
        self._route = node.advertise(Path, "route", 1)
        node.listen(OccupancyGrid, "map", self._on_map, LATCHED)
        node.listen(PoseStamped, "goal_pose", self._on_goal, 1)
        node.listen(String, HINDRANCE, self._on_hindrance, LATCHED)
        node.listen(PointCloud2, "tracks", self._on_tracks, 1)
        node.serve(Trigger, "cancel_goal", self._on_cancel)

    def start(self, request: Request) -> None:
        """Replace the present request. The robot does not stop in between."""
        if self._request:
            self._request.ended = True
        self._request, self._announced = request, ""

    def cancel(self, reason: str = "") -> bool:
        """Returns whether there was a goal."""
        if had_one := self._request is not None:
            self._end(GoalState.CANCELLED, reason, Failure.PREEMPTED)
        return had_one

    def withdraw(self, request: Request, error: GoalError | None) -> None:
        """End a request, if it is still the present one. Without an error, it is cancelled."""
        if request is self._request and error and error.failure is not Failure.PREEMPTED:
            self._end(GoalState.FAILED, str(error), error.failure)
        elif request is self._request:
            self.cancel(str(error or ""))

    def before_cycle(self) -> str | None:
        """Place the map and the goal. Returns what rules out driving, if anything does."""
        if self._request:
            self._place(self._request)
        if self.map_frame is not None and self._feed.odom_frame is not None:
            if (placed := self.odom_in(self.map_frame)) is None:
                return (
                    f"no transform from the map's frame {self.map_frame!r} to "
                    f"{self._feed.odom_frame!r}; publish one, or set map_frame_is_odom"
                )
            self._navigator.router.map_from_odom = placed
        return self.bad_map

    def report(self, header: Header) -> None:
        if self._request and self._request.handed_over and self._navigator.goal is None:
            self._close()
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
        if self._settings.map_frame_is_odom and frame == self.map_frame:
            frame = "map"
        return self._feed.odom_in(frame, self._settings.map_frame_is_odom)

    def route_frame_of(self, frame: str) -> Pose:
        """Return a frame's pose in the costmap's: the map's frame, or without a map odometry's."""
        if frame == self.map_frame:
            return Pose()
        own = self.odom_in(self.map_frame) if self.map_frame is not None else Pose()
        odom = self.odom_in(frame)
        if frame == self._feed.base_frame:
            odom = self._feed.sensors.state.pose.inverse()
        if own is None or odom is None:
            to = self.map_frame or self._feed.odom_frame or "odometry, which has not come yet"
            raise GoalError(f"no transform from the frame {frame!r} to {to}", Failure.TF_ERROR)
        return own.compose(odom.inverse())

    def _on_map(self, message: OccupancyGrid) -> None:
        try:
            self._navigator.router.set_map(grid_from(message))
        except InputError as error:
            if self.bad_map != str(error):
                self._node.get_logger().error(str(error))
            self.bad_map = str(error)
        else:
            self.bad_map, self.map_frame = None, frame_name(message.header.frame_id)

    def _on_goal(self, message: PoseStamped) -> None:
        frame = frame_name(message.header.frame_id)
        try:
            if not self._node.active:
                raise InputError("the helm is not active")
            goal = pose_from(message.pose, "the goal")
        except InputError as error:
            self._announced = ""
            self._end(GoalState.REJECTED, str(error), Failure.INVALID_INPUT)
            return
        old = self._request
        if old is None or (old.target, old.frame, old.offset) != (goal, frame, Pose()):
            self.start(Request(goal, frame))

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

    def _end(self, state: GoalState, reason: str, failure: Failure) -> None:
        self._navigator.end(state, reason, failure)
        self._close()
        self._stop()

    def _close(self) -> None:
        navigator, request, self._request = self._navigator, self._request, None
        if request:
            request.ended, request.arrived = True, navigator.state is GoalState.ARRIVED
            request.error = GoalError(navigator.reason or navigator.state.value, navigator.failure)

    def _place(self, request: Request) -> None:
        """Hand the request over in the odometry frame, or wait until that can be done."""
        navigator, odom_frame, target = self._navigator, self._feed.odom_frame, request.target
        if odom_frame is not None and request.frame == self._feed.base_frame:
            request.frame, request.offset = odom_frame, self._feed.sensors.state.pose
        odom = Pose() if isinstance(target, Manoeuvre) else self.odom_in(request.frame)
        is_new, request.handed_over = not request.handed_over, odom is not None
        if odom is None:
            self._wait_for_frame(request)
            return
        frame = odom.inverse().compose(request.offset)
        if isinstance(target, PathController):
            target.frame = frame
        if not isinstance(target, Pose):
            if is_new:
                navigator.follow(target)
        elif is_new:
            navigator.set_goal(frame.compose(target), request.passing)
        else:
            navigator.move_goal(frame.compose(target))

    def _wait_for_frame(self, request: Request) -> None:
        navigator, odom_frame = self._navigator, self._feed.odom_frame
        if odom_frame is None:
            navigator.end(GoalState.WAITING, self._feed.sensors.fault(self._node.now()) or "")
            return
        request.unplaced_seconds += self._settings.period
        if request.unplaced_seconds < _TRANSFORM_WAIT_SECONDS:
            navigator.end(GoalState.WAITING, "looking for the goal's frame")
        else:
            cause = f"no transform from the goal's frame {request.frame!r} to {odom_frame!r}"
            navigator.end(GoalState.REJECTED, cause, Failure.TF_ERROR)
            self._close()

    def _draw(self, header: Header) -> None:
        if self._route.get_subscription_count():
            route = self._navigator.route()
            step = max(1, -(-len(route) // _ROUTE_POSES))
            poses = (Pose(x, y) for x, y in route[::-step][::-1].tolist())
            self._route.publish(path_message(header, poses))
