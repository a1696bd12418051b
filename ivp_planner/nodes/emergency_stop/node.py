"""The emergency stop node: it keeps a stop ready, and latches it for the helm when triggered."""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, cast

from nav_msgs import msg as nav
from std_msgs.msg import String
from std_srvs.srv import Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory
from visualization_msgs.msg import MarkerArray

from ivp_planner.emergency_stop import planner
from ivp_planner.emergency_stop.indoor import planner as indoor
from ivp_planner.emergency_stop.indoor.latch import PullAsideLatch
from ivp_planner.emergency_stop.latch import AT_REST, PreparedStop, StopLatch
from ivp_planner.errors import InputError
from ivp_planner.formats.config.profile import read_profile
from ivp_planner.formats.config.scenario import read_scenario
from ivp_planner.formats.hdmap.reader import parse_hdmap, read_hdmap
from ivp_planner.formats.maps.occupancy import read_map
from ivp_planner.formats.text.files import user_path
from ivp_planner.model.maps.grid import OccupancyGrid
from ivp_planner.model.maps.lanes import LaneMap
from ivp_planner.nodes.emergency_stop.feed import StopFeed
from ivp_planner.nodes.emergency_stop.markers import stop_markers
from ivp_planner.nodes.emergency_stop.parameters import EmergencyStopParameters
from ivp_planner.nodes.messages.geometry import header_message
from ivp_planner.nodes.messages.qos import LATCHED
from ivp_planner.nodes.messages.sensors import grid_from
from ivp_planner.nodes.messages.timed_path import place_message, trajectory_message
from ivp_planner.nodes.runtime.diagnostics import ERROR, OK, WARN
from ivp_planner.nodes.runtime.lifecycle import ManagedNode
from ivp_planner.numerics.jit import announce_compiling
from ivp_planner.sensing.ros_messages import frame_name

_DRAW_SECONDS = 0.5
_Planner = planner.StopPlanner | indoor.FloorPlanner


