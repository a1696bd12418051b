"""An elastic band of poses that wheels can follow.

A few steps of Levenberg and Marquardt's method make the path short and smooth, and push it into the
middle of each gap. All terms are squares of a few neighbouring poses, so the system is banded.
"""

import math
from typing import NamedTuple

import numpy as np

from ivp_planner.helm.local_path.clearance import SIDES, Footprint, PointGrid, nearest
from ivp_planner.helm.local_path.hybrid_astar import Target
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import inner, kernel

_WIDTH = 9  # a term spans three poses
_TRAVEL, _BEND, _SLIP = range(3)
# The weights of the terms, beside 1 for the length.
_NO_SLIP, _LIMIT, _SMOOTH_SPEED, _SMOOTH_TURN = 40.0, 25.0, 1.0, 3.0
_GAPS = (0.36, 0.4), (0.18, 1.8), (0.125, 8.0)  # a clearance, and the weight of falling short
_AT_GOAL, _AT_WAYPOINT, _ALONG_ROUTE = 12.0, 2.0, 0.2
_LEAST_TRAVEL = 0.012  # m of each step of steered wheels


class Band(NamedTuple):
    """Attributes:
    poses: (n, 3), with headings that do not wrap.
    signs: (n - 1,) whether each step goes forwards, 1, or backwards, -1.
    lever, radius: as in `Motions`.
    longest: the most that a step may be stretched to, in metres.
    """

    poses: Floats
    signs: Floats
    lever: float
    radius: float
    longest: float


class _System(NamedTuple):
    """The normal equations: (3n, WIDTH) entries left of the diagonal, and (3n,) the gradient.

    `slopes` is (WIDTH,) room for those of one term.
    """

    matrix: Floats
    gradient: Floats
    slopes: Floats


@inner
def _add(system: _System, first: int, value: float, weight: float) -> float:
    """Add the square of a term with the system's `slopes`, from the `first` pose on."""
    matrix, gradient, slopes = system
    for row in range(min(_WIDTH, len(gradient) - 3 * first)):
        if slopes[row]:
            slope = weight * weight * slopes[row]
            gradient[3 * first + row] += slope * value
            for column in range(row + 1):
                matrix[3 * first + row, row - column] += slope * slopes[column]
    for row in range(_WIDTH):
        slopes[row] = 0.0
    return (weight * value) ** 2


@inner
def _step(poses: Floats, step: int, kind: int, share: float, slopes: Floats, at: int) -> float:
    """Return a share of a step's travel, bend or sideways slip, and add its slopes from `at` on."""
    if kind == _BEND:
        slopes[at + 2] -= share
        slopes[at + 5] += share
        return share * (poses[step + 1, 2] - poses[step, 2])
    dx, dy = poses[step + 1, 0] - poses[step, 0], poses[step + 1, 1] - poses[step, 1]
    yaw = (poses[step, 2] + poses[step + 1, 2]) / 2 + (math.pi / 2 if kind == _SLIP else 0.0)
    cos, sin = share * math.cos(yaw), share * math.sin(yaw)
    for end in range(2):
        slopes[at + 3 * end] += cos if end else -cos
        slopes[at + 3 * end + 1] += sin if end else -sin
        slopes[at + 3 * end + 2] += (cos * dy - sin * dx) / 2
    return cos * dx + sin * dy


@inner
def _shape_terms(band: Band, poses: Floats, first: int, system: _System) -> float:
    total, slopes, (_, signs, lever, radius, longest) = 0.0, system.slopes, band
    for step in range(max(first - 2, 0), len(signs)):
        total += _add(system, step, _step(poses, step, _SLIP, 1.0, slopes, 0), _NO_SLIP)
        total += _add(system, step, _step(poses, step, _TRAVEL, 1.0, slopes, 0), 1.0)
        total += _add(system, step, _step(poses, step, _BEND, lever, slopes, 0), 1.0)
        # It must go the way of its sign, and as far as the bend needs.
        side = math.copysign(radius, poses[step + 1, 2] - poses[step, 2])
        short = _step(poses, step, _TRAVEL, -signs[step], slopes, 0)
        short += _step(poses, step, _BEND, side, slopes, 0)
        total += _add(system, step, short, _LIMIT if short > 0 else 0.0)
        short = _step(poses, step, _TRAVEL, -signs[step], slopes, 0) + _LEAST_TRAVEL
        total += _add(system, step, short, _LIMIT if radius and short > 0 else 0.0)
        over = _step(poses, step, _TRAVEL, signs[step], slopes, 0) - longest
        total += _add(system, step, over, _LIMIT / 2 if over > 0 else 0.0)
        if step + 1 < len(signs) and signs[step] == signs[step + 1]:
            for kind, share in ((_TRAVEL, _SMOOTH_SPEED), (_BEND, _SMOOTH_TURN * lever)):
                change = _step(poses, step, kind, -share, slopes, 0)
                total += _add(
                    system, step, change + _step(poses, step + 1, kind, share, slopes, 3), 1.0
                )
    return total


