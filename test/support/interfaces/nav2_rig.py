"""The rig, as an application that was written for Nav2 sees it."""

import importlib

import numpy as np
from action_msgs.msg import GoalStatus
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from nav_msgs import msg as nav
from rclpy.action import ActionClient
from std_srvs.srv import Trigger

from ivp_planner.model.maps.grid import OccupancyGrid
from ivp_planner.model.pose import Pose, State
from ivp_planner.nodes.messages.geometry import header_message, path_message, pose_message
from ivp_planner.nodes.messages.qos import LATCHED
from ivp_planner.nodes.messages.sensors import grid_message
from test.support.rig import Rig

KILTED = hasattr(nav, "Goals")
ACTIONS = {
    "navigate_to_pose": "NavigateToPose",
    "navigate_through_poses": "NavigateThroughPoses",
    "follow_waypoints": "FollowWaypoints",
    "follow_path": "FollowPath",
    "compute_path_to_pose": "ComputePathToPose",
    "compute_path_through_poses": "ComputePathThroughPoses",
    "smooth_path": "SmoothPath",
    "spin": "Spin",
    "backup": "BackUp",
    "drive_on_heading": "DriveOnHeading",
    "wait": "Wait",
}
_ENDINGS = {
    GoalStatus.STATUS_SUCCEEDED: "succeeded",
    GoalStatus.STATUS_ABORTED: "aborted",
    GoalStatus.STATUS_CANCELED: "cancelled",
}


def interface(kind, name):
    return getattr(importlib.import_module(f"nav2_msgs.{kind}"), name)


def at(x, y=0.0, yaw=0.0, frame="map"):
    return pose_message(header_message(0, frame), Pose(x, y, yaw))


def several(*poses):
    return nav.Goals(goals=poses) if KILTED else list(poses)


def path_of(points, frame="map"):
    return path_message(header_message(0, frame), (Pose(*each) for each in points))


def points_of(path):
    return np.array([(each.pose.position.x, each.pose.position.y) for each in path.poses])


def grid_of(*boxes, value=100, frame="map"):
    """Return a map from (-2, -4) to (18, 4). Each box is its left, bottom, right and top."""
    cells = np.zeros((160, 400), np.int8)
    for box in boxes:
        left, bottom, right, top = np.rint(20 * np.add(box, (2, 4, 2, 4))).astype(int)
        cells[bottom:top, left:right] = value
    return grid_message(OccupancyGrid(cells, 0.05, Pose(-2, -4)), header_message(0, frame))


class Sent:
    """A goal, from the client's side."""

    def __init__(self, rig, client, goal):
        self._rig, self.feedback = rig, []
        sent = client.send_goal_async(goal, lambda message: self.feedback.append(message.feedback))
        rig.until(sent.done)
        self.handle = sent.result()
        self._result = self.handle.get_result_async() if self.handle.accepted else None

    @property
    def result(self):
        self._rig.until(self._result.done)
        return self._result.result().result

    @property
    def ending(self):
        code = self.result.error_code
        return _ENDINGS[self._result.result().status], code


class Nav2Rig(Rig):
    def __init__(self, *arguments, **parameters):
        super().__init__(*arguments, map_frame_is_odom=True, **parameters)
        self._clients, self._publishers = {}, {}
        self.track = self.record(nav.Odometry, "odom")

    def send(self, action, **fields):
        kind = interface("action", ACTIONS[action])
        if action not in self._clients:
            self._clients[action] = ActionClient(self.node, kind, action)
            self.until(self._clients[action].server_is_ready)
        return Sent(self, self._clients[action], kind.Goal(**fields))

    def latch(self, topic, message):
        if topic not in self._publishers:
            self._publishers[topic] = self.node.create_publisher(type(message), topic, LATCHED)
        self._publishers[topic].publish(message)

    def change(self, node, transition):
        number = getattr(Transition, f"TRANSITION_{transition.upper()}")
        return self.call(
            ChangeState, f"{node}/change_state", transition=Transition(id=number)
        ).success

    def driven(self):
        """Return rows of x, y and speed."""
        parts = ((each.pose.pose.position, each.twist.twist.linear) for each in self.track)
        return np.array([(place.x, place.y, velocity.x) for place, velocity in parts])

    def back_at_start(self):
        """Carry the robot back, as a person would."""
        self.until(self.at_rest)
        if self.state.pose != Pose():
            for pose in Pose(-1.0 - abs(self.state.pose.x)), Pose():  # far enough to be noticed
                self.simulator.robot.state = State(self.state.time, pose)
                self.wait(0.15)
            self.until(lambda: self.call(Trigger, "assume_clear").success)
        self.track.clear()
        return self

    def close(self):
        for client in self._clients.values():
            client.destroy()
        super().close()
