"""The actions that take the robot to poses, or along a path."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.helm.failures import Failure, GoalError
from ivp_planner.helm.following.path_controller import PathController
from ivp_planner.helm.following.reference_path import MAX_POSES, ReferencePath, check_path
from ivp_planner.model.pose import Pose
from ivp_planner.nodes.helm.goals import Request
from ivp_planner.nodes.helm.nav2.error_codes import error_code
from ivp_planner.nodes.helm.nav2.task import Steps, Task
from ivp_planner.nodes.messages.geometry import duration_message, header_message, pose_message
from ivp_planner.nodes.messages.nav2 import fill, listed, nav2_interfaces
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.plane import arc_lengths
from ivp_planner.sensing.ros_messages import frame_name, pose_from, poses_from

MAX_GOALS = 10_000
_PASSED = 0.7  # m from a pose on the way, as in Nav2's behaviour tree
_NO_TREE = "no behaviour tree is run"
_COMPLETED, _FAILED = 1, 3  # of WaypointStatus
_CHORD = 8  # cells of the route, over which its steps are evened out
_MOST_COUNT = 2**15 - 1


def navigate_to_pose(task: Task) -> Steps:
    task.ignore("behavior_tree", because=_NO_TREE)
    yield from _through(task, [task.goal.pose], [])


def navigate_through_poses(task: Task) -> Steps:
    task.ignore("behavior_tree", because=_NO_TREE)
    poses, statuses = listed(task.goal.poses), []
    if hasattr(task.result, "waypoint_statuses") and len(poses) <= MAX_GOALS:
        statuses = list(itertools.starmap(_waypoint_status, enumerate(poses)))
        task.result.waypoint_statuses = task.feedback.waypoint_statuses = statuses
    yield from _through(task, poses, statuses)


def follow_waypoints(task: Task) -> Steps:
    goal, settings = task.goal, task.robot.settings
    if not (goal.poses or hasattr(goal, "goal_index")):
        return  # Humble calls that a success
    places, first = goals_from(goal.poses), getattr(goal, "goal_index", 0)
    if first >= len(places):
        raise InputError(f"goal_index is {first}, but there are only {len(places)} waypoints")
    for count in range(first, len(places) * (1 + getattr(goal, "number_of_loops", 0))):
        index = count % len(places)
        try:
            for _ in task.drive(Request(*places[index])):
                task.tell(current_waypoint=index)
                yield
        except GoalError as error:
            if error.failure is Failure.PREEMPTED:
                raise
            task.result.missed_waypoints.append(_missed(task, index, error))
            if settings.stop_on_failure or error.failure is Failure.INPUT_TIMED_OUT:
                cause = f"waypoint {index} was missed: {error}"
                raise GoalError(cause, Failure.MISSED_WAYPOINT) from None
            yield
            continue
        yield from _pause(task, settings.waypoint_pause_duration / 1000)


def follow_path(task: Task) -> Steps:
    robot = task.robot
    try:
        poses, frame = path_from(task.goal.path)
        path = ReferencePath(poses, robot.profile)
    except InputError as error:
        raise GoalError(str(error), Failure.INVALID_PATH) from None
    controller = PathController(path, robot.profile, robot.settings.comfort_distance)
    for _ in task.drive(Request(controller, frame)):
        if robot.feed.odom_frame is not None:
            speed = abs(robot.feed.sensors.state.speed)
            task.tell(distance_to_goal=controller.length_left(), speed=speed)
        yield


def path_from(message: Any) -> tuple[Floats, str]:
    """Return the (n, 3) poses of a nav_msgs/Path, and its frame."""
    poses = poses_from(message.poses[: MAX_POSES + 1], "the path")
    check_path(poses)
    return poses, frame_name(message.header.frame_id or message.poses[0].header.frame_id)


def goals_from(poses: Sequence[Any]) -> list[tuple[Pose, str]]:
    """Return each PoseStamped's pose and frame."""
    if not poses:
        raise GoalError("no poses were given", Failure.NO_POSES)
    if len(poses) > MAX_GOALS:
        raise InputError(f"{len(poses)} poses are more than the limit of {MAX_GOALS}")
    names = ["the goal"] if len(poses) == 1 else [f"pose {at}" for at in range(len(poses))]
    return [
        (pose_from(each.pose, name), frame_name(each.header.frame_id))
        for each, name in zip(poses, names, strict=True)
    ]


def _pause(task: Task, seconds: float) -> Steps:
    """Whoever sends the robot elsewhere meanwhile has taken it over."""
    until = task.seconds + seconds
    while task.seconds < until:
        yield
        if task.robot.navigator.goal:
            raise GoalError("replaced by a newer goal", Failure.PREEMPTED)


def _through(task: Task, poses: Sequence[Any], statuses: list[Any]) -> Steps:
    robot, places = task.robot, goals_from(poses)
    along = arc_lengths(np.array([pose[:2] for pose, _ in places]))
    recoveries, last = robot.navigator.recoveries, len(places) - 1
    for index, (pose, frame) in enumerate(places):
        request, status = Request(pose, frame, index < last), statuses[index] if statuses else None
        try:
            for _ in task.drive(request):
                if request.handed_over and (goal := robot.navigator.goal):
                    if (
                        request.passing
                        and goal.distance_to(robot.feed.sensors.state.pose) < _PASSED
                    ):
                        break
                    counts = robot.navigator.recoveries - recoveries, len(places) - index
                    _tell_progress(task, request.frame, goal, along[-1] - along[index], counts)
                yield
        except GoalError as error:
            code = error_code(task.action, error.failure)
            fill(status, waypoint_status=_FAILED, error_code=code, error_msg=str(error))
            raise
        fill(status, waypoint_status=_COMPLETED)


def _tell_progress(
    task: Task, frame: str, goal: Pose, beyond: float, counts: tuple[int, int]
) -> None:
    robot, state = task.robot, task.robot.feed.sensors.state
    route = np.vstack([state.pose[:2], robot.navigator.route()[_CHORD::_CHORD], goal[:2]])
    distance, speed = float(arc_lengths(route)[-1] + beyond), abs(state.speed)
    frame = robot.goals.map_frame or frame
    if odom := robot.goals.odom_in(frame):
        pose = pose_message(header_message(state.time, frame), odom.compose(state.pose))
        fill(task.feedback, current_pose=pose)
    seconds = min(distance / speed, 1e9) if speed > 0.01 and distance > 0.1 else 0.0
    task.tell(
        navigation_time=task.elapsed,
        estimated_time_remaining=duration_message(seconds),
        distance_remaining=distance,
        number_of_recoveries=min(counts[0], _MOST_COUNT),
        number_of_poses_remaining=counts[1],
    )


def _waypoint_status(index: int, pose: Any) -> Any:
    return nav2_interfaces("msg").WaypointStatus(waypoint_index=index, waypoint_pose=pose)


def _missed(task: Task, index: int, error: GoalError) -> Any:
    """Return what this distribution lists for a missed waypoint."""
    kind, pose = (
        task.result.get_fields_and_field_types()["missed_waypoints"],
        task.goal.poses[index],
    )
    code = error_code("NavigateToPose", error.failure)
    if "WaypointStatus" in kind:
        status = _waypoint_status(index, pose)
        return fill(status, waypoint_status=_FAILED, error_code=code, error_msg=str(error))
    if "MissedWaypoint" in kind:
        return nav2_interfaces("msg").MissedWaypoint(index=index, goal=pose, error_code=code)
    return index
