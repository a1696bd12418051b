"""Tracks as a point cloud with a field for each value, and as markers for RViz."""

import array
import math
from collections.abc import Sequence

import numpy as np
from geometry_msgs.msg import Point
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from ivp_planner.errors import InputError
from ivp_planner.model.contacts import MAX_SPEED, Track
from ivp_planner.nodes.messages.geometry import duration_message
from ivp_planner.sensing.ros_messages import seconds
from ivp_planner.sensing.tracking.tracker import MAX_TRACKS

# Other tools expect float32 in x, y and z, which is too coarse far from the frame's origin.
_VALUES = ("exact_x", "exact_y", "vx", "vy", "radius", "position_sigma", "velocity_sigma")
_POINT = np.dtype(
    [
        *((name, "<f4") for name in "xyz"),
        ("id", "<u4"),
        *((name, "<f8") for name in _VALUES),
        ("standing", "u1"),
    ],
    align=True,
)
_DATATYPES = {
    "<f4": PointField.FLOAT32,
    "<f8": PointField.FLOAT64,
    "<u4": PointField.UINT32,
    "|u1": PointField.UINT8,
}
_FIELDS = [
    PointField(name=name, offset=field[1], datatype=_DATATYPES[field[0].str], count=1)
    for name, field in (_POINT.fields or {}).items()
]
_LARGEST_RADIUS = 10.0  # m
_MOVING, _STANDING = ColorRGBA(r=1.0, g=0.6, b=0.1, a=1.0), ColorRGBA(r=0.6, g=0.6, b=0.6, a=1.0)
_CIRCLE = np.exp(1j * np.linspace(0, math.tau, 9))


def tracks_message(tracks: Sequence[Track], header: Header) -> PointCloud2:
    """The tracks must be for the time of the header."""
    rows = [(each.x, each.y, 0.0, each.number, *each[2:]) for each in tracks]
    message = PointCloud2(header=header, height=1, width=len(rows), fields=_FIELDS, is_dense=True)
    message.point_step, message.row_step = _POINT.itemsize, _POINT.itemsize * len(rows)
    message.data = array.array("B", np.array(rows, _POINT).tobytes())
    return message


def tracks_from(message: PointCloud2) -> list[Track]:
    count, spare = divmod(len(message.data), _POINT.itemsize)
    if list(message.fields) != _FIELDS or spare or message.is_bigendian:
        raise InputError("its fields are not those that the trajectory node sends")
    if count > MAX_TRACKS:
        raise InputError(f"it has more than the limit of {MAX_TRACKS}")
    time, points = seconds(message.header.stamp), np.frombuffer(message.data, _POINT).tolist()
    tracks = [Track._make((each[3], time, *each[4:-1], bool(each[-1]))) for each in points]
    for each in tracks:
        sizes = each.radius, each.position_sigma, each.velocity_sigma
        sound = math.hypot(each.vx, each.vy) <= MAX_SPEED and math.isfinite(each.x + each.y)
        if not (sound and all(0 < size <= _LARGEST_RADIUS for size in sizes)):
            raise InputError(f"track {each.number} has an impossible value")
    return tracks


def track_markers(tracks: Sequence[Track], header: Header) -> MarkerArray:
    """Each is a ring, with a line to where it will be in a second."""
    markers = []
    for name, colour, standing in (("moving", _MOVING, False), ("standing", _STANDING, True)):
        marker = Marker(header=header, ns=name, type=Marker.LINE_LIST, color=colour)
        marker.scale.x, marker.lifetime, ends = 0.03, duration_message(0.5), []
        for track in (each for each in tracks if each.standing == standing):
            ring = np.repeat(track.radius * _CIRCLE, 2)[1:-1].tolist()
            ends += [complex(track.x, track.y) + end for end in (*ring, 0j, complex(*track[4:6]))]
        marker.points = [Point(x=end.real, y=end.imag) for end in ends]
        marker.action = Marker.ADD if ends else Marker.DELETE
        markers.append(marker)
    return MarkerArray(markers=markers)
