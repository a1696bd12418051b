"""Takes odometry, scans, clouds and transforms to a planner's buffers, from topics or a bag."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.model.pose import Pose
from ivp_planner.model.profile import LidarModel
from ivp_planner.numerics.arrays import Floats
from ivp_planner.sensing.odometry_buffer import OdometryBuffer
from ivp_planner.sensing.ros_messages import (
    cloud_from,
    frame_name,
    matrix_from,
    scan_from,
    state_from,
)
from ivp_planner.sensing.sensor_buffer import SensorBuffer
from ivp_planner.sensing.transform_buffer import TransformBuffer, mount_of, planar

_MOST_FRAMES_A_TOPIC = 8
_CLOCK_DRIFT = 1e-3  # s a second that two clocks may part by
_CLOCK_STEP = 0.5  # s by which stamps must go back to count as a new clock


def add_transforms(frames: TransformBuffer, message: Any, static: bool) -> None:
    for each in message.transforms:
        try:
            matrix = matrix_from(each.transform.translation, each.transform.rotation, "")
        except InputError:
            continue  # as tf2 does; the last good one stands
        frames.set(
            frame_name(each.header.frame_id), frame_name(each.child_frame_id), matrix, static
        )


class MessageIntake:
    """Attributes:
    odom_frame, base_frame: as odometry names them; None before it has arrived.
    offset: what is added to the sensors' stamps.
    """

    def __init__(
        self,
        sensors: OdometryBuffer,
        lidar: LidarModel | None,
        has_transforms: bool,
        clock: Callable[[], float] | None = None,
    ) -> None:
        """Given a `clock`, the sensors' own is taken to differ from it by an unknown offset."""
        self.sensors, self.transforms = sensors, TransformBuffer()
        self._lidar, self._has_transforms, self._clock = lidar, has_transforms, clock
        self._frames_heard: dict[str, list[str]] = {}
        self.odom_frame: str | None = None
        self.base_frame: str | None = None
        self.offset, self._last_stamp = 0.0, math.inf

    def odom_in(self, frame: str, map_is_odom: bool = False) -> Pose | None:
        """Return the odometry frame's pose in another frame."""
        if self.odom_frame is None:
            return None
        if map_is_odom and frame == "map":
            return Pose()
        matrix = self.transforms.lookup(frame, self.odom_frame)
        return None if matrix is None else planar(matrix)

    def add_odom(self, message: Any) -> None:
        frame = frame_name(message.header.frame_id)
        try:
            if self.odom_frame not in (None, frame):
                raise InputError(f"its frame changed from {self.odom_frame!r} to {frame!r}")
            state = state_from(message)
            if self._clock:
                self._follow_clock(state.time, self._clock())
            if self.sensors.add_state(state._replace(time=state.time + self.offset)):
                self.odom_frame, self.base_frame = frame, frame_name(message.child_frame_id)
        except InputError as error:
            self.sensors.refuse("odom", error)

    def add_lidar(self, topic: str, message: Any) -> None:
        """Take a LaserScan or a PointCloud2."""
        if (
            self.base_frame is None
            or self._lidar is None
            or not isinstance(self.sensors, SensorBuffer)
        ):
            return
        frame, heard = frame_name(message.header.frame_id), self._frames_heard.setdefault(topic, [])
        if frame not in heard and len(heard) < _MOST_FRAMES_A_TOPIC:
            heard.append(frame)
        name = topic if frame == heard[0] else f"{topic} from {frame if frame in heard else '...'}"
        self.sensors.expect(name)
        try:
            if frame not in heard:
                raise InputError(f"more than {_MOST_FRAMES_A_TOPIC} lidars share the topic")
            to_base = self._to_base(frame, self.base_frame, self._lidar)
            if hasattr(message, "ranges"):
                item: Any = scan_from(message, mount_of(to_base))
            else:
                # A cloud in one of these frames no longer says where its rays started.
                moved = frame in (self.base_frame, self.odom_frame)
                origin = np.array(self._lidar.mount[:2]) if moved else to_base[:2, 3]
                item = cloud_from(message, None if frame == self.odom_frame else to_base, origin)
            self.sensors.add_scan(replace(item, time=item.time + self.offset), name)
        except InputError as error:
            self.sensors.refuse(name, error)

    def _to_base(self, frame: str, base_frame: str, lidar: LidarModel) -> Floats:
        if (matrix := self.transforms.lookup(base_frame, frame)) is not None:
            return matrix
        if self._has_transforms and frame != self.odom_frame:
            raise InputError(f"no transform from {frame!r} to {base_frame!r}")
        heard = {each for frames in self._frames_heard.values() for each in frames}
        if len(heard - {base_frame, self.odom_frame}) > 1:
            raise InputError("several lidars need tf to place them")
        x, y, yaw = lidar.mount
        cos, sin, up = math.cos(yaw), math.sin(yaw), -1.0 if lidar.upside_down else 1.0
        rows = [cos, -up * sin, 0, x], [sin, up * cos, 0, y], [0, 0, up, lidar.height], [0, 0, 0, 1]
        return np.array(rows, float)

    def _follow_clock(self, stamp: float, now: float) -> None:
        """The least age seen is the offset. It rises only slowly, so that lateness still shows."""
        if stamp < self._last_stamp - _CLOCK_STEP:
            self.offset = now - stamp
        elif stamp <= self._last_stamp:
            return
        else:
            self.offset = min(now - stamp, self.offset + _CLOCK_DRIFT * (stamp - self._last_stamp))
        self._last_stamp = stamp
