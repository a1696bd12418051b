"""Start the navigation nodes on the built-in simulator.

ros2 launch ivp_planner sim.launch.py rviz:=true
"""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction, Shutdown
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

ARGUMENTS = [
    ("robot", str, "jackal", "A shipped profile's name, or a profile's path"),
    ("world", str, "", "A JSON world or a map_server map; empty generates clutter"),
    ("map", str, "", "A map_server map that the robot is given"),
    ("seed", int, "0", "Seeds the clutter, the drive and the noise"),
    ("send_goal", bool, "true", "Publish the world's goal once"),
    ("use_sim_time", bool, "false", "Run on the simulator's /clock"),
]


def _simulator(context: object) -> list[Node]:
    users_file = LaunchConfiguration("params_file").perform(context)
    own = {
        name: ParameterValue(LaunchConfiguration(name), value_type=kind)
        for name, kind, _, _ in ARGUMENTS
    }
    return [
        Node(
            package="ivp_planner",
            executable="simulator",
            name="simulator",
            namespace=LaunchConfiguration("namespace"),
            parameters=[*filter(None, [users_file]), own],
            output="screen",
            on_exit=Shutdown(reason="the simulator ended"),
        )
    ]


def generate_launch_description() -> LaunchDescription:
    navigation = Path(__file__).with_name("navigation.launch.py")
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(name, default_value=default, description=description)
                for name, _, default, description in ARGUMENTS
            ),
            IncludeLaunchDescription(PythonLaunchDescriptionSource(str(navigation))),
            OpaqueFunction(function=_simulator),
        ]
    )
