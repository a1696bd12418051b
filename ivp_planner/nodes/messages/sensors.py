"""Odometry, scans and occupancy grids as messages."""

import array

import numpy as np
from nav_msgs import msg as nav
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header

from ivp_planner.errors import InputError
from ivp_planner.model.commands import Command
from ivp_planner.model.maps.grid import OccupancyGrid
from ivp_planner.model.pose import State
from ivp_planner.model.scan import Scan
from ivp_planner.nodes.messages.geometry import fill_pose, header_message, twist_message
from ivp_planner.sensing.ros_messages import pose_from


def odometry_message(state: State, frame: str, base_frame: str) -> nav.Odometry:
    message = nav.Odometry(header=header_message(state.time, frame), child_frame_id=base_frame)
    fill_pose(message.pose.pose.position, message.pose.pose.orientation, state.pose)
    message.pose.pose.position.z = 0.0 - state.depth
    message.twist.twist = twist_message(Command(state.time, state.speed, state.turn_rate))
    message.twist.twist.linear.y = float(state.sideways)
    return message


def scan_message(scan: Scan, frame: str) -> LaserScan:
    message = LaserScan(
        header=header_message(scan.time, frame),
        angle_min=scan.angle_min,
        angle_max=scan.angle_min + scan.angle_increment * (len(scan.ranges) - 1),
        angle_increment=scan.angle_increment,
        range_min=scan.range_min,
        range_max=scan.range_max,
    )
    message.ranges = array.array("f", scan.ranges.astype(np.float32).tobytes())
    return message


def grid_from(message: nav.OccupancyGrid) -> OccupancyGrid:
    info, cells = message.info, np.asarray(message.data, np.int8)
    if len(cells) != info.width * info.height:
        raise InputError(f"map is {info.width} by {info.height} but has {len(cells)} cells")
    origin = pose_from(info.origin, "map origin")
    return OccupancyGrid(cells.reshape(info.height, info.width), info.resolution, origin)


def grid_message(grid: OccupancyGrid, stamped: Header) -> nav.OccupancyGrid:
    message = nav.OccupancyGrid(header=stamped)
    message.info.height, message.info.width = grid.cells.shape
    message.info.resolution = grid.resolution
    fill_pose(message.info.origin.position, message.info.origin.orientation, grid.origin)
    message.data = array.array("b", grid.cells.tobytes())
    return message
