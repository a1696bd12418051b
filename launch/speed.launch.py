"""Start the speed node: nav_msgs/Path on `path`, a timed trajectory on `trajectory`.

ros2 launch ivp_planner speed.launch.py max_speed:=2 accel:=1 accel_rate:=0.5
"""

from launch import LaunchDescription

from ivp_planner.nodes.launching import one_node

PARAMETERS = {
    "max_speed": (float, "m/s"),
    "accel": (float, "m/s²"),
    "braking": (float, "m/s²; 0 for the same as accel"),
    "lateral_accel": (float, "m/s²; 0 for no limit"),
    "accel_rate": (float, "Change of acceleration per metre, in 1/s²; 0 for no limit"),
}


def generate_launch_description() -> LaunchDescription:
    return one_node("speed", PARAMETERS)
