"""The lifecycle that all our nodes share."""

import gc
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, Generic, TypeVar

from rcl_interfaces.msg import SetParametersResult
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn

from ivp_planner.errors import InputError
from ivp_planner.nodes.runtime import parameters
from ivp_planner.nodes.runtime.diagnostics import ERROR, OK, WARN, Diagnostics

_Parameters = TypeVar("_Parameters", bound=parameters.NodeParameters)


class ManagedNode(LifecycleNode, Generic[_Parameters]):
    """Parameters are read on configure, and cannot change until cleanup.

    Attributes:
        resources: undone on cleanup; `configure` registers what it creates here.
        finished: set it to end the process.
    """

    def __init__(self, name: str, kind: type[_Parameters], **options: Any) -> None:
        super().__init__(name, **options)
        self._kind = kind
        parameters.declare(self, kind)
        self.add_on_set_parameters_callback(self._check_change)
        self.diagnostics = Diagnostics(self)
        self.resources = ExitStack()
        self.configured = self.active = self.finished = self._autostarting = False
        self._failure: Exception | None = None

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

    def autostart(self) -> None:
        """Configure and activate if asked to, raising what prevents it."""
        if parameters.read(self, self._kind).autostart:
            self._autostarting = True
            self.trigger_configure()
            self._autostarting = False
            if self._failure:
                raise self._failure
            self.trigger_activate()

    def advertise(self, kind: Any, topic: str, qos: Any) -> Any:
        publisher = self.create_publisher(kind, topic, qos)
        self.resources.callback(self.destroy_publisher, publisher)
        return publisher

    def listen(self, kind: Any, topic: str, callback: Callable[[Any], None], qos: Any) -> None:
        self.adopt([self.create_subscription(kind, topic, callback, qos)])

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
        self.diagnostics.report(OK, "active")
        self.get_logger().info("ready")
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: Any) -> TransitionCallbackReturn:
        if self.active:
            self.active = False
            self.deactivate()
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

    def _check_change(self, changes: list[Any]) -> SetParametersResult:
        ours = {each.name: each.value for each in changes if each.name in self._kind.model_fields}
        try:
            if self.configured and ours:
                raise InputError("parameters are read on configure; clean the node up first")
            if ours:
                parameters.read(self, self._kind, **ours)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)
