"""Run by test_live_sensors.py where tf2_msgs imports: a drive that needs /tf throughout."""

import math
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from geometry_msgs.msg import TransformStamped
from nav_msgs import msg as nav
from tf2_msgs.msg import TFMessage

from ivp_planner.formats.config.profile import profile_text, read_profile
from ivp_planner.model.maps.grid import OccupancyGrid
from ivp_planner.model.pose import Pose
from ivp_planner.nodes.messages.geometry import fill_pose, header_message
from ivp_planner.nodes.messages.qos import LATCHED
from ivp_planner.nodes.messages.sensors import grid_message
from ivp_planner.nodes.runtime.process import ros_context
from test.support.rig import Rig

folder, jackal = Path(sys.argv[1]), read_profile("jackal")
# Only the simulator knows this mount. The planners have the shipped profile, and tf.
lidar = jackal.lidar.model_copy(update={"mount": (0.15, 0.05, 0.4), "upside_down": True})
(odd := folder / "odd.yaml").write_text(profile_text(jackal.model_copy(update={"lidar": lidar})))
with ros_context([]) as context:
    rig = Rig(context, folder, posts=[[3, -0.3], [3, 0], [3, 0.3]], simulated=str(odd))
    try:
        rig.ready()
        odom = Pose(10, -4, 1.2)
        transforms = rig.node.create_publisher(TFMessage, "/tf", 10)

        def localise():
            stamped = TransformStamped(header=header_message(rig.simulator.now(), "map"))
            stamped.child_frame_id = "odom"
            fill_pose(stamped.transform.translation, stamped.transform.rotation, odom)
            transforms.publish(TFMessage(transforms=[stamped]))

        grid = OccupancyGrid(np.zeros((200, 300), np.int8), 0.1, Pose())
        grid = replace(grid, origin=odom.compose(Pose(-5, -12, 0.2)))
        maps = rig.node.create_publisher(nav.OccupancyGrid, "map", LATCHED)
        maps.publish(grid_message(grid, header_message(0, "map")))
        rig.until(lambda: "no transform from the map's frame" in rig.says("helm"))
        rig.node.create_timer(0.05, localise)
        rig.until(lambda: rig.says("helm") == "idle")
        goal = odom.compose(Pose(9, 0, 1))
        rig.go(*goal, frame="map")
        rig.until(lambda: rig.state.pose.x > 4)
        odom = odom.compose(Pose(0.5, -1.0, 0.1))  # localisation corrects itself
        rig.until(lambda: rig.status == "arrived")
        reached = odom.compose(rig.state.pose)
        assert reached.distance_to(goal) <= 0.26
        assert math.cos(reached.yaw - goal.yaw) > math.cos(0.26)
    finally:
        rig.close()
