"""The trajectory node: answers each tick of the follower with a plan for the next."""

import functools
import math
import time
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, TwistStamped
from nav_msgs.msg import Path
from sensor_msgs.msg import JointState, PointCloud2
from std_msgs.msg import Float64, Float64MultiArray, Header, String
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import Marker, MarkerArray

from ivp_planner.model.commands import Decision, Plan
from ivp_planner.nodes.messages.geometry import header_message, path_message
from ivp_planner.nodes.messages.planning import (
    HINDRANCE,
    LOCAL_PATH,
    SPEED_LIMIT,
    command_from,
    decision_from,
    plan_message,
    with_local_path,
)
from ivp_planner.nodes.messages.qos import LATCHED
from ivp_planner.nodes.messages.tracks import track_markers, tracks_message
from ivp_planner.nodes.runtime import journal
from ivp_planner.nodes.runtime.diagnostics import ERROR, OK, WARN
from ivp_planner.nodes.runtime.filter_feed import FilterFeed
from ivp_planner.nodes.runtime.lifecycle import ManagedNode
from ivp_planner.nodes.runtime.parameters import TrajectoryParameters
from ivp_planner.nodes.runtime.sensor_feed import SensorFeed
from ivp_planner.nodes.runtime.transforms import TFMessage
from ivp_planner.nodes.trajectory.hand_over import HandOver
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import announce_compiling
from ivp_planner.trajectory import planner
from ivp_planner.trajectory.warm_up import warm_up

_LEVELS = {planner.FAULT: ERROR, planner.BLOCKED: WARN, planner.WAITING: WARN}
_SEARCH_SHARE = 0.7  # of the time to the next tick; the rest is for the plan's journey
_DRAW_SECONDS = 0.09
_NO_TRACKS_SECONDS = 0.5  # between two messages that say there are none
_SLICES_DRAWN = 12
_TICKS_QUEUED = 10
_SILENCE_SECONDS = 1.0


