"""Start the helm, trajectory and follower nodes.

ros2 launch ivp_planner navigation.launch.py robot:=jackal
"""

from pathlib import Path

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, LogInfo, OpaqueFunction, Shutdown
from launch.conditions import IfCondition
from launch.events.process import ProcessExited
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from ivp_planner.nodes.launching import (
    STAMPED,
    TOPICS,
    declared,
    launched_directly,
    localization,
    node,
    scoped,
)
from ivp_planner.nodes.runtime.supervisor import NODES, RESTARTED, Restarts

PARAMETERS = {
    "robot": (str, "A shipped profile's name, or the path of a profile or of Nav2's params"),
    "mission": (str, "A mission's path; empty drives to each goal_pose"),
    "scan_topics": (str, "Several LaserScan topics that must all report, by spaces"),
    "points_topics": (str, "The same for PointCloud2 topics"),
    "keepout_required": (bool, "Stand until a keep-out mask has arrived (default false)"),
    **STAMPED,
}
OTHERS = {
    "nodes": (" ".join(NODES), "Which to start here"),
    "rviz": ("false", "Start RViz"),
    "map": ("", "A map's YAML file, for Nav2's map server and AMCL"),
    "localization": ("", "Start those for `map` (default: unless another file includes this one)"),
    **{name: ("", f"Another name for {topic}") for name, topic in TOPICS.items()},
}


def _remappings(context: LaunchContext) -> list[tuple[str, str]]:
    given = context.launch_configurations
    return [(topic, given[name]) for name, topic in TOPICS.items() if given[name]]


def _localization(context: LaunchContext) -> list[Action]:
    """A robot's own bring-up often has an argument `map` too, and its own AMCL."""
    given = context.launch_configurations
    if not given["map"]:
        return []
    if not given["localization"] and not launched_directly(__file__):
        return [LogInfo(msg="ivp_planner starts no AMCL for map, unless localization is true")]
    wanted = IfCondition(given["localization"] or "true").evaluate(context)
    return localization(context, _remappings(context)) if wanted else []


def _rviz(context: LaunchContext) -> list[Node]:
    rviz = Node(
        package="rviz2",
        executable="rviz2",
        namespace=LaunchConfiguration("namespace"),
        arguments=["-d", str(Path(__file__).parents[1] / "config" / "navigation.rviz")],
        remappings=_remappings(context),
        condition=IfCondition(LaunchConfiguration("rviz")),
    )
    return [rviz]


def _nodes(context: LaunchContext) -> list[Node]:
    restarts, saved = Restarts(), dict(context.launch_configurations)

    def start(name: str, context: LaunchContext, marks: dict[str, str]) -> Node:
        def again(context: LaunchContext) -> list[Node]:
            # By now, a file that included this one has taken back its namespace and arguments.
            context.launch_configurations.update(saved)
            return [start(name, context, {RESTARTED: "1"})]

        def on_exit(event: ProcessExited, context: LaunchContext) -> GroupAction | Shutdown | None:
            if context.is_shutdown:
                return None
            if restarts.allowed(event.returncode):
                return GroupAction([OpaqueFunction(function=again)])
            return Shutdown(reason=f"the {name} node ended")

        # The follower brakes before it exits.
        options = {"additional_env": marks, "on_exit": on_exit, "sigterm_timeout": "15"}
        return node(name, PARAMETERS, context, remappings=_remappings(context), **options)

    names = saved["nodes"].split()
    if not names or set(names) - set(NODES):
        raise RuntimeError(f"nodes: expected some of {' '.join(NODES)}")
    return [start(name, context, {}) for name in names]


def generate_launch_description() -> LaunchDescription:
    others = (
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in OTHERS.items()
    )
    parts = (OpaqueFunction(function=each) for each in (_localization, _nodes, _rviz))
    return scoped(*declared(PARAMETERS), *others, *parts)
