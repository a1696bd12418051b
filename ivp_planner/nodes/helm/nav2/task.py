"""One accepted goal of an action. Its work is a generator, which takes a step in each cycle."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from builtin_interfaces.msg import Duration
from rclpy.action import ActionServer

from ivp_planner.errors import InputError
from ivp_planner.helm.failures import Failure, GoalError
from ivp_planner.helm.helm import Helm
from ivp_planner.helm.routing.navigator import Navigator
from ivp_planner.model.profile import Profile
from ivp_planner.nodes.helm.goals import Goals, Request
from ivp_planner.nodes.helm.nav2.error_codes import error_code
from ivp_planner.nodes.messages.geometry import duration_message
from ivp_planner.nodes.messages.nav2 import fill
from ivp_planner.nodes.runtime.filter_feed import FilterFeed
from ivp_planner.nodes.runtime.lifecycle import ManagedNode
from ivp_planner.nodes.runtime.parameters import HelmParameters
from ivp_planner.nodes.runtime.sensor_feed import SensorFeed

Steps = Iterator[None]
"""Ends with success, or raises GoalError or InputError."""


class Robot(NamedTuple):
    """The parts of a configured helm node."""

    node: ManagedNode[Any]
    settings: HelmParameters
    profile: Profile
    helm: Helm
    navigator: Navigator
    goals: Goals
    feed: SensorFeed
    filters: FilterFeed


class TaskServer(ActionServer):  # type: ignore[type-arg]  # generic only from Kilted on
    """rclpy wants a callback that returns the result. It is called once the result is known."""

    def notify_execute(self, goal_handle: Any, execute_callback: Any) -> None:
        if execute_callback:
            super().notify_execute(goal_handle, execute_callback)


class Task:
    """Attributes:
    action: the name of its type.
    goal, result, feedback: the action's messages.
    seconds: on the node's clock, since it began.
    """

    def __init__(
        self,
        robot: Robot,
        server: TaskServer,
        handle: Any,
        work: Callable[["Task"], Steps],
    ) -> None:
        kind: Any = server.action_type
        self.robot, self._server, self.handle, self.action = robot, server, handle, kind.__name__
        self.goal: Any = handle.request
        self.result, self.feedback = kind.Result(), kind.Feedback()
        self.seconds, self._time, self.ended = 0.0, robot.node.now(), False
        self._request: Request | None = None
        self._steps = work(self)

    @property
    def elapsed(self) -> Duration:
        return duration_message(self.seconds)

    def step(self) -> None:
        if self.ended:
            return
        now = self.robot.node.now()
        self.seconds, self._time = self.seconds + max(now - self._time, 0.0), now
        try:
            next(self._steps)
        except StopIteration:
            self._conclude(self.handle.succeed, None)
        except GoalError as error:
            self.abort(error)
        except InputError as error:
            self.abort(GoalError(str(error), Failure.INVALID_INPUT))

    def abort(self, error: GoalError) -> None:
        if not self.ended:
            fill(
                self.result, error_code=error_code(self.action, error.failure), error_msg=str(error)
            )
            if error.failure is not Failure.PREEMPTED:
                self.robot.node.get_logger().warning(f"{self.action} is aborted: {error}")
            self._conclude(self.handle.abort, error)

    def cancel(self) -> None:
        if not self.ended:
            self._conclude(self.handle.canceled, None)

    def tell(self, **fields: Any) -> None:
        self.handle.publish_feedback(fill(self.feedback, **fields))

    def ignore(self, *fields: str, because: str) -> None:
        for name in fields:
            if getattr(self.goal, name, None):
                self.robot.node.get_logger().warning(f"{self.action}: {name} is ignored: {because}")

    def drive(self, request: Request) -> Steps:
        """Take a step in each cycle until the robot has arrived."""
        robot, self._request, sound = self.robot, request, self.seconds
        if robot.helm.gives_goals:
            raise GoalError("the mission is giving the robot its goals")
        robot.goals.start(request)
        yield
        while not request.ended:
            if robot.helm.gives_goals:
                raise GoalError("the mission has given the robot a goal", Failure.PREEMPTED)
            if not robot.navigator.fault:
                sound = self.seconds
            elif self.seconds - sound > robot.settings.movement_time_allowance:
                raise GoalError(robot.navigator.fault, Failure.INPUT_TIMED_OUT)
            yield
        if not request.arrived:
            raise request.error

    def _conclude(self, transition: Callable[[], None], error: GoalError | None) -> None:
        self.ended = True
        if self._request:
            self.robot.goals.withdraw(self._request, error)
        fill(self.result, total_elapsed_time=self.elapsed)
        transition()
        self._server.notify_execute(self.handle, lambda _: self.result)
