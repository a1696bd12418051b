"""What our nodes tell each other: decisions, plans, commands and the clearance at rest."""

import array
import math
from collections.abc import Iterable

import numpy as np
from geometry_msgs.msg import TwistStamped
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, Header
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from ivp_planner.errors import InputError
from ivp_planner.model.commands import Command, Decision, Plan
from ivp_planner.nodes.messages.geometry import duration_message, header_message, twist_message
from ivp_planner.sensing.ros_messages import seconds

# Hidden topics between our own nodes. The follower keeps the room for the next trajectory node.
ROOM, KEPT_ROOM, HINDRANCE, LOCAL_PATH = "_room", "_kept_room", "_hindrance", "_local_path"
SPEED_LIMIT = "_speed_limit"
_MOST_PATH_ROWS = 100


def clearance_message(values: Iterable[float]) -> Float64MultiArray:
    """The radius, the room on each side, and then the pose, once the robot is at rest.

    No values means that no planner has started yet; one, that no room is known.
    """
    return Float64MultiArray(data=array.array("d", values))


def command_message(command: Command, frame: str) -> TwistStamped:
    return TwistStamped(header=header_message(command.time, frame), twist=twist_message(command))


def command_from(message: TwistStamped) -> Command:
    return Command(seconds(message.header.stamp), message.twist.linear.x, message.twist.angular.z)


def decision_message(decision: Decision | None, stamped: Header) -> JointState:
    """A stop has only a speed, of 0."""
    values = {"speed": 0.0} if decision is None else decision._asdict()
    named = {k: float(v) for k, v in values.items() if k not in ("time", "path") and v is not None}
    return JointState(header=stamped, name=list(named), position=list(named.values()))


def decision_from(message: JointState) -> Decision | None:
    values = dict(zip(message.name, message.position, strict=False))
    course, speed = values.get("course", math.nan), values.get("speed", math.nan)
    if not (math.isfinite(course) and 0 <= speed < math.inf):
        return None
    time, duration = seconds(message.header.stamp), values.get("duration", 0.0)
    return Decision(time, course, speed, duration, values.get("depth"))


def local_path_message(decision: Decision | None) -> Float64MultiArray:
    """The decision's time and then the rows of its path, or nothing if it has none."""
    if decision is None or decision.path is None:
        return Float64MultiArray()
    return Float64MultiArray(data=array.array("d", [decision.time, *decision.path.flat]))


def with_local_path(
    decision: Decision | None, message: Float64MultiArray, within: float
) -> Decision | None:
    """Give a decision the path in a message, if that is sound and from about the same time."""
    values, (rows, spare) = np.array(message.data), divmod(len(message.data) - 1, 4)
    if decision is None or spare or not 2 <= rows <= _MOST_PATH_ROWS:
        return decision
    if not (abs(values[0] - decision.time) <= within and (np.abs(values[1:]) < 1e8).all()):
        return decision
    return decision._replace(path=values[1:].reshape(rows, 4))


def plan_message(plan: Plan | None) -> JointTrajectory:
    """Each point's time is when its command ends. No points means that there is no new plan."""
    if plan is None:
        return JointTrajectory()
    points = [
        JointTrajectoryPoint(
            velocities=command, time_from_start=duration_message(step * plan.period)
        )
        for step, command in enumerate(plan.commands.tolist(), start=1)
    ]
    names = ["speed", "turn_rate"]
    return JointTrajectory(header=header_message(plan.start), joint_names=names, points=points)


def plan_from(message: JointTrajectory) -> Plan:
    points = list(message.points)
    if not points or any(len(point.velocities) != 2 for point in points):
        raise InputError("plan lacks a speed and a turn rate at some point")
    commands = np.array([point.velocities for point in points], float)
    return Plan(seconds(message.header.stamp), seconds(points[0].time_from_start), commands)
