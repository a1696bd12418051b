"""Play a bag to the live navigation nodes. Their commands go to /replay/cmd_vel.

ros2 launch ivp_planner replay.launch.py bag:=drive robot:=turtlebot3 goal_ahead:=2.0
"""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription, OpaqueFunction
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import SetParameter, SetRemap

from ivp_planner.nodes.launching import OWN_TF, TOPICS, declared, node, scoped

PARAMETERS = {
    "bag": (str, "A ROS 2 or ROS 1 bag, or a CARMEN log"),
    "goal_ahead": (float, "Keep the goal this far along the track; else it comes on goal_pose"),
    "loop": (bool, "Start again at the end (default false)"),
    "odom_topic": (str, "The bag's odometry, if it has several"),
    "lidar_topics": (str, "The bag's scans or clouds, separated by spaces"),
}
# A recorded robot may stand about, and does not turn to a goal's heading.
REPLAYING = {
    "use_sim_time": True,
    "replaying": True,
    "movement_time_allowance": 86400.0,
    "yaw_goal_tolerance": 7.0,
}


def generate_launch_description() -> LaunchDescription:
    navigation = PythonLaunchDescriptionSource(
        str(Path(__file__).with_name("navigation.launch.py"))
    )
    settings = [SetParameter(*each) for each in REPLAYING.items()]
    # Here, odom_topic names a topic in the bag. The player publishes under the usual names.
    usual_topics = [(name, "") for name in TOPICS if name != "cmd_vel_topic"]
    settings += [SetRemap(*each) for each in OWN_TF]
    return scoped(
        *declared(PARAMETERS, namespace="replay"),  # so that no real robot hears cmd_vel
        OpaqueFunction(function=lambda context: [node("player", PARAMETERS, context)]),
        GroupAction(
            [*settings, IncludeLaunchDescription(navigation, launch_arguments=usual_topics)]
        ),
    )
