"""Start the emergency stop node. A helm follows what it latches.

ros2 launch ivp_planner emergency_stop.launch.py map_file:=motorway.xodr
"""

from launch import LaunchDescription

from ivp_planner.nodes.launching import one_node

PARAMETERS = {
    "map_file": (str, "An OpenDRIVE or Lanelet2 file; without it, the map comes on hd_map"),
    "scenario": (str, "A scenario's path: weights, categories and the vehicle"),
    "map_frame_is_odom": (bool, "Take the map's frame to be odometry's (default false)"),
}


def generate_launch_description() -> LaunchDescription:
    return one_node("emergency_stop", PARAMETERS)