class TrajectoryNode(ManagedNode[TrajectoryParameters]):
    def __init__(self, **options: Any) -> None:
        super().__init__("trajectory", TrajectoryParameters, **options)

    def configure(self, settings: TrajectoryParameters) -> None:
        profile = settings.profile()
        if TFMessage is None:
            self.get_logger().info("tf2_msgs is absent: the lidar's mount comes from the profile")
        self._period, self._drawn = settings.period, 0.0
        self._backlog = _TICKS_QUEUED
        self._planner = planner.TrajectoryPlanner(profile, settings.period, not settings.replaying)
        self._feed = SensorFeed(self, self._planner.sensors, profile, settings)
        odom_in = functools.partial(self._feed.odom_in, map_is_odom=settings.map_frame_is_odom)
        self._filters = FilterFeed(self, settings, profile.limits.max_speed, odom_in)
        self.listen(Float64, SPEED_LIMIT, self._on_speed_limit, LATCHED)
        self._journal = journal.of_planner(self._planner, settings.period)
        self._commands = self.advertise(JointTrajectory, "plan_commands", 1)
        self._path = self.advertise(Path, "plan", 1)
        self._set = self.advertise(Marker, "reachable_set", 1)
        self._tracks = self.advertise(PointCloud2, "tracks", 1)
        self._track_markers = self.advertise(MarkerArray, "track_markers", 1)
        self._hindrance = self.advertise(String, HINDRANCE, LATCHED)
        self._hindered_by, self._tracks_sent = "", (0.0, False)
        self._hindrance.publish(String())
        self._ticked = time.monotonic()
        self.every(_SILENCE_SECONDS / 2, self._watch_ticks)
        self._hand_over = HandOver(self, self._planner.free_space, len(profile.body.normals))
        self.serve(Trigger, "assume_clear", self._on_assume_clear)
        self.listen(TwistStamped, "sent_command", self._on_tick, _TICKS_QUEUED)
        self._decision: Decision | None = None
        self._local_path = Float64MultiArray()
        self.listen(Float64MultiArray, LOCAL_PATH, self._on_local_path, 1)
        # DDS discovery goes on meanwhile. The helm takes the last subscription as readiness.
        with announce_compiling(self.get_logger().info):
            warm_up()
        self.listen(JointState, "helm_decision", self._on_decision, 1)

    def before_exit(self) -> None:
        if self.configured:
            journal.leave("trajectory", self._journal)

    def _on_speed_limit(self, message: Float64) -> None:
        self._filters.speed_limit = message.data if message.data > 0 else math.nan

    def _watch_ticks(self) -> None:
        """Tell the helm why nothing moves, when no cycle runs to say so."""
        if not self.active:
            self._hinder("the trajectory node is not active")
        elif time.monotonic() - self._ticked > _SILENCE_SECONDS:
            self._hinder("the follower is not running")

    def _hinder(self, reason: str) -> None:
        if reason != self._hindered_by:
            self._hindered_by = reason
            self._hindrance.publish(String(data=reason))

    def _on_decision(self, message: JointState) -> None:
        self._decision = decision_from(message)
        self._on_local_path(self._local_path)

    def _on_local_path(self, message: Float64MultiArray) -> None:
        """Either of the two topics may be heard first."""
        self._local_path = message
        self._planner.set_decision(with_local_path(self._decision, message, 2.5 * self._period))

    def _on_assume_clear(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._feed.catch_up()
        refusal: str | None = "the trajectory node is not running yet"
        if self.active and self._hand_over.settled():
            refusal = self._planner.assume_clear(self.now())
        response.success = refusal is None
        response.message = refusal or "unseen space within start_clearance is taken as free"
        self.get_logger().warning(f"assume_clear: {response.message}")
        return response

    def _on_tick(self, message: TwistStamped) -> None:
        began, command = time.monotonic(), command_from(message)
        self._planner.add_command(command)
        self._ticked = began
        self._backlog = max(0, self._backlog - 1)  # ticks from while the kernels loaded
        if not self.active or (self._backlog and self.now() > command.time + self._period):
            return
        if not self._hand_over.settled():
            self._commands.publish(plan_message(None))
            return
        self._feed.catch_up()
        self._planner.filters = self._filters.current()
        now, next_tick = self.now(), command.time + self._period
        deadline = began + _SEARCH_SHARE * (next_tick - now)
        plan = self._planner.cycle(now, lambda: time.monotonic() > deadline)
        self._hand_over.publish()
        self._commands.publish(plan_message(plan))
        spent, late = time.monotonic() - began, self.now() > next_tick
        self._report(spent, late)
        if self._journal:
            self._journal.add(now, command, plan, 1e3 * spent, late)
        if self._feed.odom_frame is None:
            return
        header, tracks = header_message(now, self._feed.odom_frame), self._planner.tracks
        if tracks or self._tracks_sent[1] or began - self._tracks_sent[0] > _NO_TRACKS_SECONDS:
            self._tracks_sent = began, bool(tracks)
            self._tracks.publish(tracks_message(tracks, header))
        if began - self._drawn > _DRAW_SECONDS:
            self._drawn = began
            self._draw(plan, header)

    def _report(self, seconds: float, late: bool) -> None:
        state, reason, solution = self._planner.state, self._planner.reason, self._planner.solution
        self.diagnostics.add_cycle(seconds)
        self.diagnostics.missed_deadlines += late and state not in (planner.IDLE, planner.WAITING)
        self.diagnostics.values = {"departures": self._planner.departures}
        self.diagnostics.values["scan_alarms"] = self._planner.free_space.alarms
        self.diagnostics.values["tracks"] = len(self._planner.tracks)
        self.diagnostics.values["mover_breaches"] = self._planner.movers.breaches
        self._hinder(self._planner.hindrance)
        if solution:
            self.diagnostics.values["search"] = solution.status.value
            if solution.peak:
                self.diagnostics.values["gap"] = f"{solution.cost - solution.lower_bound:.2g}"
        level = _LEVELS.get(state, OK)
        if self.diagnostics.report(level, state, reason) and level == ERROR:
            self.get_logger().warning(f"braking: {reason}", throttle_duration_sec=2.0)

    def _draw(self, plan: Plan | None, header: Header) -> None:
        if self._path.get_subscription_count():
            poses = self._planner.expected_path(plan) if plan else []
            self._path.publish(path_message(header, poses))
        if self._track_markers.get_subscription_count():
            self._track_markers.publish(track_markers(self._planner.tracks, header))
        if self._set.get_subscription_count():
            self._set.publish(_outlines(header, self._planner.reachable_polygons()))


def _outlines(header: Header, polygons: Floats | None) -> Marker:
    marker = Marker(header=header, ns="reachable_set", type=Marker.LINE_LIST)
    if polygons is None:
        marker.action = Marker.DELETE
        return marker
    marker.scale.x, marker.color.g, marker.color.b, marker.color.a = 0.008, 0.8, 0.4, 0.8
    drawn = polygons[np.linspace(0, len(polygons) - 1, _SLICES_DRAWN).astype(int)]
    ends = np.stack([drawn, np.roll(drawn, -1, axis=1)], axis=2).reshape(-1, 2)
    marker.points = [Point(x=x, y=y) for x, y in ends.tolist()]
    return marker
