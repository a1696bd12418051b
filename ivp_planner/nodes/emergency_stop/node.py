"""The emergency stop node: it keeps a stop ready, and latches it for the helm when triggered."""

import time
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from nav_msgs.msg import Odometry
from pydantic import Field
from std_msgs.msg import String
from std_srvs.srv import Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory
from visualization_msgs.msg import MarkerArray

from ivp_planner.emergency_stop.latch import AT_REST, PreparedStop, StopInputs, StopLatch
from ivp_planner.emergency_stop.planner import MAX_SPEED, StopPlanner, warm_up
from ivp_planner.errors import InputError
from ivp_planner.formats.config.scenario import read_scenario
from ivp_planner.formats.hdmap.reader import parse_hdmap, read_hdmap
from ivp_planner.formats.text.files import user_path
from ivp_planner.model.contacts import ContactSettings
from ivp_planner.model.maps.lanes import LaneMap
from ivp_planner.model.pose import Pose
from ivp_planner.model.validation import Number
from ivp_planner.nodes.emergency_stop.markers import stop_markers
from ivp_planner.nodes.messages.contacts import CONTACTS_QOS, add_contact
from ivp_planner.nodes.messages.geometry import header_message
from ivp_planner.nodes.messages.qos import LATCHED
from ivp_planner.nodes.messages.timed_path import trajectory_message
from ivp_planner.nodes.runtime.diagnostics import ERROR, OK, WARN
from ivp_planner.nodes.runtime.lifecycle import ManagedNode
from ivp_planner.nodes.runtime.parameters import NodeParameters
from ivp_planner.nodes.runtime.sensor_feed import SensorFeed
from ivp_planner.numerics.jit import announce_compiling
from ivp_planner.sensing.contact_table import ContactTable
from ivp_planner.sensing.odometry_buffer import OdometryBuffer

_DRAW_SECONDS = 0.5
_FASTEST_TURN = 2.0  # rad/s


class EmergencyStopParameters(NodeParameters):
    map_file: str = Field(default="", description="OpenDRIVE or Lanelet2; empty waits for hd_map.")
    map_origin: str = Field(
        default="", description="'LAT, LON' where x and y are 0 on a Lanelet2 map in degrees."
    )
    scenario: str = Field(default="", description="A scenario's path; empty is the default one.")
    map_frame: str = Field(default="map", min_length=1, description="The map's frame.")
    map_frame_is_odom: bool = Field(
        default=False, description="Take the map's frame to coincide with odometry's, without tf."
    )
    planner_frequency: Number = Field(default=10.0, ge=1, le=50, description="Plans per second.")
    odom_timeout: Number = Field(
        default=0.5, ge=0.02, le=10, description="Older odometry is not planned from (s)."
    )
    contact_radius: Number = Field(default=1.0, ge=0, le=100, description="A contact's size (m).")
    contact_timeout: Number = Field(
        default=3.0, ge=0.1, le=3600, description="An unreported contact is then forgotten (s)."
    )

    def origin(self) -> tuple[float, float] | None:
        if not self.map_origin.strip():
            return None
        try:
            latitude, longitude = map(float, self.map_origin.replace(",", " ").split())
        except ValueError:
            raise InputError("parameter map_origin: expected 'LAT, LON' in degrees") from None
        return latitude, longitude


