"""Nav2's recovery behaviours: spin, back up, drive on heading, and wait."""

from collections.abc import Callable

from ivp_planner.errors import InputError
from ivp_planner.helm.failures import Failure, GoalError
from ivp_planner.helm.following.manoeuvres import DriveOnHeading, Manoeuvre, Spin
from ivp_planner.nodes.helm.goals import Request
from ivp_planner.nodes.helm.nav2.task import Steps, Task
from ivp_planner.nodes.messages.geometry import duration_message
from ivp_planner.sensing.ros_messages import seconds


def spin(task: Task) -> Steps:
    motion = Spin(task.robot.profile, task.goal.target_yaw, task.robot.settings.max_rotational_vel)
    yield from _perform(task, motion, lambda: task.tell(angular_distance_traveled=motion.travelled))


def back_up(task: Task) -> Steps:
    """Either sign means backwards."""
    yield from _drive(task, -abs(task.goal.target.x))


def drive_on_heading(task: Task) -> Steps:
    if task.goal.target.x * task.goal.speed < 0:
        raise InputError("the target and the speed have different signs")
    yield from _drive(task, task.goal.target.x)


def wait(task: Task) -> Steps:
    while (left := seconds(task.goal.time) - task.seconds) > 0:
        task.tell(time_left=duration_message(left))
        yield


def _drive(task: Task, distance: float) -> Steps:
    if task.goal.target.y or task.goal.target.z:
        raise InputError("the target must lie on the robot's x axis")
    motion = DriveOnHeading(task.robot.profile, distance, abs(task.goal.speed))
    yield from _perform(task, motion, lambda: task.tell(distance_traveled=abs(motion.travelled)))


def _perform(task: Task, motion: Manoeuvre, tell: Callable[[], None]) -> Steps:
    task.ignore("disable_collision_checks", because="every motion is proved clear")
    allowance = seconds(task.goal.time_allowance)
    for _ in task.drive(Request(motion)):
        if 0 < allowance < task.seconds and not motion.done:
            cause = task.robot.navigator.reason and f": {task.robot.navigator.reason}"
            raise GoalError(f"not done within {allowance:g} s{cause}", Failure.TIMEOUT)
        tell()
        yield
