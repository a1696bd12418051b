"""Start the inverse kinematics node.

ros2 launch ivp_planner ik.launch.py tip:=tool0
"""

from launch import LaunchDescription

from ivp_planner.nodes.launching import one_node

PARAMETERS = {
    "tip": (str, "The link to place"),
    "base": (str, "The link that stays put (default the root)"),
    "urdf": (str, "A file to read in place of the robot_description topic"),
    "deadline": (float, "Seconds from taking a target to answering it (default 0.5)"),
}


def generate_launch_description() -> LaunchDescription:
    return one_node("ik", PARAMETERS)
