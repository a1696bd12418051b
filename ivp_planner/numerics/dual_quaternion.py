"""Rigid motions as dual quaternions: the rotation r, and then t r / 2 for the translation t.

Both halves are in the order x, y, z, w.
"""

import math
from collections.abc import Sequence

import numpy as np

from ivp_planner.numerics.arrays import Floats, Quaternion
from ivp_planner.numerics.jit import entry, inner

DualQuaternion = tuple[float, float, float, float, float, float, float, float]

NO_ROTATION: Quaternion = (0.0, 0.0, 0.0, 1.0)
_ZERO: Quaternion = (0.0, 0.0, 0.0, 0.0)
IDENTITY: DualQuaternion = (*NO_ROTATION, *_ZERO)


@inner
def _hamilton(a: Quaternion, b: Quaternion) -> Quaternion:
    (ax, ay, az, aw), (bx, by, bz, bw) = a, b
    return (
        (aw * bx + ax * bw) + (ay * bz - az * by),
        (aw * by - ax * bz) + (ay * bw + az * bx),
        (aw * bz + ax * by) - (ay * bx - az * bw),
        (aw * bw - ax * bx) - (ay * by + az * bz),
    )


@entry
def compose(a: DualQuaternion, b: DualQuaternion) -> DualQuaternion:
    r, p, q = _hamilton(a[:4], b[:4]), _hamilton(a[:4], b[4:]), _hamilton(a[4:], b[:4])
    return r[0], r[1], r[2], r[3], p[0] + q[0], p[1] + q[1], p[2] + q[2], p[3] + q[3]


@entry
def inverse(a: DualQuaternion) -> DualQuaternion:
    return -a[0], -a[1], -a[2], a[3], -a[4], -a[5], -a[6], a[7]


def placed(position: Sequence[float], rotation: Quaternion = NO_ROTATION) -> DualQuaternion:
    x, y, z = position
    return compose((*NO_ROTATION, x / 2, y / 2, z / 2, 0.0), (*rotation, *_ZERO))


def screw(axis: Sequence[float], turns: bool) -> DualQuaternion:
    """Return s: turning by a is cos(a / 2) + s sin(a / 2), and sliding by a is 1 + s a / 2."""
    length = math.hypot(*axis)
    x, y, z = (part / length for part in axis)
    return (x, y, z, 0.0, *_ZERO) if turns else (*_ZERO, x, y, z, 0.0)


def moved(axis: Sequence[float], turns: bool, amount: float) -> DualQuaternion:
    along, across = (math.cos(amount / 2), math.sin(amount / 2)) if turns else (1.0, amount / 2)
    x, y, z, _, u, v, w, _ = (across * part for part in screw(axis, turns))
    return x, y, z, along, u, v, w, 0.0


def origin(xyz: Sequence[float], rpy: Sequence[float]) -> DualQuaternion:
    """Return a URDF origin: roll, pitch and yaw are about the parent's axes, in that order."""
    motion = placed(xyz)
    for axis, angle in zip(((0, 0, 1), (0, 1, 0), (1, 0, 0)), rpy[::-1], strict=True):
        motion = compose(motion, moved(axis, True, angle))
    return motion


def position_and_quaternion(motion: DualQuaternion) -> tuple[Floats, Floats]:
    """Return the (3,) translation and the (4,) rotation."""
    x, y, z, w = motion[:4]
    shift = compose(motion, (-x, -y, -z, w, *_ZERO))
    return 2 * np.array(shift[4:7]), np.array([x, y, z, w])
