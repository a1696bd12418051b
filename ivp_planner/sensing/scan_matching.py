"""Scan matching by point-to-line ICP: how far odometry misplaces one sweep against another."""

import math
from typing import NamedTuple

import numpy as np

from ivp_planner.model.pose import Pose
from ivp_planner.model.scan import Sweep
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.cholesky import factorise, substitute
from ivp_planner.numerics.jit import kernel

_FURTHEST = 10.0  # m; beyond that, a surface gets too few beams
_SPACING = 0.05  # m of surface that each point stands for, at least
_MOST_POINTS = 300
_LEAST_POINTS = 15
# From wide to narrow: the metres from a surface within which a point is taken to lie on it.
_GATES = (0.3, 0.2, 0.1, 0.05, 0.03, 0.03)
_FACING = 0.8  # the least cosine between the normals of one surface in two sweeps


class Surfaces(NamedTuple):
    """(n, 2) points on the flat stretches that a sweep saw, and their normals towards the lidar."""

    sweep: Sweep
    points: Floats
    normals: Floats


class Match(NamedTuple):
    """Attributes:
    correction: the small motion that takes the later pose to where the scans put it.
    information: (3, 3) how firmly the surfaces hold that motion: the sum of J'J over inliers.
    points: (k, 2) the inliers, in the later pose's frame.
    rows: (k, 3) J: how far a small motion moves each across its surface.
    objections: how many points lay on a surface by odometry, and do not after the correction.
    noise: the root mean square distance of the inliers from their surfaces.
    """

    correction: Pose
    information: Floats
    points: Floats
    rows: Floats
    objections: int
    noise: float


def surfaces_of(sweep: Sweep) -> Surfaces:
    near = sweep.hit & (sweep.ranges > 0) & (sweep.ranges < _FURTHEST)
    points, normals = _flat_points(sweep.ends[near], sweep.origin)
    step = max(1, math.ceil(len(points) / _MOST_POINTS))
    return Surfaces(sweep, points[::step].copy(), normals[::step].copy())


def match(earlier: Surfaces, later: Surfaces, guess: Pose | None = None) -> Match | None:
    """Return None if the two have too little in common. `guess` is a first correction."""
    if min(len(earlier.points), len(later.points)) < _LEAST_POINTS:
        return None
    pose = later.sweep.pose
    fixed, moving = (
        np.hstack([pose.to_local(each.points), Pose(yaw=pose.yaw).to_local(each.normals)])
        for each in (earlier, later)
    )
    motion, information, before, after = _align(fixed, moving, np.array(guess or Pose(), float))
    inliers = np.abs(after) < _GATES[-1]
    if inliers.sum() < _LEAST_POINTS:
        return None
    correction, points = Pose(*motion.tolist()), moving[inliers, :2]
    (x, y), (nx, ny) = points.T, moving[inliers, 2:].T
    rows = np.column_stack([nx, ny, ny * x - nx * y])
    objections = int(((np.abs(before) < _GATES[-1]) & ~inliers).sum())
    noise = float(np.sqrt(np.mean(after[inliers] ** 2)))
    return Match(correction, information, points, rows, objections, noise)


