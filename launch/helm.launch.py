"""Start the helm alone. An autopilot takes its course and speed from helm_decision.

ros2 launch ivp_planner helm.launch.py mission:=survey simulate:=true
"""

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from ivp_planner.nodes.launching import TOPICS, declared, node, scoped

PARAMETERS = {
    "mission": (str, "A shipped mission's name, or a mission's path"),
    "robot": (str, "A profile, for a robot with a lidar whose mission has no vehicle"),
    "velocity_command": (str, "body or odom: also send the orders as a twist on cmd_vel"),
    "enable_stamped_cmd_vel": (bool, "That twist is a TwistStamped (default false)"),
    "world": (str, "The simulator's JSON world; empty is open water"),
}
_TOPICS = {name: TOPICS[name] for name in ("cmd_vel_topic", "odom_topic")}


def _nodes(context: LaunchContext) -> list[Node]:
    wanted = IfCondition(LaunchConfiguration("simulate"))
    given = context.launch_configurations
    topics = [(topic, given[name]) for name, topic in _TOPICS.items()]
    return [
        node("helm", PARAMETERS, context, remappings=topics),
        node("simulator", PARAMETERS, context, condition=wanted, remappings=topics),
    ]


def generate_launch_description() -> LaunchDescription:
    simulate = DeclareLaunchArgument(
        "simulate", default_value="false", description="Also simulate the mission's vehicle"
    )
    topics = (
        DeclareLaunchArgument(name, default_value=topic, description=f"The topic for {topic}")
        for name, topic in _TOPICS.items()
    )
    return scoped(*declared(PARAMETERS), *topics, simulate, OpaqueFunction(function=_nodes))