@inner
def _end_terms(poses: Floats, target: Target, system: _System) -> float:
    """A goal may be missed by the target's allowances. They spare the robot from chasing it."""
    last, slopes = len(poses) - 1, system.slopes
    dx, dy = poses[last, 0] - target.x, poses[last, 1] - target.y
    away, weight = math.sqrt(dx * dx + dy * dy) + 1e-9, _AT_GOAL if target.final else _AT_WAYPOINT
    slopes[0], slopes[1] = dx / away, dy / away
    total = _add(system, last, away - target.within, weight if away > target.within else 0.0)
    off = (poses[last, 2] - target.yaw + math.pi) % math.tau - math.pi
    slopes[2], weight = math.copysign(1.0, off), _AT_GOAL / 2 if target.final else _ALONG_ROUTE
    return total + _add(system, last, abs(off) - target.turn, weight * (abs(off) > target.turn))


@kernel
def _gap_terms(
    grid: PointGrid, body: Footprint, poses: Floats, first: int, system: _System
) -> float:
    """Near something, poses between the nodes count too, lest a corner slip between two."""
    total, found, pose = 0.0, np.empty((SIDES, 4)), np.empty(3)
    for node in range(first, len(poses)):
        for back in (0.0, 0.5):
            for axis in range(3):
                pose[axis] = (1 - back) * poses[node, axis] + back * poses[node - 1, axis]
            least = nearest(grid, body, pose, _GAPS[0][0], found)
            for side in range(SIDES):
                for wanted, weight in _GAPS:
                    if found[side, 0] < wanted:
                        for axis in range(3):
                            system.slopes[axis] = back * found[side, 1 + axis]
                            system.slopes[3 + axis] = (1 - back) * found[side, 1 + axis]
                        total += _add(system, node - 1, found[side, 0] - wanted, weight)
            if least >= _GAPS[0][0]:
                break
    return total


@kernel
def _system_at(
    band: Band, poses: Floats, first: int, grid: PointGrid, body: Footprint, target: Target
) -> tuple[float, _System]:
    system = _System(np.zeros((poses.size, _WIDTH)), np.zeros(poses.size), np.zeros(_WIDTH))
    cost = _shape_terms(band, poses, first, system) + _end_terms(poses, target, system)
    return cost + _gap_terms(grid, body, poses, first, system), system


@kernel
def _solved(system: _System, first: int, damping: float) -> Floats:
    """Return the step of all values from the `first` on, by Cholesky's method."""
    factor, step = system.matrix.copy(), -system.gradient
    for row in range(first, len(step)):
        factor[row, 0] += damping
        for column in range(max(first, row - _WIDTH + 1), row + 1):
            rest = factor[row, row - column]
            for k in range(max(first, row - _WIDTH + 1), column):
                rest -= factor[row, row - k] * factor[column, column - k]
            if column < row:
                factor[row, row - column] = rest / factor[column, 0]
                step[row] -= factor[row, row - column] * step[column]
            else:
                factor[row, 0] = math.sqrt(max(rest, 1e-12))
        step[row] /= factor[row, 0]
    for row in range(len(step) - 1, first - 1, -1):
        for later in range(row + 1, min(row + _WIDTH, len(step))):
            step[row] -= factor[later, later - row] * step[later]
        step[row] /= factor[row, 0]
    step[:first] = 0.0
    return step


@kernel
def relaxed(
    band: Band, first: int, grid: PointGrid, body: Footprint, target: Target, steps: int
) -> Floats:
    """Return better poses. Those before the `first` stay where they are."""
    poses, damping = band.poses, 1.0
    cost, system = _system_at(band, poses, first, grid, body, target)
    for _ in range(steps):
        step = _solved(system, 3 * first, damping)
        longest = np.abs(step).max()
        if longest < 1e-3:
            break
        tried = poses + step.reshape(poses.shape) * min(1.0, 0.12 / longest)  # never over a wall
        tried_cost, tried_system = _system_at(band, tried, first, grid, body, target)
        if tried_cost < cost:
            poses, cost, system, damping = tried, tried_cost, tried_system, damping / 3
        else:
            damping = 10 * damping + 3
    return poses
