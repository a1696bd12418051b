"""Start the helm alone. An autopilot takes its course and speed from helm_decision.

ros2 launch ivp_planner helm.launch.py mission:=survey simulate:=true
"""

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from ivp_planner.nodes.launching import declared, node, scoped

PARAMETERS = {
    "mission": (str, "A shipped mission's name, or a mission's path"),
    "robot": (str, "A profile, for a robot with a lidar whose mission has no vehicle"),
    "world": (str, "The simulator's JSON world; empty is open water"),
}


def _nodes(context: LaunchContext) -> list[Node]:
    wanted = IfCondition(LaunchConfiguration("simulate"))
    return [
        node("helm", PARAMETERS, context),
        node("simulator", PARAMETERS, context, condition=wanted),
    ]


def generate_launch_description() -> LaunchDescription:
    simulate = DeclareLaunchArgument(
        "simulate", default_value="false", description="Also simulate the mission's vehicle"
    )
    return scoped(*declared(PARAMETERS), simulate, OpaqueFunction(function=_nodes))
