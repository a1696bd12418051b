"""Start the speed node: nav_msgs/Path on `path`, a timed trajectory on `trajectory`.

ros2 launch ivp_planner speed.launch.py max_speed:=2 acceleration:=1 acceleration_rate:=0.5
"""

from launch import LaunchDescription

from ivp_planner.nodes.launching import one_node

PARAMETERS = {
    "max_speed": (float, "The highest speed, in m/s"),
    "acceleration": (float, "The highest acceleration, in m/s²"),
    "braking": (float, "The hardest braking, in m/s²; 0 for the same as acceleration"),
    "lateral_acceleration": (float, "The highest sideways acceleration, in m/s²; 0 for no limit"),
    "acceleration_rate": (float, "Change of acceleration per metre, in 1/s²; 0 for no limit"),
    "accel": (float, "The older spelling of acceleration"),
    "lateral_accel": (float, "The older spelling of lateral_acceleration"),
    "accel_rate": (float, "The older spelling of acceleration_rate"),
}


def generate_launch_description() -> LaunchDescription:
    return one_node("speed", PARAMETERS)
