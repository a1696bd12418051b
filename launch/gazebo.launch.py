"""Start Gazebo Harmonic, its bridge, and the navigation nodes on simulated time.

ros2 launch ivp_planner gazebo.launch.py rviz:=true
"""

import shutil
from pathlib import Path
from xml.etree import ElementTree

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import (
    AppendEnvironmentVariable,
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    OpaqueFunction,
    Shutdown,
)
from launch.conditions import IfCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node, SetParameter
from launch_ros.parameter_descriptions import ParameterValue

from ivp_planner.formats.text.files import user_path
from ivp_planner.nodes.launching import launched_directly, require, scoped

GAZEBO = Path(__file__).parents[1] / "config" / "gazebo"
ARGUMENTS = {
    "world": (str(GAZEBO / "room.sdf"), "An SDF world that includes model://ivp_rover"),
    "gui": ("true", "Show Gazebo's window; without it, the lidar is rendered through EGL"),
    "robot": ("gazebo", "The rover's profile, by name or path"),
    "namespace": ("", "Namespace of the nodes and their topics"),
    "localization": (
        "true" if launched_directly(__file__) else "",
        "Start Nav2's map server and AMCL, if `map` is given",
    ),
}


def _check(context: LaunchContext) -> None:
    """Refuse before anything starts. Gazebo would take a missing world for one to search for."""
    world = LaunchConfiguration("world").perform(context)
    if not user_path(world).is_file():
        raise RuntimeError(f"world: no such file: {world}")
    remedy = "install ros-$ROS_DISTRO-ros-gz and ros-$ROS_DISTRO-tf2-ros, and source ROS again"
    if not shutil.which("gz"):
        raise RuntimeError(f"the gz command is missing: {remedy}")
    require(("ros_gz_bridge", "tf2_ros"), remedy)


def _lidar_transform() -> list[str]:
    """Gazebo names a scan's frame model/link/sensor, and publishes no transform to it."""
    model = ElementTree.parse(GAZEBO / "ivp_rover" / "model.sdf").find("model")
    link = model.find("link[sensor]")
    sensor = link.find("sensor")
    frame = "/".join(each.get("name") for each in (model, link, sensor))
    pose = zip(
        ("x", "y", "z", "roll", "pitch", "yaw"), sensor.findtext("pose").split(), strict=True
    )
    options = {**dict(pose), "frame-id": link.get("name"), "child-frame-id": frame}
    return [word for name, value in options.items() for word in (f"--{name}", value)]


def _simulation(context: LaunchContext) -> list[Action]:
    world = user_path(LaunchConfiguration("world").perform(context)).absolute()
    windowed = IfCondition(LaunchConfiguration("gui")).evaluate(context)
    bridges = ParameterValue(str(GAZEBO / "bridge.yaml"), value_type=str)
    shared = {"namespace": LaunchConfiguration("namespace"), "output": "screen"}
    return [
        # Not through ros_gz_sim's launch file, which hands the world's path to a shell.
        ExecuteProcess(
            cmd=[
                "gz",
                "sim",
                "-r",
                *([] if windowed else ["-s", "--headless-rendering"]),
                str(world),
            ],
            output="screen",
            on_exit=Shutdown(reason="Gazebo ended"),
            sigterm_timeout="12",  # gz gives its window and its server 5 s each
        ),
        Node(
            package="ros_gz_bridge",
            executable="parameter_bridge",
            parameters=[{"config_file": bridges}],
            on_exit=Shutdown(reason="the bridge ended, and the robot keeps its last command"),
            **shared,
        ),
        Node(
            package="tf2_ros",
            executable="static_transform_publisher",
            name="lidar_transform",
            arguments=_lidar_transform(),
            **shared,
        ),
    ]


def generate_launch_description() -> LaunchDescription:
    navigation = PythonLaunchDescriptionSource(
        str(Path(__file__).with_name("navigation.launch.py"))
    )
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return scoped(
        *declared,
        OpaqueFunction(function=_check),
        AppendEnvironmentVariable("GZ_SIM_RESOURCE_PATH", str(GAZEBO)),
        SetParameter(name="use_sim_time", value=True),  # for RViz too
        IncludeLaunchDescription(navigation, launch_arguments=[("use_sim_time", "true")]),
        OpaqueFunction(function=_simulation),
    )
