"""Keeps the follower off Fast DDS's shared memory.

There, a sender takes a lock that the receiver also takes. A planner that is paused or killed while
it holds that lock would block the follower, with the robot still at its last command.
"""

import os

from rclpy.utilities import get_rmw_implementation_identifier

from ivp_planner.errors import InputError
from ivp_planner.formats.config.installed import config_directory

_PROFILES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")


def avoid_shared_memory() -> None:
    """Call before ROS starts. A set-up of the user's own is left alone."""
    settings = os.environ
    reach = settings.get("ROS_AUTOMATIC_DISCOVERY_RANGE", "").upper()
    local = reach == "LOCALHOST" or settings.get("ROS_LOCALHOST_ONLY") == "1"
    own = [
        *_PROFILES,
        "FASTDDS_BUILTIN_TRANSPORTS",
        *(["ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"] * local),
    ]
    if "fastrtps" not in get_rmw_implementation_identifier() or reach == "OFF":
        return
    if any(map(settings.get, own)):
        return
    profile = config_directory() / ("fastdds_loopback.xml" if local else "fastdds_udp.xml")
    if not profile.is_file():
        raise InputError(f"the install lacks {profile.name}; install ivp_planner again")
    # Version 3 renamed both the library and the variable.
    settings[_PROFILES[0] if _is_mapped("/libfastdds.so") else _PROFILES[1]] = str(profile)
    if local:  # ROS's own way of staying on this machine would add shared memory again
        settings.pop("ROS_LOCALHOST_ONLY", None)
        settings["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "SYSTEM_DEFAULT"


def shares_memory() -> bool:
    return _is_mapped("/dev/shm/fast")


def _is_mapped(name: str) -> bool:
    try:
        with open("/proc/self/maps", encoding="utf-8", errors="replace") as mappings:
            return any(name in line for line in mappings)
    except OSError:
        return False
