"""The speed node: a path in, the fastest timed trajectory along it out."""

import math
import time
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry, Path
from pydantic import Field
from rclpy.qos import qos_profile_sensor_data
from trajectory_msgs.msg import MultiDOFJointTrajectory

from ivp_planner.errors import InputError
from ivp_planner.model.names import either_spelling
from ivp_planner.model.timed_path import TimedPath
from ivp_planner.model.validation import Number
from ivp_planner.nodes.messages.geometry import header_message
from ivp_planner.nodes.messages.qos import LATCHED
from ivp_planner.nodes.messages.timed_path import trajectory_message
from ivp_planner.nodes.runtime.diagnostics import ERROR, OK, WARN
from ivp_planner.nodes.runtime.lifecycle import ManagedNode
from ivp_planner.nodes.runtime.parameters import NodeParameters
from ivp_planner.numerics.jit import announce_compiling
from ivp_planner.sensing.ros_messages import frame_name
from ivp_planner.speed import Limits, SpeedProfile, plan_path, warm_up

MAX_POSES = 100_000

_ODOMETRY_SECONDS = 0.5
_LONGEST_SECONDS = 2.0**31 - 1  # that a message can hold


class SpeedParameters(NodeParameters):
    max_speed: Number = Field(default=0.5, gt=0, description="The highest speed (m/s).")
    acceleration: Number = Field(default=0.5, gt=0, description="The highest acceleration (m/s²).")
    braking: Number = Field(
        default=0.0, ge=0, description="The hardest braking; 0 for the same as acceleration (m/s²)."
    )
    lateral_acceleration: Number = Field(
        default=0.5, ge=0, description="The highest lateral acceleration; 0 for no limit (m/s²)."
    )
    acceleration_rate: Number = Field(
        default=0.0, ge=0, description="Change of acceleration per metre; 0 for no limit (1/s²)."
    )
    accel: Number = Field(default=0.5, gt=0, description="The same as acceleration.")
    lateral_accel: Number = Field(
        default=0.5, ge=0, description="The same as lateral_acceleration."
    )
    accel_rate: Number = Field(default=0.0, ge=0, description="The same as acceleration_rate.")
    corner_cut: Number = Field(
        default=0.1, ge=1e-6, description="How far from the lines between the poses (m)."
    )
    path_noise: Number = Field(
        default=-1.0, description="The poses' standard deviation; below 0 to estimate it (m)."
    )


class SpeedNode(ManagedNode[SpeedParameters]):
    def __init__(self, **options: Any) -> None:
        super().__init__("speed", SpeedParameters, **options)

    def configure(self, settings: SpeedParameters) -> None:
        acceleration, lateral, rate = (
            self._limit(settings, name)
            for name in ("acceleration", "lateral_acceleration", "acceleration_rate")
        )
        optional = (each or None for each in (settings.braking, lateral, rate))
        self._limits = Limits(settings.max_speed, acceleration, *optional)
        self._settings, self._speed, self._speed_time = settings, 0.0, -math.inf
        self._trajectories = self.advertise(MultiDOFJointTrajectory, "trajectory", LATCHED)
        self.listen(Path, "path", self._on_path, 1)
        self.listen(Odometry, "odom", self._on_odometry, qos_profile_sensor_data)
        with announce_compiling(self.get_logger().info):
            warm_up()

    def _limit(self, settings: SpeedParameters, name: str) -> float:
        spellings = name, name.replace("acceleration", "accel")
        new, older = (getattr(settings, each) if each in self.given else None for each in spellings)
        given = either_spelling(f"parameter {name}", new, older)
        return float(getattr(settings, name) if given is None else given)

    def deactivate(self) -> None:
        self._publish(None)

    def _on_odometry(self, message: Odometry) -> None:
        velocity = message.twist.twist.linear
        if math.isfinite(speed := math.hypot(velocity.x, velocity.y)):
            self._speed, self._speed_time = speed, self.now()

    def _on_path(self, message: Path) -> None:
        if not self.active:
            self.get_logger().warning("path ignored: the speed node is not active")
            return
        began, level, state, reason = time.monotonic(), OK, "idle", ""
        trajectory, frame = None, ""
        self.diagnostics.values = {}
        try:
            if message.poses:
                frame, profile = _frame_of(message), self._plan(message)
                trajectory = TimedPath(np.asarray(profile.points), profile.speeds, profile.times)
                level, state, reason = WARN if profile.reason else OK, "planned", profile.reason
                self.diagnostics.values = {
                    "travel_time": f"{profile.travel_time:.3f}",
                    "lower_bound": f"{profile.lower_bound:.3f}",
                }
        except (InputError, ArithmeticError) as error:
            level, state, reason = ERROR, "refused", str(error)
        self._publish(trajectory, frame)
        self.diagnostics.add_cycle(time.monotonic() - began)
        if self.diagnostics.report(level, state, reason):
            if level == ERROR:
                self.get_logger().error(f"path refused: {reason}")
            elif level == WARN:
                self.get_logger().warning(reason, throttle_duration_sec=1.0)

    def _plan(self, message: Path) -> SpeedProfile:
        fresh = 0 <= self.now() - self._speed_time <= _ODOMETRY_SECONDS
        settings = self._settings
        profile = plan_path(
            [(each.pose.position.x, each.pose.position.y) for each in message.poses],
            self._limits,
            start_speed=min(self._speed, settings.max_speed) if fresh else 0.0,
            noise=None if settings.path_noise < 0 else settings.path_noise,
            corner_cut=settings.corner_cut,
        )
        if profile.travel_time > _LONGEST_SECONDS:
            raise InputError(f"the path takes {profile.travel_time:.3g} s, too long for a message")
        return profile

    def _publish(self, trajectory: TimedPath | None, frame: str = "") -> None:
        header = header_message(self.now(), frame)
        self._trajectories.publish(trajectory_message(trajectory, header))


def _frame_of(message: Path) -> str:
    """Planners name the frame in the path's header, in its poses' headers, or in both."""
    if len(message.poses) > MAX_POSES:
        raise InputError(f"the path has more than {MAX_POSES} poses")
    named = {message.header.frame_id, *(each.header.frame_id for each in message.poses)}
    frames = sorted({frame_name(name) for name in named} - {""})
    if not frames:
        raise InputError("the path names no frame")
    if len(frames) > 1:
        raise InputError(f"the path mixes the frames {frames[0]!r:.60} and {frames[1]!r:.60}")
    return frames[0]
