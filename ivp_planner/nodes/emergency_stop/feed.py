"""What the emergency stop node hears: odometry, lidars, contacts and keep-out zones."""

from typing import Any

import numpy as np
from nav_msgs.msg import Odometry

from ivp_planner.emergency_stop.car_profile import car_profile
from ivp_planner.emergency_stop.latch import StopInputs
from ivp_planner.emergency_stop.scenario import Scenario
from ivp_planner.model.contacts import MAX_CONTACTS, ContactSettings
from ivp_planner.model.pose import Pose
from ivp_planner.model.profile import Profile
from ivp_planner.nodes.emergency_stop.parameters import EmergencyStopParameters
from ivp_planner.nodes.messages.contacts import CONTACTS_QOS, add_contact
from ivp_planner.nodes.runtime.filter_feed import FilterFeed
from ivp_planner.nodes.runtime.lifecycle import ManagedNode
from ivp_planner.nodes.runtime.sensor_feed import SensorFeed
from ivp_planner.sensing.contact_table import ContactTable
from ivp_planner.sensing.lidar_obstacles import LidarObstacles, warm_up
from ivp_planner.sensing.odometry_buffer import OdometryBuffer
from ivp_planner.sensing.sensor_buffer import SensorBuffer
from ivp_planner.sensing.tracking.scale import PEOPLE, VEHICLES

_SPACING_INDOORS, _SPACING_ON_ROADS = 0.1, 0.25  # m


class StopFeed:
    """Attributes:
    odometry: also holds the lidars' scans, unless `use_lidar` is off.
    """

    def __init__(
        self,
        node: ManagedNode[Any],
        settings: EmergencyStopParameters,
        scenario: Scenario,
        robot: Profile | None,
    ) -> None:
        self._node, self._settings, self._horizon = node, settings, scenario.indoor.horizon
        indoors = robot if settings.indoors else None
        self._profile = profile = indoors or car_profile(
            scenario.vehicle, settings.odom_timeout, robot
        )
        self.body = profile.body
        limits, timeout = profile.limits, settings.contact_timeout
        self.odometry = OdometryBuffer(
            limits.max_speed, limits.max_turn_rate, settings.odom_timeout
        )
        if settings.use_lidar:
            self.odometry = SensorBuffer(profile)
        self.feed = SensorFeed(node, self.odometry, profile, settings)
        self._epoch = 0
        self.look_for(indoors=False)
        self._contacts = ContactTable(
            ContactSettings(
                radius=settings.contact_radius, stale_after=timeout / 3, forget_after=timeout
            )
        )
        self._filters = indoors and FilterFeed(node, settings, limits.max_speed, self._odom_in)
        node.listen(Odometry, "contacts", self._on_contact, CONTACTS_QOS)

    def look_for(self, indoors: bool) -> None:
        """Track people, or else vehicles."""
        look = (PEOPLE, _SPACING_INDOORS) if indoors else (VEHICLES, _SPACING_ON_ROADS)
        self._obstacles = LidarObstacles(self._profile, *look)

    def warm_up(self) -> None:
        if self._settings.use_lidar:
            warm_up(self._profile)

    def fault(self) -> str | None:
        """Return why odometry cannot be planned from, whatever the lidars do."""
        return OdometryBuffer.fault(self.odometry, self._node.now())

    def inputs(self) -> StopInputs | None:
        self.feed.catch_up()
        if self.feed.odom_frame is None:
            return None
        now, sensors, fault = self._node.now(), self.odometry, self.fault()
        if sensors.epoch != self._epoch:
            self._epoch = sensors.epoch
            self._obstacles.forget()
        state, blind = sensors.state, self._contacts.fault(now)
        if isinstance(sensors, SensorBuffer) and not fault:
            for sweep in sensors.take_sweeps():
                self._obstacles.add(sweep)
            blind = blind or (sensors.fault(now) if sensors.has_lidars else None)
        contacts = [each.at(state.time) for each in self._contacts.at(now)]
        contacts = (contacts + self._obstacles.moving(state.time))[:MAX_CONTACTS]
        discs = self._obstacles.standing
        if self._filters:
            border = self._filters.current().keep_out_points(
                state.pose, self._horizon, _SPACING_INDOORS
            )
            discs = np.vstack([discs, np.pad(border, ((0, 0), (0, 1)))])
        return StopInputs(
            state, self._in_odom(self._settings.map_frame), contacts, fault, blind, discs
        )

    def _odom_in(self, frame: str) -> Pose | None:
        same = self._settings.map_frame_is_odom and frame == self._settings.map_frame
        return Pose() if same else self.feed.odom_in(frame)

    def _in_odom(self, frame: str) -> Pose | None:
        return (odom := self._odom_in(frame)) and odom.inverse()

    def _on_contact(self, message: Odometry) -> None:
        if self.feed.odom_frame is not None:
            add_contact(self._contacts, message, self._node.now(), self._in_odom)
