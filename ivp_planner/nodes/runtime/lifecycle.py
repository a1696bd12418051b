"""The lifecycle that all our nodes share."""

import gc
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any, Generic, TypeVar

from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import InvalidHandle
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from rosgraph_msgs import msg as rosgraph

from ivp_planner.errors import InputError
from ivp_planner.nodes.runtime import parameters
from ivp_planner.nodes.runtime.bond import Bond
from ivp_planner.nodes.runtime.diagnostics import ERROR, OK, WARN, Diagnostics
from ivp_planner.nodes.runtime.queues import take_waiting

_Parameters = TypeVar("_Parameters", bound=parameters.NodeParameters)


class ManagedNode(LifecycleNode, Generic[_Parameters]):
    """Parameters are read on configure, and cannot change until cleanup.

    Attributes:
        resources: undone on cleanup; `configure` registers what it creates here.
        finished: set it to end the process.
        given: the parameters that the user has set, as against those left at their defaults.
    """

    def __init__(self, name: str, kind: type[_Parameters], **options: Any) -> None:
        super().__init__(name, **options)
        self._kind = kind
        self.given = parameters.declare(self, kind)
        self.add_on_set_parameters_callback(self._check_change)
        self.diagnostics = Diagnostics(self)
        self.resources = ExitStack()
        self.configured = self.active = self.finished = self._autostarting = False
        self._failure: Exception | None = None
        self.clock_feeds = [each for each in self.subscriptions if each.msg_type is rosgraph.Clock]
        self._bond = Bond(self)
        self._change_state = self._service_change_state.callback
        self._service_change_state.callback = self._on_change_state

    def configure(self, settings: _Parameters) -> None:
        raise NotImplementedError

    def deactivate(self) -> None:
        """Stop driving."""

    def seconds_to_stop(self) -> float:
        """Return how much longer the process must run once it is inactive."""
        return 0.0

    def before_exit(self) -> None:
        """Runs last, also after a crash."""

    def now(self) -> float:
        return self.get_clock().now().nanoseconds * 1e-9

    def catch_up_clock(self) -> None:
        """Take the newest simulated time."""
        with suppress(InvalidHandle):  # use_sim_time was turned off
            take_waiting(self.clock_feeds, 1)

    def autostart(self) -> None:
        """Configure and activate if asked to, raising what prevents it."""
        if parameters.read(self, self._kind).autostart:
            self._autostarting = True
            self.trigger_configure()
            if self._failure:
                raise self._failure
            self.trigger_activate()
            self._autostarting = False

    def advertise(self, kind: Any, topic: str, qos: Any) -> Any:
        publisher = self.create_publisher(kind, topic, qos)
        self.resources.callback(self.destroy_publisher, publisher)
        return publisher

    def listen(self, kind: Any, topic: str, callback: Callable[[Any], None], qos: Any) -> None:
        self.adopt([self.create_subscription(kind, topic, callback, qos)])

    def serve(self, kind: Any, name: str, callback: Callable[[Any, Any], Any]) -> None:
        self.resources.callback(self.destroy_service, self.create_service(kind, name, callback))

    def every(self, seconds: float, callback: Callable[[], None]) -> None:
        """Call back on the steady clock, which also runs while /clock is silent."""
        timer = self.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self.resources.callback(self.destroy_timer, timer)

    def adopt(self, subscriptions: list[Any]) -> None:
        for subscription in subscriptions:
            self.resources.callback(self.destroy_subscription, subscription)

    def on_configure(self, state: Any) -> TransitionCallbackReturn:
        self._failure = None
        try:
            self.configure(parameters.read(self, self._kind))
        except Exception as error:  # rclpy would swallow it
            self._failure = error
            self.resources.close()
            self.diagnostics.report(ERROR, "unconfigured", str(error))
            if not self._autostarting:
                self.get_logger().error(str(error))
            return TransitionCallbackReturn.FAILURE
        # Without this, a full collection walks all of numba's objects inside the control loop.
        gc.collect()
        gc.freeze()
        self.configured = True
        self.diagnostics.report(WARN, "inactive")
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: Any) -> TransitionCallbackReturn:
        self.active = True
        if not self._autostarting:
            self._bond.form()
        self.diagnostics.report(OK, "active")
        self.get_logger().info("ready")
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: Any) -> TransitionCallbackReturn:
        if self.active:
            self.active = False
            self.deactivate()
            self._bond.release()
            self.diagnostics.report(WARN, "inactive")
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: Any) -> TransitionCallbackReturn:
        self.on_deactivate(state)
        self.resources.close()
        self.configured = False
        gc.unfreeze()
        self.diagnostics.report(WARN, "unconfigured")
        return TransitionCallbackReturn.SUCCESS

    def on_shutdown(self, state: Any) -> TransitionCallbackReturn:
        return self.on_cleanup(state)

    def destroy_node(self) -> None:
        """rclpy leaves the state machine, which keeps the DDS participant and its shared memory."""
        self.on_cleanup(None)
        self._state_machine.destroy_when_not_in_use()
        super().destroy_node()

    def _on_change_state(self, request: Any, response: Any) -> Any:
        """Before Kilted, rclpy raises on a transition that the present state does not have."""
        try:
            return self._change_state(request, response)
        except RuntimeError:
            state = self._state_machine.current_state[1]
            self.get_logger().warning(
                f"refused lifecycle transition {request.transition.id}, as the node is {state}; "
                "under a lifecycle manager, set autostart to false"
            )
            response.success = False
            return response

    def _check_change(self, changes: list[Any]) -> SetParametersResult:
        ours = {each.name: each.value for each in changes if each.name in self._kind.model_fields}
        try:
            if self.configured and ours:
                raise InputError("parameters are read on configure; clean the node up first")
            if ours:
                parameters.read(self, self._kind, **ours)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self.given |= ours.keys()
        return SetParametersResult(successful=True)
