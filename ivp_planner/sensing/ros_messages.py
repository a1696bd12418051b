"""Plain values from ROS messages, whether rclpy or a bag reader made them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.model.cloud import MAX_POINTS, Cloud
from ivp_planner.model.contacts import MAX_SPEED
from ivp_planner.model.pose import MAX_COORDINATE, Pose, State
from ivp_planner.model.scan import Mount, Scan
from ivp_planner.numerics.arrays import Floats
from ivp_planner.sensing.transform_buffer import planar, transform_matrix

_FIELD_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8"}


def seconds(stamp: Any) -> float:
    return stamp.sec + stamp.nanosec * 1e-9


def frame_name(frame_id: str) -> str:
    """ROS 1 drivers and bridges put a slash in front."""
    return frame_id.lstrip("/")


def matrix_from(position: Any, rotation: Any, what: str) -> Floats:
    quaternion = rotation.x, rotation.y, rotation.z, rotation.w
    return transform_matrix((position.x, position.y, position.z), quaternion, what)


def pose_from(pose: Any, what: str) -> Pose:
    return planar(matrix_from(pose.position, pose.orientation, what)).checked(what)


def poses_from(stamped: Sequence[Any], what: str) -> Floats:
    """Return (n, 3) x, y and heading of many PoseStamped."""
    parts = ((each.pose.position, each.pose.orientation) for each in stamped)
    rows = np.array([(p.x, p.y, q.x, q.y, q.z, q.w) for p, q in parts], float).reshape(-1, 6)
    if not (np.abs(rows) <= MAX_COORDINATE).all():
        raise InputError(f"{what} is not finite, or is more than {MAX_COORDINATE:.0e} m out")
    x, y, z, w = rows[:, 2:].T
    return np.column_stack(
        [rows[:, :2], np.arctan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)]
    )


def state_from(message: Any) -> State:
    twist, pose = message.twist.twist, pose_from(message.pose.pose, "its pose")
    time, depth = seconds(message.header.stamp), -message.pose.pose.position.z
    sideways = twist.linear.y if abs(twist.linear.y) <= MAX_SPEED else 0.0  # as if not measured
    return State(time, pose, twist.linear.x, twist.angular.z, depth, sideways)


def scan_from(message: Any, mount: Mount) -> Scan:
    with np.errstate(invalid="ignore"):  # some drivers send signalling NaNs
        ranges = np.asarray(message.ranges).astype(np.float64)
    return Scan(
        seconds(message.header.stamp),
        message.angle_min,
        message.angle_increment,
        message.range_min,
        message.range_max,
        ranges,
        message.time_increment,
        mount,
    )


def cloud_from(message: Any, to_base: Floats | None, origin: Floats) -> Cloud:
    """The points are not copied, so a cloud that is never used costs next to nothing."""
    height, width, step = message.height, message.width, message.point_step
    data = np.frombuffer(message.data, np.uint8)
    if height * width > MAX_POINTS:
        raise InputError(f"cloud has more than the limit of {MAX_POINTS} points")
    row_step = message.row_step if height > 1 else width * step
    if row_step < width * step or len(data) < height * row_step:
        raise InputError(f"cloud is {width} by {height} but has only {len(data)} bytes")
    fields, axes = {each.name.lower(): each for each in message.fields}, []
    for name in "xyz":
        if name not in fields or fields[name].datatype not in _FIELD_TYPES:
            raise InputError(f"cloud has no numeric field {name}")
        kind = np.dtype("<>"[bool(message.is_bigendian)] + _FIELD_TYPES[fields[name].datatype])
        if fields[name].offset + kind.itemsize > step:
            raise InputError(f"cloud's field {name} lies outside its point_step")
        offset = fields[name].offset if height * width else 0
        axes.append(np.ndarray((height, width), kind, data, offset, (row_step, step)))
    return Cloud(seconds(message.header.stamp), axes, to_base, origin)
