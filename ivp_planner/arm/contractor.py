"""Shrink a box of joint positions without losing any that reaches the target.

Over less than a turn, a joint's dual quaternion is a blend of those at the two ends of its range,
scaled up to unit length. So the tip's is a blend of its values at the box's corners, linear in each
joint's share, and any weighted sum of the errors has its exact range at the corners. Weights that
single out one joint then confine that joint between two lines.
"""

import math
from typing import NamedTuple

import numpy as np

from ivp_planner.arm.loop import POSITION_ERRORS, KinematicLoop, blend, weights
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.cholesky import factorise, substitute
from ivp_planner.numerics.dual_quaternion import DualQuaternion, compose
from ivp_planner.numerics.interval import EPSILON
from ivp_planner.numerics.jit import entry, inner, inner_with

_WIDEST_HALF_ANGLE = 1.6


class Corners(NamedTuple):
    """Working arrays. Bit a of a corner's number says whether axis a is at its variable's top.

    Attributes:
        signs: (axes, corners), that bit as -1 or 1.
        errors: (rows, corners): those of the loop, then for each tie its axes' difference in sign.
        slack: (rows,), how far from 0 each may be at an exact solution.
        halves: (axes,), half of each one's range.
        mixes: (axes + 1, rows), the weights that single out each axis, then those for the mean.
    """

    signs: Floats
    motions: Floats
    errors: Floats
    sums: Floats
    halves: Floats
    slack: Floats
    covariance: Floats
    mixes: Floats
    before: Floats


def corners_for(loop: KinematicLoop) -> Corners:
    axes, rows = len(loop.variables), len(loop.parts) + len(loop.ties)
    signs = 2.0 * (np.arange(1 << axes) >> np.arange(axes)[:, None] & 1) - 1
    errors = np.empty((rows, 1 << axes))
    errors[len(loop.parts) :] = signs[loop.ties[:, 0]] - signs[loop.ties[:, 1]]
    return Corners(
        signs,
        motions=np.empty((1 << axes, 8)),
        errors=errors,
        sums=np.empty(1 << axes),
        halves=np.empty(axes),
        slack=np.full(rows, loop.rounding),
        covariance=np.empty((rows, rows)),
        mixes=np.empty((axes + 1, rows)),
        before=np.empty_like(loop.domain),
    )


@inner
def _store(row: Floats, motion: DualQuaternion) -> None:
    row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7] = motion


@inner
def _evaluate(loop: KinematicLoop, corners: Corners, box: Floats) -> None:
    motions = corners.motions
    _store(motions[0], loop.head)
    for axis in range(len(loop.variables)):
        c, s = weights(loop, axis, box[0, loop.variables[axis]])
        low = blend(loop, axis, c, s)
        c, s = weights(loop, axis, box[1, loop.variables[axis]])
        high = blend(loop, axis, c, s)
        for corner in range(1 << axis):
            m = motions[corner]
            motion = m[0], m[1], m[2], m[3], m[4], m[5], m[6], m[7]
            _store(m, compose(motion, low))
            _store(motions[corner + (1 << axis)], compose(motion, high))
    for row in range(len(loop.parts)):
        source, errors = motions[:, loop.parts[row]], corners.errors[row]
        for corner in range(len(errors)):
            errors[corner] = 2.0 * source[corner]
    for tie in range(len(loop.ties)):
        # An axis's share of the blend, from -1 to 1, is within h² / 8 of its share of the angle.
        slack = 64 * EPSILON
        for end in range(2):
            axis = loop.ties[tie, end]
            slack += loop.turns[axis] * corners.halves[axis] ** 2 / 8
        corners.slack[len(loop.parts) + tie] = slack


# This only proposes weights, and any weights are sound, so its sums may be reordered.
@inner_with(fastmath={"reassoc", "contract"})
def covary(corners: Corners, floor: float, equations: int) -> None:
    """Find the errors' covariance over the corners, their slope along each axis, and their mean."""
    errors, mixes = corners.errors, corners.mixes
    rows, count = errors.shape
    for row in range(rows):
        mean = 0.0
        for corner in range(count):
            mean += errors[row, corner]
        mean /= count
        mixes[-1, row] = mean
        for corner in range(count):
            corners.sums[corner] = errors[row, corner] - mean
        for other in range(row + 1):
            total, centre = 0.0, mixes[-1, other]
            for corner in range(count):
                total += corners.sums[corner] * (errors[other, corner] - centre)
            corners.covariance[row, other] = total
        slack = floor if row < equations else corners.slack[row]
        corners.covariance[row, row] += 1e-13 * corners.covariance[row, row] + count * slack * slack
        for axis in range(len(corners.signs)):
            total = 0.0
            for corner in range(count):
                total += corners.sums[corner] * corners.signs[axis, corner]
            mixes[axis, row] = total