class EmergencyStopNode(ManagedNode[EmergencyStopParameters]):
    def __init__(self, **options: Any) -> None:
        super().__init__("emergency_stop", EmergencyStopParameters, **options)

    def configure(self, settings: EmergencyStopParameters) -> None:
        self._settings, self._origin = settings, settings.origin()
        self._period = 1 / settings.planner_frequency
        scenario = user_path(settings.scenario) if settings.scenario else None
        self._scenario = read_scenario(scenario)
        file = user_path(settings.map_file)
        lane_map = read_hdmap(file, self._origin) if settings.map_file else None
        self._latch = StopLatch(self._scenario.vehicle, time_limit=self._period / 4)
        self._odometry = OdometryBuffer(MAX_SPEED / 3, _FASTEST_TURN, settings.odom_timeout)
        timeout = settings.contact_timeout
        self._contacts = ContactTable(
            ContactSettings(
                radius=settings.contact_radius, stale_after=timeout / 3, forget_after=timeout
            )
        )
        self._sent: PreparedStop | None = None
        self._loading: Future[StopPlanner] | None = None
        self._bad_map = self._announced = ""
        self._drawn = self._planned = 0.0
        self._connect()
        with announce_compiling(self.get_logger().info):
            warm_up(self._scenario)
        if lane_map:
            self._latch.planner = self._planner_for(lane_map)

    def _connect(self) -> None:
        # Nothing is sent at start: after a restart that would release a stop under way.
        self._paths = self.advertise(MultiDOFJointTrajectory, "stop_trajectory", LATCHED)
        self._status = self.advertise(String, "stop_status", LATCHED)
        self._markers = self.advertise(MarkerArray, "stop_markers", 1)
        self._feed = SensorFeed(self, self._odometry, None)
        self.listen(Odometry, "contacts", self._on_contact, CONTACTS_QOS)
        if not self._settings.map_file:
            # A thread, so that a trigger is answered while a large map loads.
            self._loader = self.resources.enter_context(ThreadPoolExecutor(1))
            self.listen(String, "hd_map", self._on_map, LATCHED)
        for name, answer in (
            ("trigger_stop", self._on_trigger),
            ("release_stop", self._on_release),
        ):
            self.resources.callback(
                self.destroy_service, self.create_service(Trigger, name, answer)
            )
        self.resources.callback(self.destroy_timer, self.create_timer(self._period, self._cycle))

    def _planner_for(self, lane_map: LaneMap) -> StopPlanner:
        for warning in lane_map.warnings:
            self.get_logger().warning(f"map: {warning}")
        return StopPlanner(lane_map, self._scenario)

    def _on_map(self, message: String) -> None:
        if self._loading:
            self._loading.cancel()
        self._loading = self._loader.submit(
            lambda: self._planner_for(parse_hdmap(message.data, "hd_map", self._origin))
        )

    def _take_map(self) -> None:
        if self._loading and self._loading.done():
            loaded, self._loading = self._loading, None
            self._bad_map = str(loaded.exception() or "")
            if self._bad_map:  # the last good map stands
                self.get_logger().error(self._bad_map)
            else:
                self._latch.planner = loaded.result()

    def _in_odom(self, frame: str) -> Pose | None:
        if self._settings.map_frame_is_odom and frame == self._settings.map_frame:
            return Pose()
        return (odom := self._feed.odom_in(frame)) and odom.inverse()

    def _on_contact(self, message: Odometry) -> None:
        if self._feed.odom_frame is not None:
            add_contact(self._contacts, message, self.now(), self._in_odom)

    def _on_trigger(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        if self.active:
            if time.monotonic() - self._planned > 1.5 * self._period:
                self._plan()
            self._latch.trigger()
            self._publish()
        latched = self._latch.latched
        refusal = self._odometry.fault(self.now()) if self.active else "the node is not active"
        response.success = latched is not None
        response.message = latched.text if latched else f"not triggered: {refusal}"
        return response

    def _on_release(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        response.success = True
        response.message = "released" if self._latch.latched else "no stop was latched here"
        self._latch.release()
        self._send(None)
        if self.active:
            self._publish()
        return response

    def _cycle(self) -> None:
        if self.active:
            self._take_map()
            self._plan()
            self._publish()
            self._draw()

    def _plan(self) -> None:
        self._feed.catch_up()
        if self._feed.odom_frame is None:
            return
        began, now, state = time.monotonic(), self.now(), self._odometry.state
        contacts = [each.at(state.time) for each in self._contacts.at(now)]
        faults = self._odometry.fault(now), self._contacts.fault(now)
        self._latch.update(
            StopInputs(state, self._in_odom(self._settings.map_frame), contacts, *faults)
        )
        self._planned = time.monotonic()
        self.diagnostics.add_cycle(self._planned - began)
        self.diagnostics.missed_deadlines += self._planned - began > self._period

    def _send(self, prepared: PreparedStop | None) -> None:
        header, self._sent = header_message(self.now(), self._feed.odom_frame or ""), prepared
        self._paths.publish(
            trajectory_message(prepared.manoeuvre.path if prepared else None, header)
        )

    def _publish(self) -> None:
        latched = self._latch.latched
        if latched is not self._sent:
            self._send(latched)
        if (prepared := latched or self._latch.ready) is None:
            level, state, reason = WARN, "waiting", self._odometry.fault(self.now()) or ""
        else:
            moving = abs(self._odometry.state.speed) >= AT_REST
            state = ("stopping" if moving else "stopped") if latched else "ready"
            level = WARN if latched or (moving and prepared.merit < 2) else OK
            reason = prepared.text
            if not latched and self._latch.planner is None and not moving:
                level, reason = WARN, f"{reason}; no map yet"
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
            header = header_message(self.now(), self._feed.odom_frame or "")
            self._markers.publish(stop_markers(latch, self._scenario.vehicle, header))
