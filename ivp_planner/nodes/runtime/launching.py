"""What the launch files share. `ros2 launch` imports it, so it loads neither numba nor rclpy."""

from collections.abc import Mapping
from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.launch_description import LaunchDescription
from launch.substitutions import TextSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from ivp_planner.formats.text.files import user_path

Parameters = Mapping[str, tuple[type, str]]  # the type and the meaning of each

OWN_TF = (("/tf", "tf"), ("/tf_static", "tf_static"))  # as the simulator and the player send it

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
    return LaunchDescription([*declared(parameters), start])


def _value(key: str, kind: type, text: str) -> object:
    if kind is str:  # bare, it would be read as YAML
        return ParameterValue(TextSubstitution(text=text), value_type=str)
    try:
        return {"true": True, "false": False}[text.lower()] if kind is bool else kind(text)
    except (KeyError, ValueError):
        expected = "true or false" if kind is bool else "a number"
        raise RuntimeError(f"{key}: expected {expected}, not {text!r}") from None