@inner
def _face_ranges(
    loop: KinematicLoop, corners: Corners, mix: Floats, axis: int
) -> tuple[float, float, float, float]:
    """Return a weighted sum's least and greatest on an axis's low face, then on its high face.

    They are widened by as much as the sum can be where the target counts as reached.
    """
    sums, count = corners.sums, len(corners.sums)
    position = rotation = slack = 0.0
    for corner in range(count):
        sums[corner] = 0.0
    for row in range(len(mix)):
        weight = mix[row]
        for corner in range(count):
            sums[corner] += weight * corners.errors[row, corner]
        slack += abs(weight) * corners.slack[row]
        if row < POSITION_ERRORS:
            position += weight * weight
        elif row < len(loop.parts):
            rotation += weight * weight
    slack += 0.5 * loop.tolerance * (math.sqrt(position) + math.sqrt(rotation))
    slack = slack * (1.0 + 1e-12) + 1e-100
    if not slack < 1e100:
        return -math.inf, math.inf, -math.inf, math.inf
    bit = (count - 1) & (1 << axis)
    a = b = sums[0]
    c = d = sums[bit]
    for pair in range(count >> 1):
        corner = pair + (pair & -bit)
        low, high = sums[np.uint64(corner)], sums[np.uint64(corner + bit)]
        a, b, c, d = min(a, low), max(b, low), min(c, high), max(d, high)
    return a - slack, b + slack, c - slack, d + slack


@inner
def _position_at(
    loop: KinematicLoop, corners: Corners, axis: int, share: float, outwards: float
) -> float:
    """Return the variable at which an axis has this share of its top, a little further out."""
    variable = loop.variables[axis]
    low, high = corners.before[0, variable], corners.before[1, variable]
    along, quarter = 2.0 * share - 1.0, 0.5 * corners.halves[axis]
    if loop.turns[axis] and quarter > 1e-9:
        along = math.atan(along * math.tan(quarter)) / quarter
    middle = 0.5 * (low + high)
    return middle + 0.5 * (high - low) * along + outwards * 32 * EPSILON * (abs(low) + abs(high))


@entry
def contract(loop: KinematicLoop, corners: Corners, box: Floats) -> bool:
    """Shrink a box (2, variables), and copy it first to `before`. Returns whether any is left."""
    axes, rows = len(loop.variables), len(corners.errors)
    for variable in range(box.shape[1]):
        corners.before[0, variable] = box[0, variable]
        corners.before[1, variable] = box[1, variable]
    for axis in range(axes):
        variable = loop.variables[axis]
        half = 0.5 * abs(loop.multipliers[axis]) * (box[1, variable] - box[0, variable])
        if loop.turns[axis] and half > _WIDEST_HALF_ANGLE:
            return True
        corners.halves[axis] = half
    _evaluate(loop, corners, box)
    # Least squares over the corners weighs curvature, tolerance and lost rank all at once.
    covary(corners, 0.5 * loop.tolerance, len(loop.parts))
    if not factorise(corners.covariance, rows):
        return True
    for step in range(-1, axes):  # the mean comes first: it is the likeliest to empty the box
        mix, axis = corners.mixes[step], max(step, 0)
        substitute(corners.covariance, rows, mix)
        a, b, c, d = _face_ranges(loop, corners, mix, axis)
        if min(a, c) > 0.0 or max(b, d) < 0.0:
            return False
        if step < 0:
            continue
        variable = loop.variables[axis]
        for start, end in ((a, c), (-b, -d)):
            if start > 0.0:
                least = _position_at(loop, corners, axis, start / (start - end), -1.0)
                box[0, variable] = max(box[0, variable], least)
            elif end > 0.0:
                most = _position_at(loop, corners, axis, start / (start - end), 1.0)
                box[1, variable] = min(box[1, variable], most)
        if box[0, variable] > box[1, variable]:
            return False
    return True
