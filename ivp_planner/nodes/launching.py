"""What the launch files share. `ros2 launch` imports it, so it loads neither numba nor rclpy."""

import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_prefix
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction, Shutdown
from launch.launch_description import LaunchDescription
from launch.substitutions import TextSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from ivp_planner.formats.config.ros_params import sections
from ivp_planner.formats.text.documents import read_yaml
from ivp_planner.formats.text.files import user_path

Parameters = Mapping[str, tuple[type, str]]  # the type and the meaning of each

OWN_TF = (("/tf", "tf"), ("/tf_static", "tf_static"))  # as the simulator and the player send it

TOPICS = {
    "cmd_vel_topic": "cmd_vel",
    "odom_topic": "odom",
    "scan_topic": "scan",
    "points_topic": "points",
    "map_topic": "map",
    "goal_topic": "goal_pose",
}
STAMPED: Parameters = {
    "enable_stamped_cmd_vel": (bool, "cmd_vel is a TwistStamped (default: as the base takes it)")
}
_COMMON: Parameters = {
    "use_sim_time": (bool, "Follow /clock (default false)"),
    "autostart": (bool, "Configure and activate at start (default true)"),
}
_OTHERS = {
    "params_file": "A file of parameters, which the other arguments override",
    "namespace": "Of the nodes, their topics and their services",
}


def declared(parameters: Parameters, **defaults: str) -> list[DeclareLaunchArgument]:
    """Return an argument for each parameter, and those that every launch file has."""
    meanings = {name: meaning for name, (_, meaning) in {**parameters, **_COMMON}.items()}
    return [
        DeclareLaunchArgument(name, default_value=defaults.get(name, ""), description=meaning)
        for name, meaning in (meanings | _OTHERS).items()
    ]


def scoped(*entities: Any) -> LaunchDescription:
    """Keep a file's arguments and settings from the files that are included after it."""
    return LaunchDescription([GroupAction(list(entities))])


def launched_directly(file: str) -> bool:
    """Say whether `ros2 launch` was given this file, and not one that includes it."""
    path = Path(file)
    named = "ivp_planner" in sys.argv and path.name in sys.argv
    return named or any(Path(word).resolve() == path.resolve() for word in sys.argv[1:])


def require(packages: Iterable[str], remedy: str) -> None:
    for package in packages:
        try:
            get_package_prefix(package)
        except PackageNotFoundError:
            raise RuntimeError(f"the package {package} is missing: {remedy}") from None


def localization(context: Any, remappings: list[tuple[str, str]]) -> list[Node]:
    """Return Nav2's map server and AMCL. Their parameters come from `robot` and `params_file`."""
    given = context.launch_configurations
    if not (file := user_path(given["map"])).is_file():
        raise RuntimeError(f"map: no such file: {given['map']}")
    packages = {"map_server": "nav2_map_server", "amcl": "nav2_amcl"}
    remedy = "install ros-$ROS_DISTRO-navigation2, or leave map out"
    require([*packages.values(), "nav2_lifecycle_manager"], remedy)
    robot, nodes = user_path(given["robot"]), []
    from_nav2 = list(sections(read_yaml(robot))) if robot.is_file() else []
    clock = {"use_sim_time": _value("use_sim_time", bool, given["use_sim_time"] or "false")}
    shared = {"namespace": given["namespace"], "output": "screen"}
    for name, package in packages.items():
        sources: list[object] = [values for key, values in from_nav2 if key[-1:] == (name,)]
        sources.append(clock)  # as for our own nodes, Nav2's file does not choose the clock
        sources += [str(user_path(given["params_file"]))] if given["params_file"] else []
        sources += [clock] if given["use_sim_time"] else []
        if name == "map_server":
            sources.append({"yaml_filename": _value("map", str, str(file.absolute()))})
        options = {"parameters": sources, "remappings": remappings}
        nodes.append(Node(package=package, executable=name, name=name, **options, **shared))
    manager = Node(
        package="nav2_lifecycle_manager",
        executable="lifecycle_manager",
        name="lifecycle_manager_localization",
        parameters=[clock | {"autostart": True, "node_names": list(packages)}],
        **shared,
    )
    return [*nodes, manager]


def node(name: str, parameters: Parameters, context: Any, **options: Any) -> Node:
    """Return one of our nodes. An argument that is left out does not override `params_file`."""
    given = context.launch_configurations
    sources: list[object] = []
    if file := given["params_file"]:
        if not user_path(file).is_file():  # launch_ros would only warn, and go on with the defaults
            raise RuntimeError(f"params_file: no such file: {file}")
        sources.append(str(user_path(file)))
    for key, (kind, _) in {**parameters, **_COMMON}.items():
        if given[key]:
            sources.append({key: _value(key, kind, given[key])})
    return Node(
        package="ivp_planner",
        executable=name,
        name=name,
        namespace=given["namespace"],
        parameters=sources,
        output="screen",
        **{"on_exit": Shutdown(reason=f"the {name} node ended"), **options},
    )


def one_node(name: str, parameters: Parameters) -> LaunchDescription:
    start = OpaqueFunction(function=lambda context: [node(name, parameters, context)])
    return scoped(*declared(parameters), start)


def _value(key: str, kind: type, text: str) -> object:
    if kind is str:  # bare, it would be read as YAML
        return ParameterValue(TextSubstitution(text=text), value_type=str)
    try:
        return {"true": True, "false": False}[text.lower()] if kind is bool else kind(text)
    except (KeyError, ValueError):
        expected = "true or false" if kind is bool else "a number"
        raise RuntimeError(f"{key}: expected {expected}, not {text!r}") from None
