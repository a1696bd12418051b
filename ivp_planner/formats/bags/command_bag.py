"""Writes commands to a new bag."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ivp_planner.errors import InputError
from ivp_planner.formats.bags.bag import require_rosbags
from ivp_planner.model.commands import Command

_TWIST = "geometry_msgs/msg/Twist"


def check_new_bag(path: Path) -> None:
    """Refuse before a run what would fail after it."""
    require_rosbags()
    if path.exists() or path.is_symlink():
        raise InputError(f"{path}: exists already, and a bag is never overwritten")
    if not path.parent.is_dir():
        raise InputError(f"{path.parent}: no such folder")


def write_commands(path: Path, commands: Iterable[Command]) -> None:
    """Write /cmd_vel: as a ROS 1 bag if the name ends in .bag, and else as a ROS 2 folder."""
    from rosbags import rosbag1, rosbag2
    from rosbags.typesys import Stores, get_typestore

    check_new_bag(path)
    old = path.suffix == ".bag"
    store = get_typestore(Stores.ROS1_NOETIC if old else Stores.ROS2_HUMBLE)
    serialize = store.serialize_ros1 if old else store.serialize_cdr
    twist: Any = store.types[_TWIST]
    vector: Any = store.types["geometry_msgs/msg/Vector3"]
    try:
        with rosbag1.Writer(path) if old else rosbag2.Writer(path, version=8) as writer:
            connection = writer.add_connection("/cmd_vel", _TWIST, typestore=store)
            for time, speed, turn_rate in commands:
                message = twist(vector(speed, 0.0, 0.0), vector(0.0, 0.0, turn_rate))
                writer.write(connection, round(time * 1e9), serialize(message, _TWIST))
    except (OSError, rosbag1.WriterError, rosbag2.WriterError) as error:
        raise InputError(f"{path}: {error}") from None
