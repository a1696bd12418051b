"""Start the helm, trajectory and follower nodes.

ros2 launch ivp_planner navigation.launch.py robot:=jackal
"""

from pathlib import Path

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction, Shutdown
from launch.conditions import IfCondition
from launch.events.process import ProcessExited
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from ivp_planner.nodes.runtime.launching import declared, node
from ivp_planner.nodes.runtime.supervisor import NODES, RESTARTED, Restarts

PARAMETERS = {
    "robot": (str, "A shipped profile's name, or the path of a profile or of Nav2's params"),
    "mission": (str, "A mission's path; empty drives to each goal_pose"),
}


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
        return node(name, PARAMETERS, context, **options)

    names = saved["nodes"].split()
    if not names or set(names) - set(NODES):
        raise RuntimeError(f"nodes: expected some of {' '.join(NODES)}")
    return [start(name, context, {}) for name in names]


def generate_launch_description() -> LaunchDescription:
    rviz = Node(
        package="rviz2",
        executable="rviz2",
        namespace=LaunchConfiguration("namespace"),
        arguments=["-d", str(Path(__file__).parents[1] / "config" / "navigation.rviz")],
        condition=IfCondition(LaunchConfiguration("rviz")),
    )
    return LaunchDescription(
        [
            *declared(PARAMETERS),
            DeclareLaunchArgument(
                "nodes", default_value=" ".join(NODES), description="Which to start here"
            ),
            DeclareLaunchArgument("rviz", default_value="false", description="Start RViz"),
            OpaqueFunction(function=_nodes),
            rviz,
        ]
    )
