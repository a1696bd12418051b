"""One target's equations, packed for the kernels.

Seen from the target, the tip's motion (r, d) should be none. The errors are 2 d, whose length is
the tip's distance, and for a full pose twice the vector part of r, of length 2 sin(angle / 2).
"""

import math
from typing import NamedTuple

import numpy as np

from ivp_planner.arm.chain import Chain
from ivp_planner.errors import InputError
from ivp_planner.numerics.arrays import Floats, Integers
from ivp_planner.numerics.dual_quaternion import DualQuaternion, compose, inverse
from ivp_planner.numerics.interval import EPSILON
from ivp_planner.numerics.jit import inner

POSITION_ERRORS = 4
_POSITION_PARTS = (7, 4, 5, 6)  # of a dual quaternion: all of d
_POSE_PARTS = (*_POSITION_PARTS, 0, 1, 2)  # and the vector part of r

# Building one joint's factor and multiplying by it moves r by under 40 EPSILON, and d by under 40
# EPSILON times the length. The errors are twice that, and the rest covers their weighted sums.
_ROUNDINGS_PER_JOINT = 128
_ROUNDINGS_PER_RADIAN = 4
_TURN_START = -2.771  # nothing special, so that round angles lie inside boxes, not on their faces


class KinematicLoop(NamedTuple):
    """The chain from the target to the tip.

    Attributes:
        head, factors: As in `Chain`, but starting from the target.
        variables, multipliers, offsets, turns: (axes,), as in `Axis`.
        ties: (mimics, 2), pairs of axes that one variable moves.
        parts: The components of a motion that make the errors.
        domain: (2, variables), what is searched.
        periods: (variables,), a turn or 0.
        length: Neither the tip nor the target is further than this from any joint.
        rounding: No computed error is further than this from the exact one.
    """

    head: DualQuaternion
    factors: Floats
    variables: Integers
    multipliers: Floats
    offsets: Floats
    turns: Integers
    ties: Integers
    parts: Integers
    domain: Floats
    periods: Floats
    tolerance: float
    length: float
    rounding: float


def close_loop(
    chain: Chain, target: DualQuaternion, full_pose: bool, tolerance: float, wound: float
) -> KinematicLoop:
    """`wound` is the largest angle that a solution may be moved to by whole turns."""
    length = chain.length + 2 * math.hypot(*target[4:])
    gearing = max((abs(axis.multiplier) for axis in chain.axes), default=1.0)
    angle = chain.largest_angle + gearing * wound
    roundings = (chain.steps + 2) * (_ROUNDINGS_PER_JOINT + _ROUNDINGS_PER_RADIAN * angle)
    rounding = roundings * EPSILON * max(length, 1.0)
    if tolerance < 16 * rounding:
        raise InputError(
            f"a tolerance of {tolerance:g} is lost in rounding over these lengths and angles; "
            f"raise it to {17 * rounding:.1e}, narrow the ranges or choose a nearer base"
        )
    domain = chain.limits[:, chain.free].copy()
    domain[0, chain.periodic] = _TURN_START
    domain[1, chain.periodic] = _TURN_START + math.tau + 8 * EPSILON
    variables = [axis.variable for axis in chain.axes]
    ties = [(variables.index(v), a) for a, v in enumerate(variables) if variables.index(v) < a]
    return KinematicLoop(
        compose(inverse(target), chain.head),
        chain.factors,
        np.array(variables, np.int64),
        np.array([axis.multiplier for axis in chain.axes], np.float64),
        np.array([axis.offset for axis in chain.axes], np.float64),
        np.array([axis.turns for axis in chain.axes], np.int64),
        np.array(ties, np.int64).reshape(-1, 2),
        np.array(_POSE_PARTS if full_pose else _POSITION_PARTS, np.int64),
        domain,
        math.tau * chain.periodic,
        tolerance,
        length,
        rounding,
    )


@inner
def weights(loop: KinematicLoop, axis: int, variable: float) -> tuple[float, float]:
    half = 0.5 * (loop.multipliers[axis] * variable + loop.offsets[axis])
    return (math.cos(half), math.sin(half)) if loop.turns[axis] else (1.0, half)


@inner
def blend(loop: KinematicLoop, axis: int, c: float, s: float) -> DualQuaternion:
    a, b = loop.factors[axis, 0], loop.factors[axis, 1]
    return (
        c * a[0] + s * b[0],
        c * a[1] + s * b[1],
        c * a[2] + s * b[2],
        c * a[3] + s * b[3],
        c * a[4] + s * b[4],
        c * a[5] + s * b[5],
        c * a[6] + s * b[6],
        c * a[7] + s * b[7],
    )
