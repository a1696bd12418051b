"""Headers, poses, paths and twists as messages."""

import math
from collections.abc import Iterable
from typing import Any

from builtin_interfaces.msg import Duration, Time
from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs import msg as nav
from std_msgs.msg import Header

from ivp_planner.model.commands import Command
from ivp_planner.model.pose import Pose


def header_message(time: float, frame: str = "") -> Header:
    sec, nanosec = divmod(round(time * 1e9), 10**9)
    return Header(stamp=Time(sec=sec, nanosec=nanosec), frame_id=frame)


def duration_message(time: float) -> Duration:
    sec, nanosec = divmod(round(time * 1e9), 10**9)
    return Duration(sec=sec, nanosec=nanosec)


def fill_pose(position: Any, rotation: Any, pose: Pose) -> None:
    position.x, position.y = float(pose.x), float(pose.y)
    rotation.z, rotation.w = math.sin(pose.yaw / 2), math.cos(pose.yaw / 2)


def pose_message(stamped: Header, pose: Pose) -> PoseStamped:
    message = PoseStamped(header=stamped)
    fill_pose(message.pose.position, message.pose.orientation, pose)
    return message


def path_message(stamped: Header, poses: Iterable[Pose]) -> nav.Path:
    return nav.Path(header=stamped, poses=[pose_message(stamped, pose) for pose in poses])


def twist_message(command: Command) -> Twist:
    twist = Twist()
    twist.linear.x, twist.angular.z = float(command.speed), float(command.turn_rate)
    return twist
