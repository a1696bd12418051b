"""Start the emergency stop node. A helm follows what it latches.

ros2 launch ivp_planner emergency_stop.launch.py map_file:=motorway.xodr
"""

from launch import LaunchDescription

from ivp_planner.nodes.launching import one_node

PARAMETERS = {
    "map_file": (
        str,
        "An OpenDRIVE, Lanelet2 or map_server file; without it, a topic gives the map",
    ),
    "robot": (str, "A profile, for a robot that pulls aside on an occupancy map"),
    "scenario": (str, "A scenario's path: weights, categories and the vehicle"),
    "map_frame_is_odom": (bool, "Take the map's frame to be odometry's (default false)"),
}


def generate_launch_description() -> LaunchDescription:
    return one_node("emergency_stop", PARAMETERS)