@kernel
def _flat_points(hits: Floats, origin: Floats) -> tuple[Floats, Floats]:
    """Average runs of hits, and keep each mean that is in line with the two beside it."""
    means, count, first = np.empty((len(hits), 2)), 0, 0
    while first < len(hits):
        last, x, y = first, 0.0, 0.0
        while last < len(hits):
            apart = math.hypot(hits[last, 0] - hits[first, 0], hits[last, 1] - hits[first, 1])
            if apart > _SPACING:
                break
            last, x, y = last + 1, x + hits[last, 0], y + hits[last, 1]
        means[count, 0], means[count, 1] = x / (last - first), y / (last - first)
        count, first = count + 1, last
    points, normals, kept = np.empty((count, 2)), np.empty((count, 2)), 0
    for index in range(1, count - 1):
        x, y = means[index, 0], means[index, 1]
        ax, ay = means[index - 1, 0] - x, means[index - 1, 1] - y
        bx, by = means[index + 1, 0] - x, means[index + 1, 1] - y
        length, longest = math.hypot(bx - ax, by - ay), max(math.hypot(ax, ay), math.hypot(bx, by))
        if not length > _SPACING or longest > min(0.4, 0.8 * length):
            continue
        nx, ny = (ay - by) / length, (bx - ax) / length
        # The edge of a shadow, and ghost returns along it, lie in line with the lidar.
        towards = (nx * (origin[0] - x) + ny * (origin[1] - y)) / max(
            math.hypot(origin[0] - x, origin[1] - y), 1e-9
        )
        if abs(nx * ax + ny * ay) < 0.025 and abs(towards) > 0.15:
            points[kept, 0], points[kept, 1] = x, y
            sign = math.copysign(1.0, towards)
            normals[kept, 0], normals[kept, 1] = sign * nx, sign * ny
            kept += 1
    return points[:kept], normals[:kept]


@kernel
def _residuals(fixed: Floats, moving: Floats, motion: Floats, rows: Floats) -> Floats:
    """Return each moved point's distance from its surface, or infinity; fill its Jacobian row."""
    cos, sin = math.cos(motion[2]), math.sin(motion[2])
    residuals = np.full(len(moving), math.inf)
    for index in range(len(moving)):
        px, py = moving[index, 0], moving[index, 1]
        x, y = cos * px - sin * py + motion[0], sin * px + cos * py + motion[1]
        mx = cos * moving[index, 2] - sin * moving[index, 3]
        my = sin * moving[index, 2] + cos * moving[index, 3]
        nearest, least = -1, (_GATES[0] + 2 * _SPACING) ** 2
        for other in range(len(fixed)):
            square = (fixed[other, 0] - x) ** 2 + (fixed[other, 1] - y) ** 2
            if square < least and fixed[other, 2] * mx + fixed[other, 3] * my > _FACING:
                nearest, least = other, square
        if nearest >= 0:
            # The mean of both normals is exact on a round surface too.
            nx, ny = (fixed[nearest, 2] + mx) / 2, (fixed[nearest, 3] + my) / 2
            dx, dy = x - fixed[nearest, 0], y - fixed[nearest, 1]
            if abs(nx * dy - ny * dx) < 3 * _SPACING:
                residuals[index] = nx * dx + ny * dy
                rows[index, 0], rows[index, 1] = nx, ny
                rows[index, 2] = ny * (x - motion[0]) - nx * (y - motion[1])
    return residuals


@kernel
def _align(fixed: Floats, moving: Floats, motion: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the motion, its information, and the residuals without it and with it."""
    rows, information = np.zeros((len(moving), 3)), np.zeros((3, 3))
    before = _residuals(fixed, moving, np.zeros(3), rows)
    normal, step = np.empty((3, 3)), np.empty(3)
    for gate in _GATES:  # one Gauss-Newton step for each
        residuals = _residuals(fixed, moving, motion, rows)
        information.fill(0.0)
        step.fill(0.0)
        for index in range(len(moving)):
            if abs(residuals[index]) < gate:
                weight = (1 - (residuals[index] / gate) ** 2) ** 2  # Tukey's
                for row in range(3):
                    step[row] -= weight * rows[index, row] * residuals[index]
                    for column in range(3):
                        information[row, column] += weight * rows[index, row] * rows[index, column]
        for row in range(3):
            for column in range(3):
                normal[row, column] = information[row, column]
            normal[row, row] += 1.0  # along a bare corridor, stay with odometry
        if factorise(normal, 3):
            substitute(normal, 3, step)
            for row in range(3):
                motion[row] += step[row]
    return motion, information, before, _residuals(fixed, moving, motion, rows)
