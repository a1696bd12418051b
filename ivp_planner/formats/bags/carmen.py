"""CARMEN logs, as the Radish data sets have them, in the shape of ROS messages."""

import gzip
import io
import math
import zlib
from pathlib import Path
from types import SimpleNamespace as Fields
from typing import Any

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.formats.text.files import decode, read_bytes
from ivp_planner.model.pose import Pose, wrap

MAX_BYTES = 256 * 2**20
_RANGE_MAX = 80.0  # the lasers write 81.83 and the like for no return
_TWIST_SECONDS = 0.15  # stamps come in bursts, so a shorter difference is mostly noise


def read_carmen(path: Path) -> list[tuple[float, str, Any]]:
    """Return the time, topic and message of each pose and front scan, in order of time."""
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
        except (zlib.error, EOFError, OSError) as error:
            raise InputError(f"{path}: damaged gzip: {error}") from None
        if len(data) > MAX_BYTES:
            raise InputError(f"{path}: unpacks to more than the limit of {MAX_BYTES >> 20} MiB")
    poses: dict[float, Pose] = {}
    scans: dict[float, Any] = {}
    for number, line in enumerate(decode(data, path).splitlines(), start=1):
        kind, *words = line.upper().split() or [""]
        try:
            if kind == "ODOM":
                time, pose = _stamp(words[6]), Pose(*map(float, words[:3]))
            elif kind == "FLASER":
                count = int(words[0])
                if not 2 <= count <= len(words) - 8:
                    raise ValueError
                time, pose = (
                    _stamp(words[count + 7]),
                    Pose(*map(float, words[count + 1 : count + 4])),
                )
                scans[time] = _scan(time, np.array(words[1 : count + 1], float))
            else:
                continue
            pose.checked("its pose")
        except (ValueError, IndexError):
            raise InputError(f"{path}: line {number}: not a valid {kind} line") from None
        if time and (kind == "FLASER" or time not in scans):  # corrected logs have poses at time 0
            poses[time] = pose
    if not (poses or scans):
        raise InputError(f"{path}: no ODOM or FLASER line")
    entries = [
        *_odometry(sorted(poses.items())),
        *((t, "/scan", each) for t, each in scans.items()),
    ]
    return sorted(entries, key=lambda entry: entry[0])


def _stamp(word: str) -> float:
    if not 0 <= (time := float(word)) < 2**31:
        raise ValueError
    return time


def _header(time: float, frame: str) -> Any:
    sec, nanosec = divmod(round(time * 1e9), 10**9)
    return Fields(stamp=Fields(sec=sec, nanosec=nanosec), frame_id=frame)


def _scan(time: float, ranges: np.ndarray) -> Any:
    step = math.pi / (len(ranges) - len(ranges) % 2)  # 180 beams, like 181, are a degree apart
    return Fields(
        header=_header(time, "base_link"),
        angle_min=-math.pi / 2,
        angle_max=-math.pi / 2 + step * (len(ranges) - 1),
        angle_increment=step,
        time_increment=0.0,
        range_min=0.0,
        range_max=_RANGE_MAX,
        ranges=ranges.clip(-1, 1e6).astype(np.float32),
    )


def _odometry(poses: list[tuple[float, Pose]]) -> list[tuple[float, str, Any]]:
    """Many logs have no twist, so it comes from the poses."""
    entries, earlier = [], 0
    for time, pose in poses:
        while poses[earlier][0] < time and time - poses[earlier + 1][0] >= _TWIST_SECONDS:
            earlier += 1
        seconds = max(time - poses[earlier][0], _TWIST_SECONDS)
        moved = poses[earlier][1].inverse().compose(pose._replace(yaw=wrap(pose.yaw)))
        place = Fields(
            position=Fields(x=pose.x, y=pose.y, z=0.0),
            orientation=Fields(x=0.0, y=0.0, z=math.sin(pose.yaw / 2), w=math.cos(pose.yaw / 2)),
        )
        linear = Fields(x=moved.x / seconds, y=moved.y / seconds)
        twist = Fields(linear=linear, angular=Fields(z=moved.yaw / seconds))
        message = Fields(
            header=_header(time, "odom"),
            child_frame_id="base_link",
            pose=Fields(pose=place),
            twist=Fields(twist=twist),
        )
        entries.append((time, "/odom", message))
    return entries
