"""Timed paths as trajectory_msgs/MultiDOFJointTrajectory. No points means no trajectory."""

import math

import numpy as np
from geometry_msgs.msg import Transform, Twist
from std_msgs.msg import Header
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from ivp_planner.errors import InputError
from ivp_planner.model.pose import Pose
from ivp_planner.model.timed_path import TimedPath
from ivp_planner.nodes.messages.geometry import duration_message, fill_pose
from ivp_planner.sensing.ros_messages import matrix_from, seconds
from ivp_planner.sensing.transform_buffer import planar

_PLACE = "place"


def trajectory_message(path: TimedPath | None, stamped: Header) -> MultiDOFJointTrajectory:
    """Poses and velocities are both in the header's frame."""
    message = MultiDOFJointTrajectory(header=stamped, joint_names=["base"])
    if path is None:
        return message
    rows = np.column_stack([path.points, path.headings(), path.speeds, path.times])
    for x, y, yaw, speed, time in rows.tolist():
        pose, velocity = Transform(), Twist()
        fill_pose(pose.translation, pose.rotation, Pose(x, y, yaw))
        velocity.linear.x, velocity.linear.y = speed * math.cos(yaw), speed * math.sin(yaw)
        message.points.append(
            MultiDOFJointTrajectoryPoint(
                transforms=[pose], velocities=[velocity], time_from_start=duration_message(time)
            )
        )
    return message


def timed_path_from(message: MultiDOFJointTrajectory) -> TimedPath | None:
    rows = []
    for point in message.points:
        if len(point.transforms) != 1 or len(point.velocities) != 1:
            raise InputError("trajectory needs one transform and one velocity at each point")
        position, velocity = point.transforms[0].translation, point.velocities[0].linear
        time = seconds(point.time_from_start)
        rows.append((position.x, position.y, math.hypot(velocity.x, velocity.y), time))
    if not rows:
        return None
    table = np.array(rows)
    return TimedPath(table[:, :2].copy(), table[:, 2].copy(), table[:, 3].copy())


def place_message(place: Pose, stamped: Header) -> MultiDOFJointTrajectory:
    """A pose to go to and stop at. Whatever does not know the joint's name takes it for a hold."""
    pose = Transform()
    fill_pose(pose.translation, pose.rotation, place)
    point = MultiDOFJointTrajectoryPoint(transforms=[pose], velocities=[Twist()])
    return MultiDOFJointTrajectory(header=stamped, joint_names=[_PLACE], points=[point])


def place_from(message: MultiDOFJointTrajectory) -> Pose | None:
    if list(message.joint_names) != [_PLACE] or not timed_path_from(message):
        return None
    last = list(message.points)[-1].transforms[0]
    return planar(matrix_from(last.translation, last.rotation, "the place"))
