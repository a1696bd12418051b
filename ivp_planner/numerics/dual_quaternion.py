"""Rigid motions as dual quaternions: (w, x, y, z) of the rotation r, then of t r / 2."""

import math
from collections.abc import Sequence

import numpy as np

from ivp_planner.numerics.arrays import Floats, Quaternion
from ivp_planner.numerics.jit import entry, inner

DualQuaternion = tuple[float, float, float, float, float, float, float, float]

IDENTITY: DualQuaternion = (1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


@inner
def _hamilton(a: Quaternion, b: Quaternion) -> Quaternion:
    return (
        (a[0] * b[0] - a[1] * b[1]) - (a[2] * b[2] + a[3] * b[3]),
        (a[0] * b[1] + a[1] * b[0]) + (a[2] * b[3] - a[3] * b[2]),
        (a[0] * b[2] - a[1] * b[3]) + (a[2] * b[0] + a[3] * b[1]),
        (a[0] * b[3] + a[1] * b[2]) - (a[2] * b[1] - a[3] * b[0]),
    )


@entry
def compose(a: DualQuaternion, b: DualQuaternion) -> DualQuaternion:
    r, p, q = _hamilton(a[:4], b[:4]), _hamilton(a[:4], b[4:]), _hamilton(a[4:], b[:4])
    return r[0], r[1], r[2], r[3], p[0] + q[0], p[1] + q[1], p[2] + q[2], p[3] + q[3]


@entry
def inverse(a: DualQuaternion) -> DualQuaternion:
    return a[0], -a[1], -a[2], -a[3], a[4], -a[5], -a[6], -a[7]


def placed(
    position: Sequence[float], rotation: Quaternion = (1.0, 0.0, 0.0, 0.0)
) -> DualQuaternion:
    x, y, z = position
    return compose((1.0, 0.0, 0.0, 0.0, 0.0, x / 2, y / 2, z / 2), (*rotation, 0.0, 0.0, 0.0, 0.0))


def screw(axis: Sequence[float], turns: bool) -> DualQuaternion:
    """Return s: turning by a is cos(a / 2) + s sin(a / 2), and sliding by a is 1 + s a / 2."""
    length = math.hypot(*axis)
    x, y, z = (part / length for part in axis)
    return (0.0, x, y, z, 0.0, 0.0, 0.0, 0.0) if turns else (0.0, 0.0, 0.0, 0.0, 0.0, x, y, z)


def moved(axis: Sequence[float], turns: bool, amount: float) -> DualQuaternion:
    along, across = (math.cos(amount / 2), math.sin(amount / 2)) if turns else (1.0, amount / 2)
    _, x, y, z, _, u, v, w = (across * part for part in screw(axis, turns))
    return along, x, y, z, 0.0, u, v, w


def origin(xyz: Sequence[float], rpy: Sequence[float]) -> DualQuaternion:
    """Return a URDF origin: roll, pitch and yaw are about the parent's axes, in that order."""
    motion = placed(xyz)
    for axis, angle in zip(((0, 0, 1), (0, 1, 0), (1, 0, 0)), rpy[::-1], strict=True):
        motion = compose(motion, moved(axis, True, angle))
    return motion


def position_and_quaternion(motion: DualQuaternion) -> tuple[Floats, Floats]:
    """Return (3,) and (4,), the quaternion in the order of ROS: x, y, z, w."""
    w, x, y, z = motion[:4]
    shift = compose(motion, (w, -x, -y, -z, 0.0, 0.0, 0.0, 0.0))
    return 2 * np.array(shift[5:]), np.array([x, y, z, w])