class EmergencyStopNode(ManagedNode[EmergencyStopParameters]):
    def __init__(self, **options: Any) -> None:
        super().__init__("emergency_stop", EmergencyStopParameters, **options)

    def configure(self, settings: EmergencyStopParameters) -> None:
        self._settings, self._period = settings, 1 / settings.planner_frequency
        self._scenario = read_scenario(user_path(settings.scenario) if settings.scenario else None)
        self._robot = read_profile(settings.robot) if settings.robot else None
        self._has_roads = False
        self._sent: PreparedStop | None = None
        self._loading: Future[_Planner] | None = None
        self._newest_map: Callable[[], _Planner] | None = None
        self._bad_map = self._announced = ""
        self._drawn = self._planned = 0.0
        self._latch: StopLatch | PullAsideLatch = StopLatch(
            self._scenario.vehicle, self._period / 4
        )
        # A thread, so that a trigger is answered while a large map loads.
        self._loader = self.resources.enter_context(ThreadPoolExecutor(1))
        self._inputs = StopFeed(self, settings, self._scenario, self._robot)
        # Nothing is sent at start: after a restart that would release a stop under way.
        self._paths = self.advertise(MultiDOFJointTrajectory, "stop_trajectory", LATCHED)
        self._status = self.advertise(String, "stop_status", LATCHED)
        self._markers = self.advertise(MarkerArray, "stop_markers", 1)
        self.serve(Trigger, "trigger_stop", self._on_trigger)
        self.serve(Trigger, "release_stop", self._on_release)
        self.resources.callback(self.destroy_timer, self.create_timer(self._period, self._cycle))
        with announce_compiling(self.get_logger().info):
            self._open_map()
            self._inputs.warm_up()

    def _open_map(self) -> None:
        """Without a file, an HD map that comes on its topic wins over an occupancy map."""
        settings, options = self._settings, (self._settings.origin(), self._scenario.driving_side)
        if settings.map_file:
            file = user_path(settings.map_file)
            self._adopt(
                self._for_floor(read_map(file))
                if settings.indoors
                else self._for_roads(read_hdmap(file, *options))
            )
            return

        def on_hd_map(message: String) -> None:
            self._has_roads = True
            self._newest_map = lambda: self._for_roads(
                parse_hdmap(message.data, "hd_map", *options)
            )

        def on_map(message: nav.OccupancyGrid) -> None:
            if not self._has_roads:
                frame = frame_name(message.header.frame_id)
                self._newest_map = lambda: self._for_floor(grid_from(message), frame)

        self.listen(String, "hd_map", on_hd_map, LATCHED)
        if self._robot:
            self.listen(nav.OccupancyGrid, "map", on_map, LATCHED)
            indoor.warm_up(self._robot, self._scenario.indoor)
        else:
            planner.warm_up(self._scenario)

    def _for_roads(self, lane_map: LaneMap) -> _Planner:
        for warning in lane_map.warnings:
            self.get_logger().warning(f"map: {warning}")
        planner.warm_up(self._scenario)
        return planner.StopPlanner(lane_map, self._scenario)

    def _for_floor(self, grid: OccupancyGrid, frame: str | None = None) -> _Planner:
        if self._robot is None:
            raise InputError("parameter robot: missing; an occupancy map needs a robot's profile")
        if frame not in (None, self._settings.map_frame):
            raise InputError(f"map is in the frame {frame!r:.60}; set map_frame to that")
        indoor.warm_up(self._robot, self._scenario.indoor)
        return indoor.FloorPlanner(grid, self._robot, self._scenario.indoor)

    def _adopt(self, made: _Planner) -> bool:
        """Returns False if it has to wait, because a stop on another kind of map is latched."""
        latch, indoors = self._latch, isinstance(made, indoor.FloorPlanner)
        if indoors != isinstance(latch, PullAsideLatch):
            if latch.latched:
                return False
            limit = self._period / 4
            self._latch = (
                PullAsideLatch(limit) if indoors else StopLatch(self._scenario.vehicle, limit)
            )
            self._inputs.look_for(indoors)
        self._latch.planner = cast(Any, made)
        return True

    def _take_map(self) -> None:
        """One map loads at a time, so that a stream of them from SLAM never starves the first."""
        if (loaded := self._loading) and loaded.done():
            self._bad_map = str(loaded.exception() or "")
            if self._bad_map:  # the last good map stands
                self.get_logger().error(self._bad_map)
            if self._bad_map or self._adopt(loaded.result()):
                self._loading = None
        if self._newest_map and self._loading is None:
            self._loading, self._newest_map = self._loader.submit(self._newest_map), None

    def _on_trigger(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        if self.active:
            if time.monotonic() - self._planned > 1.5 * self._period:
                self._plan()
            self._latch.trigger()
            self._publish()
        latched = self._latch.latched
        refusal = self._inputs.fault() if self.active else "the node is not active"
        response.success = latched is not None
        response.message = latched.text if latched else f"not triggered: {refusal}"
        return response

    def _on_release(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        response.success = True
        response.message = "released" if self._latch.latched else "no stop was latched here"
        self._latch.release()
        self._send(None)
        if self.active:
            self._plan()
            self._publish()
        return response

    def _cycle(self) -> None:
        if self.active:
            self._take_map()
            self._plan()
            self._publish()
            self._draw()

    def _plan(self) -> None:
        began = time.monotonic()
        if inputs := self._inputs.inputs():
            self._latch.update(inputs)
            self._planned = time.monotonic()
            self.diagnostics.add_cycle(self._planned - began)
            self.diagnostics.missed_deadlines += self._planned - began > self._period

    def _send(self, prepared: PreparedStop | None) -> None:
        header, self._sent = (
            header_message(self.now(), self._inputs.feed.odom_frame or ""),
            prepared,
        )
        if prepared and prepared.goal:
            self._paths.publish(place_message(prepared.goal, header))
        else:
            self._paths.publish(
                trajectory_message(prepared.manoeuvre.path if prepared else None, header)
            )

    def _publish(self) -> None:
        latched = self._latch.latched
        if latched is not self._sent:
            self._send(latched)
        if (prepared := latched or self._latch.ready) is None:
            level, state, reason = WARN, "waiting", self._inputs.fault() or ""
        else:
            vehicle = self._inputs.odometry.state
            moving = abs(vehicle.speed) >= AT_REST
            state = (
                ("stopped" if self._latch.has_stopped(vehicle) else "stopping")
                if latched
                else "ready"
            )
            level = WARN if latched or (moving and prepared.merit < 2) else OK
            reason = prepared.text
            if not latched and self._latch.planner is None:
                level, reason = WARN, reason if "no map yet" in reason else f"{reason}; no map yet"
        if place := prepared and prepared.stop and prepared.stop.place:
            self.diagnostics.values = {"value": place.value, "upper_bound": place.upper_bound}
        else:
            self.diagnostics.values = {}
        self.diagnostics.report(ERROR if self._bad_map else level, state, self._bad_map or reason)
        if (text := f"{state}: {reason}") != self._announced:
            self._announced = text
            self._status.publish(String(data=text))
            if latched:
                self.get_logger().info(text)

    def _draw(self) -> None:
        latch, due = self._latch, time.monotonic() - self._drawn > _DRAW_SECONDS
        if due and latch.ready and self._markers.get_subscription_count():
            self._drawn = time.monotonic()
            header = header_message(self.now(), self._inputs.feed.odom_frame or "")
            self._markers.publish(stop_markers(latch, self._inputs.body, header))
