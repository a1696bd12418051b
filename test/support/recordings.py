"""Record a simulated robot to a real bag."""

import math

import numpy as np
from rosbags.rosbag2 import CompressionFormat, CompressionMode, Writer
from rosbags.typesys import Stores, get_typestore

from ivp_planner.model.commands import Command
from ivp_planner.sim.robot import SimulatedRobot
from ivp_planner.sim.worlds import clutter
from test.support.robots import JACKAL

STORE = get_typestore(Stores.ROS2_HUMBLE)
EPOCH = 1_700_000_000


def exercise(robot, limits, seconds, seed=0):
    """Drive by random ramps at the limits, as the planner does. Returns commands and states."""
    random, commands, states = np.random.default_rng(seed), [], []
    low = np.array([-limits.max_reverse_speed, -limits.max_turn_rate])
    high = np.array([limits.max_speed, limits.max_turn_rate])
    pace, twist = 0.05 * np.array([limits.acceleration, limits.turn_acceleration]), np.zeros(2)
    for tick in range(round(seconds * 100)):
        robot.advance(tick / 100)
        if tick % 120 == 0:
            target = random.uniform(low * 1.2, high * 1.2).clip(low, high) * (
                random.random(2) > 0.25
            )
        if tick % 5 == 0:
            twist += (target - twist).clip(-pace, pace)
            commands.append(Command(tick / 100, *twist.tolist()))
            robot.command(*commands[-1])
        if tick % 2 == 0:
            states.append(robot.state)
    return commands, states


def _new(kind, *fields):
    return STORE.types[kind.replace("/", "/msg/")](*fields)


def _twist(speed, turn_rate):
    parts = (_new("geometry_msgs/Vector3", *part) for part in ((speed, 0, 0), (0, 0, turn_rate)))
    return _new("geometry_msgs/Twist", *parts)


def _header(time, frame):
    sec, nanosec = divmod(round(time * 1e9), 10**9)
    return _new("std_msgs/Header", _new("builtin_interfaces/Time", sec + EPOCH, nanosec), frame)


def _scan(scan, clock_offset):
    last = scan.angle_min + scan.angle_increment * (len(scan.ranges) - 1)
    shape = scan.angle_min, last, scan.angle_increment, scan.time_increment, 0.0
    shape += scan.range_min, scan.range_max
    header, ranges = _header(scan.time + clock_offset, "laser"), scan.ranges.astype("f4")
    return _new("sensor_msgs/LaserScan", header, *shape, ranges, ranges[:0])


def _odometry(state, clock_offset):
    x, y, yaw = state.pose
    turn = _new("geometry_msgs/Quaternion", 0, 0, math.sin(yaw / 2), math.cos(yaw / 2))
    pose = _new("geometry_msgs/Pose", _new("geometry_msgs/Point", x, y, 0), turn)
    return _new(
        "nav_msgs/Odometry",
        _header(state.time + clock_offset, "odom"),
        "base_link",
        _new("geometry_msgs/PoseWithCovariance", pose, np.zeros(36)),
        _new("geometry_msgs/TwistWithCovariance", _twist(*state[2:4]), np.zeros(36)),
    )


def write_bag(path, commands, states, clock_offset=0, lidars=(), compressed=False):
    entries = [(each.time, "/cmd_vel", _twist(*each[1:])) for each in commands]
    entries += [(each.time, "/odom", _odometry(each, clock_offset)) for each in states]
    for log in lidars:
        scans = (_scan(each, clock_offset) for each in log.scans)
        entries += [
            (at, f"/{log.name}", scan) for at, scan in zip(log.arrivals, scans, strict=True)
        ]
    return _write(path, entries, compressed)


def record_drive(path, seconds=3.0, clock_offset=0, laps=1, namespace=""):
    """A Jackal's odometry and scans as it drives through clutter; with laps, as a looping bag's."""
    robot, entries = SimulatedRobot(JACKAL, clutter(JACKAL, 0), 0), []
    for tick in range(round(seconds * 50)):
        robot.advance(tick / 50)
        robot.command(tick / 50, 0.4, 0.0)
        entries.append((tick / 50, f"{namespace}/odom", _odometry(robot.state, clock_offset)))
        if tick % 4 == 0:
            entries.append((tick / 50, f"{namespace}/front", _scan(robot.scan(), clock_offset)))
    return _write(path, [(t + lap * seconds, *rest) for lap in range(laps) for t, *rest in entries])


def record_robots(path, *namespaces):
    """One second of like robots at rest, each with its own topics."""
    robot, entries = SimulatedRobot(JACKAL, clutter(JACKAL, 0), 0), []
    for tick in range(10):
        robot.advance(tick / 10)
        messages = _twist(0.0, 0.0), _odometry(robot.state, 0), _scan(robot.scan(), 0)
        for name, message in zip(("cmd_vel", "odom", "scan"), messages, strict=True):
            entries += [(tick / 10, f"{namespace}/{name}", message) for namespace in namespaces]
    return _write(path, entries)


def _write(path, entries, compressed=False):
    writer = Writer(path, version=8)
    if compressed:
        writer.set_compression(CompressionMode.FILE, CompressionFormat.ZSTD)
    with writer:
        connections = {}
        for time, topic, message in sorted(entries, key=lambda entry: entry[0]):
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=STORE)
            nanoseconds = EPOCH * 10**9 + round(time * 1e9)
            writer.write(connections[topic], nanoseconds, STORE.serialize_cdr(message, kind))
    return path
