"""The action servers, and the services by which clients learn that navigation is up."""

import enum
import functools
import time
from collections.abc import Callable, Iterator
from typing import Any

from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from rclpy.action import CancelResponse, GoalResponse
from std_srvs.srv import Trigger

from ivp_planner.helm.failures import Failure, GoalError
from ivp_planner.nodes.helm.chores import Chores
from ivp_planner.nodes.helm.nav2 import behaviours, navigation, planning
from ivp_planner.nodes.helm.nav2.task import Robot, Steps, Task, TaskServer
from ivp_planner.nodes.messages.nav2 import nav2_interfaces
from ivp_planner.nodes.runtime.lifecycle import ManagedNode


class _Lane(enum.Enum):
    """A new task replaces the one in its lane, but those that plan wait their turn."""

    MOVING = enum.auto()
    WAITING = enum.auto()
    PLANNING = enum.auto()


_ACTIONS: dict[str, tuple[str, _Lane, Callable[[Task], Steps]]] = {
    "navigate_to_pose": ("NavigateToPose", _Lane.MOVING, navigation.navigate_to_pose),
    "navigate_through_poses": (
        "NavigateThroughPoses",
        _Lane.MOVING,
        navigation.navigate_through_poses,
    ),
    "follow_waypoints": ("FollowWaypoints", _Lane.MOVING, navigation.follow_waypoints),
    "follow_path": ("FollowPath", _Lane.MOVING, navigation.follow_path),
    "spin": ("Spin", _Lane.MOVING, behaviours.spin),
    "backup": ("BackUp", _Lane.MOVING, behaviours.back_up),
    "drive_on_heading": ("DriveOnHeading", _Lane.MOVING, behaviours.drive_on_heading),
    "wait": ("Wait", _Lane.WAITING, behaviours.wait),
    "compute_path_to_pose": ("ComputePathToPose", _Lane.PLANNING, planning.compute_path_to_pose),
    "compute_path_through_poses": (
        "ComputePathThroughPoses",
        _Lane.PLANNING,
        planning.compute_path_through_poses,
    ),
    "smooth_path": ("SmoothPath", _Lane.PLANNING, planning.smooth_path),
}
_NAVIGATORS = {"NavigateToPose", "NavigateThroughPoses"}  # in Nav2, neither pre-empts the other
_RESULT_SECONDS = 900  # for which a result is kept
_LINGER_SECONDS = 0.5  # before the process ends, for results to reach their clients
_MOST_WAITING = 100


class ActionServers:
    """They outlive cleanup, so that a client can still fetch its result.

    Attributes:
        robot: set while the node is configured.
    """

    def __init__(
        self, node: ManagedNode[Any], chores: Chores, ready: Callable[[], bool], managed: bool
    ) -> None:
        """A node that is `managed` leaves `is_active` to its lifecycle manager."""
        self._node, self._chores, self._ready = node, chores, ready
        self.robot: Robot | None = None
        self._tasks: dict[_Lane, list[Task]] = {lane: [] for lane in _Lane}
        self._aborted = -_LINGER_SECONDS
        self._servers = {name: self._serve(name) for name in _ACTIONS}
        node.create_service(GetState, "bt_navigator/get_state", self._on_get_state)
        if not managed:
            node.create_service(
                Trigger, "lifecycle_manager_navigation/is_active", self._on_is_active
            )

    def step(self) -> None:
        """Call it after each cycle."""
        for lane in _Lane.MOVING, _Lane.WAITING:
            for task in self._running(lane):
                task.step()

    def abort_all(self, reason: str) -> None:
        for lane in _Lane:
            for task in self._running(lane):
                task.abort(GoalError(reason))
                self._aborted = time.monotonic()

    def seconds_to_answer(self) -> float:
        return max(0.0, self._aborted + _LINGER_SECONDS - time.monotonic())

    def destroy(self) -> None:
        while self._servers:
            self._servers.popitem()[1].destroy()

    def _serve(self, name: str) -> TaskServer:
        return TaskServer(
            self._node,
            getattr(nav2_interfaces("action"), _ACTIONS[name][0]),
            name,
            lambda _: None,
            goal_callback=functools.partial(self._on_goal, name),
            handle_accepted_callback=functools.partial(self._on_accepted, name),
            cancel_callback=self._on_cancel,
            result_timeout=_RESULT_SECONDS,
        )

    def _running(self, lane: _Lane) -> list[Task]:
        self._tasks[lane] = [task for task in self._tasks[lane] if not task.ended]
        return self._tasks[lane]

    def _on_goal(self, name: str, _: Any) -> GoalResponse:
        if not (self._node.active and self.robot):
            cause = "the helm is not active"
        elif len(self._running(_ACTIONS[name][1])) >= _MOST_WAITING:
            cause = f"{_MOST_WAITING} others are waiting"
        else:
            return GoalResponse.ACCEPT
        self._node.get_logger().warning(f"a goal on {name} is rejected, as {cause}")
        return GoalResponse.REJECT

    def _on_accepted(self, name: str, handle: Any) -> None:
        assert self.robot
        handle.execute()
        self.robot.feed.catch_up()
        _, lane, work = _ACTIONS[name]
        task, others = Task(self.robot, self._servers[name], handle, work), self._running(lane)
        self._tasks[lane] = [*others, task]
        if lane is _Lane.PLANNING:
            if not others:
                self._chores.add(self._planning())
        elif not self._node.now():
            task.abort(GoalError("use_sim_time is set, but nothing has come on /clock"))
        elif others and {task.action, others[0].action} == _NAVIGATORS:
            task.abort(GoalError(f"{others[0].action} is running; cancel it first"))
        else:
            task.step()  # first, so that the robot does not stop in between
            for other in others:
                other.abort(GoalError("replaced by a newer goal", Failure.PREEMPTED))

    def _planning(self) -> Iterator[None]:
        while waiting := self._running(_Lane.PLANNING):
            waiting[0].step()
            yield

    def _on_cancel(self, handle: Any) -> CancelResponse:
        """The goal counts as cancelling only once this has returned."""
        for lane in _Lane:
            for task in self._running(lane):
                if task.handle is handle and self._node.executor:
                    self._node.executor.create_task(task.cancel)
                    return CancelResponse.ACCEPT
        return CancelResponse.REJECT

    def _on_get_state(self, _: Any, response: Any) -> Any:
        state = State(id=State.PRIMARY_STATE_UNCONFIGURED, label="unconfigured")
        if self._ready():
            state = State(id=State.PRIMARY_STATE_ACTIVE, label="active")
        elif self._node.configured:
            state = State(id=State.PRIMARY_STATE_INACTIVE, label="inactive")
        response.current_state = state
        return response

    def _on_is_active(self, _: Any, response: Any) -> Any:
        response.success = self._ready()
        return response
