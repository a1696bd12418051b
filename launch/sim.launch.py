"""Start the navigation nodes on the built-in simulator.

ros2 launch ivp_planner sim.launch.py rviz:=true
"""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription, OpaqueFunction
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import SetRemap

from ivp_planner.nodes.launching import OWN_TF, STAMPED, TOPICS, declared, node, scoped

PARAMETERS = {
    "robot": (str, "A shipped profile's name, or the path of a profile or of Nav2's params"),
    "world": (str, "A JSON world or a map_server map; empty generates clutter"),
    "map": (str, "A map_server map that the robot is given"),
    "seed": (int, "Seeds the clutter, the drive and the noise (default 0)"),
    "send_goal": (bool, "Publish the world's goal once (default true)"),
    "simulate_amcl": (bool, "Stand in for AMCL, for which Nav2's clients wait (default false)"),
    **STAMPED,
}

SIMULATED = {"map": ""} | dict.fromkeys(TOPICS, "")  # the simulator's map and topics are used


def generate_launch_description() -> LaunchDescription:
    navigation = PythonLaunchDescriptionSource(
        str(Path(__file__).with_name("navigation.launch.py"))
    )
    return scoped(
        *declared(PARAMETERS, robot="jackal"),
        OpaqueFunction(function=lambda context: [node("simulator", PARAMETERS, context)]),
        GroupAction(
            [
                *(SetRemap(*each) for each in OWN_TF),
                IncludeLaunchDescription(navigation, launch_arguments=SIMULATED.items()),
            ]
        ),
    )
