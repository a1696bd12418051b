"""An executor that costs little on the paths that run in every cycle.

rclpy's own builds a new wait set twice for each message, which takes about a millisecond. This one
keeps its wait set, and calls timers and subscriptions itself. The rest is rare, and left to rclpy.
"""

import math
import time
from contextlib import suppress
from typing import Any

from rclpy.action import ActionServer
from rclpy.clock import ClockType
from rclpy.exceptions import InvalidHandle
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.waitable import NumberOfEntities

from ivp_planner.nodes.runtime.lifecycle import ManagedNode
from ivp_planner.nodes.runtime.queues import is_polled, polled, take_waiting

_EVENTS_SECONDS = 1.0  # between two looks at rclpy's warnings, such as of mismatched QoS
_RATE_SECONDS = 0.03  # over which the pace of simulated time is measured
_SLEEP_SHARE, _LEAST_SLEEP = 0.9, 0.002  # of the time to a simulated timer, and seconds

_Entities = tuple[list[Any], list[Any], list[Any]]  # subscriptions, services and waitables


class LeanExecutor(SingleThreadedExecutor):
    """Spins one node. It hears every message on /clock only just before a timer is due."""

    def __init__(self, node: ManagedNode[Any]) -> None:
        super().__init__(context=node.context)
        self.add_node(node)
        self._node, self._clock_feeds = node, [polled(each) for each in node.clock_feeds]
        self._entities: _Entities | None = None
        self._rclpy_due = 0.0
        self._rate, self._measured = 1.0, (time.monotonic(), node.now())

    def create_task(self, callback: Any, *args: Any, **kwargs: Any) -> Any:
        self._rclpy_due = 0.0
        return super().create_task(callback, *args, **kwargs)

    def turn(self, most: float) -> None:
        """Wait for up to `most` seconds, and run what is ready."""
        subscriptions, rare = self._wait(*self._patience(most))
        self._node.catch_up_clock()
        with suppress(InvalidHandle):  # one callback has destroyed another's entity
            for timer in list(self._node.timers):
                if timer.is_ready():
                    timer.handle.call_timer()
                    timer.callback()  # type: ignore[call-arg, misc]
            take_waiting(subscriptions, 1)
        if rare or time.monotonic() >= self._rclpy_due:
            self._rclpy_due = time.monotonic() + _EVENTS_SECONDS
            self._let_rclpy_run()

    def _patience(self, most: float) -> tuple[float, bool]:
        """Return how long to wait, and whether a message on /clock is to end the wait."""
        steady = simulated = math.inf
        for timer in self._node.timers:
            if (left := timer.time_until_next_call()) is None:  # cancelled
                continue
            if self._clock_feeds and timer.clock.clock_type == ClockType.ROS_TIME:
                simulated = min(simulated, left * 1e-9)
            else:
                steady = min(steady, left * 1e-9)
        most = max(0.0, min(most, steady, self._rclpy_due - time.monotonic()))
        if simulated <= 0:
            return 0.0, False
        sleep = _SLEEP_SHARE * simulated / self._simulation_rate()
        return (most, True) if sleep < _LEAST_SLEEP else (min(most, sleep), False)

    def _simulation_rate(self) -> float:
        """Return how fast simulated time has lately run. It errs on the fast side."""
        wall = time.monotonic()
        if self._clock_feeds and (elapsed := wall - self._measured[0]) > _RATE_SECONDS:
            now = self._node.now()
            rate = min((now - self._measured[1]) / elapsed, 1e3)
            self._rate, self._measured = max(1.0, rate, 0.8 * self._rate), (wall, now)
        return self._rate

    def _wait(self, seconds: float, hears_clock: bool) -> tuple[list[Any], bool]:
        """Return the subscriptions that have a message, and whether anything else is ready."""
        node = self._node
        entities: _Entities = list(node.subscriptions), list(node.services), list(node.waitables)
        if entities != self._entities:
            self._rebuild(entities)
        wait_set, services = self._wait_set, entities[1]
        wait_set.clear_entities()
        for subscription in self._heard + self._clock_feeds * hears_clock:
            wait_set.add_subscription(subscription.handle)
        for service in services:
            wait_set.add_service(service.handle)
        for server in self._servers:
            server.add_to_wait_set(wait_set)
        wait_set.wait(round(seconds * 1e9))
        ready = wait_set.get_ready_entities("subscription")
        rare = bool(wait_set.get_ready_entities("service") or wait_set.get_ready_entities("timer"))
        return [each for each in self._heard if each.handle.pointer in ready], rare

    def _rebuild(self, entities: _Entities) -> None:
        self._entities = subscriptions, services, waitables = entities
        self._clock_feeds = [each for each in self._clock_feeds if each in subscriptions]
        self._heard = [each for each in subscriptions if not is_polled(each)]
        self._servers = [each for each in waitables if isinstance(each, ActionServer)]
        own = NumberOfEntities(len(subscriptions), 0, 0, 0, len(services))
        count = sum((each.get_num_entities() for each in self._servers), own)
        assert self.context.handle
        self._wait_set = rclpy_implementation.WaitSet(
            count.num_subscriptions,
            count.num_guard_conditions,
            count.num_timers,
            count.num_clients,
            count.num_services,
            count.num_events,
            self.context.handle,
        )

    def _let_rclpy_run(self) -> None:
        with suppress(TimeoutException):
            while True:
                handler, _, _ = self.wait_for_ready_callbacks(timeout_sec=0)
                handler()
                if (error := handler.exception()) is not None:
                    raise error
