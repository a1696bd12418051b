"""The actions that return a path. The robot does not move for them."""

import itertools
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from nav_msgs.msg import Path

from ivp_planner.errors import InputError
from ivp_planner.helm.costmap.inflation import TOO_NARROW
from ivp_planner.helm.failures import Failure, GoalError
from ivp_planner.helm.following.reference_path import MAX_POSES
from ivp_planner.helm.following.smoothing import smoothed_path
from ivp_planner.helm.routing.path_search import SPACING, find_path
from ivp_planner.model.pose import Pose
from ivp_planner.nodes.helm.nav2.navigation import goals_from, path_from
from ivp_planner.nodes.helm.nav2.task import Robot, Steps, Task
from ivp_planner.nodes.messages.geometry import duration_message, header_message, pose_message
from ivp_planner.nodes.messages.nav2 import listed
from ivp_planner.numerics.arrays import Floats

_POSES_A_SLICE = 100
_SMOOTHINGS = 0.2, 0.1, 0.04  # m; the widest that stays clear is taken


def compute_path_to_pose(task: Task) -> Steps:
    yield from _compute(task, [task.goal.goal])


def compute_path_through_poses(task: Task) -> Steps:
    yield from _compute(task, listed(task.goal.goals))


def smooth_path(task: Task) -> Steps:
    began, router = time.monotonic(), task.robot.navigator.router
    try:
        poses, frame = path_from(task.goal.path)
    except InputError as error:
        raise GoalError(str(error), Failure.INVALID_PATH) from None
    placed = _route_frame(task.robot, frame)
    ends = placed.to_parent(poses[:, :2])
    costmap = router.spanning(np.array([ends.min(axis=0), ends.max(axis=0)]), 1)
    for width in _SMOOTHINGS:
        smooth = smoothed_path(poses, width, SPACING)
        if clear := costmap.slowness_at(placed.to_parent(smooth[:, :2])).max() < TOO_NARROW:
            break
        yield
    yield from _answer(task, smooth, frame)
    task.result.was_completed = True
    task.result.smoothing_duration = duration_message(time.monotonic() - began)
    if task.goal.check_for_collisions and not clear:
        raise GoalError("the smoothed path meets an obstacle", Failure.COLLISION_AHEAD)


def _compute(task: Task, goals: Sequence[Any]) -> Steps:
    robot, began = task.robot, time.monotonic()
    places = goals_from(goals)
    start = goals_from([task.goal.start])[0] if task.goal.use_start else _robot_place(robot)
    stops = [_route_frame(robot, frame).compose(pose) for pose, frame in (start, *places)]
    parts, router = [np.empty((0, 3))], robot.navigator.router
    for ends in itertools.pairwise(stops):
        parts.append((yield from find_path(router, *ends, robot.settings.xy_goal_tolerance)))
        if sum(map(len, parts)) > MAX_POSES:
            raise InputError(f"the path would have more than the limit of {MAX_POSES} poses")
    frame = robot.goals.map_frame or places[-1][1]
    frame = robot.feed.odom_frame or frame if frame == robot.feed.base_frame else frame
    poses = _route_frame(robot, frame).inverse().compose_all(np.vstack(parts))
    yield from _answer(task, poses, frame)
    task.result.planning_time = duration_message(time.monotonic() - began)


def _robot_place(robot: Robot) -> tuple[Pose, str]:
    state = robot.feed.sensors.state if robot.feed.odom_frame is not None else None
    if state is None or abs(robot.node.now() - state.time) > 4 * robot.profile.odometry.timeout:
        raise GoalError("no recent odometry says where the robot is", Failure.TF_ERROR)
    return state.pose, robot.feed.odom_frame or ""


def _route_frame(robot: Robot, frame: str) -> Pose:
    """A path that ignored an unusable map or mask would mislead."""
    filters = robot.filters.current()
    if fault := robot.goals.bad_map or filters.fault:
        raise GoalError(fault)
    robot.navigator.router.set_keep_outs(filters.keep_outs)
    return robot.goals.route_frame_of(frame)


def _answer(task: Task, poses: Floats, frame: str) -> Steps:
    header, messages = header_message(task.robot.node.now(), frame), []
    for count, pose in enumerate(poses.tolist(), 1):
        messages.append(pose_message(header, Pose(*pose)))
        if count % _POSES_A_SLICE == 0:
            yield
    task.result.path = Path(header=header, poses=messages)
