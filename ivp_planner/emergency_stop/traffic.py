"""Reported obstacles: where they will be, and which cells and paths they are in the way of."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ivp_planner.emergency_stop.cells import in_cell, walk
from ivp_planner.emergency_stop.drive_limits import DriveLimits
from ivp_planner.emergency_stop.road_model import RoadModel
from ivp_planner.emergency_stop.scenario import RoadVehicle
from ivp_planner.model.contacts import Contact
from ivp_planner.model.pose import Pose
from ivp_planner.model.timed_path import TimedPath
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import inner

FORESIGHT = 10.0  # s for which moving obstacles are predicted
_STEP = 0.5
_STANDING = 2.0  # m/s; anything slower may well stay where it is
_MOVING = 0.3
_CHECK_STEP = 0.05


class Traffic(NamedTuple):
    """Attributes:
    standing: (n, 3) discs as x, y, radius.
    tracks: (m, steps, 2) positions of those that move, and `radii` their (m,) sizes.
    behind: (m,) it comes up from behind, and so matters only to a lane change.
    tailing: (m,) it does so in the vehicle's own lane.
    """

    standing: Floats
    tracks: Floats
    radii: Floats
    behind: np.ndarray
    tailing: np.ndarray


def predict(model: RoadModel, contacts: Sequence[Contact], pose: Pose) -> Traffic:
    """One that goes along a lane keeps to that lane; any other goes straight on."""
    standing = [(each.x, each.y, each.radius) for each in contacts if each.speed < _STANDING]
    rows = [(c.x, c.y, c.course, c.speed, c.radius) for c in contacts if c.speed >= _MOVING]
    discs, movers = np.array(standing, float).reshape(-1, 3), np.array(rows, float).reshape(-1, 5)
    steps = round(FORESIGHT / _STEP) + 1
    if not rows:
        return Traffic(discs, np.zeros((0, steps, 2)), np.zeros(0), *np.zeros((2, 0), bool))
    course, gone = movers[:, 2], movers[:, 3:4] * _STEP * np.arange(steps)
    ways = np.column_stack([np.cos(course), np.sin(course)])
    tracks = movers[:, None, :2] + gone[..., None] * ways[:, None]

    cells, found = model.cells, model.locate(movers[:, :3])
    in_lane = (found.cell >= 0) & ((cells["heading"][found.cell] * ways).sum(axis=1) > 0.94)
    start = np.repeat(found.cell[in_lane], steps)
    points, index = walk(cells, start, (found.along[:, None] + gone)[in_lane].ravel())
    # For a second it also keeps its drift across the lane, as in a lane change.
    ahead = in_cell(cells, found.cell, movers[:, :2] + ways)[1] - found.left
    drifted = found.left[:, None] + ahead[:, None] * np.minimum(gone, movers[:, 3:4])
    aside = drifted[in_lane].reshape(-1, 1) * cells["heading"][index][:, ::-1] * (-1, 1)
    tracks[in_lane] = (points[:, :2] + aside).reshape(-1, steps, 2)

    local = pose.to_local(tracks)
    behind = (local[:, 0, 0] < 0) & (np.cos(course - pose.yaw) > 0)
    nearest = local[np.arange(len(local)), np.linalg.norm(local, axis=2).argmin(axis=1)]
    tailing = behind & (np.abs(nearest[:, 1]) < model.scenario.vehicle.width / 2 + movers[:, 4])
    return Traffic(discs, tracks, movers[:, 4].copy(), behind, tailing)


@inner
def _in_cell(cell: Any, x: float, y: float) -> tuple[float, float]:
    x, y = x - cell.control[0, 0], y - cell.control[0, 1]
    return x * cell.heading[0] + y * cell.heading[1], y * cell.heading[0] - x * cell.heading[1]


@inner
def free_half_width(cell: Any, limits: DriveLimits, traffic: Traffic) -> float:
    """Return how near a cell's centre line a standing obstacle comes."""
    free = math.inf
    for row in range(len(traffic.standing)):
        along, left = _in_cell(cell, traffic.standing[row, 0], traffic.standing[row, 1])
        radius = traffic.standing[row, 2]
        if -radius - limits.standoff < along < cell.length + radius + limits.standoff:
            free = min(free, abs(left) - radius)
    return free


@inner
def is_met(
    cell: Any, limits: DriveLimits, traffic: Traffic, distance: float, headway: float
) -> bool:
    """Whether something moves through a cell that the vehicle enters after `distance`.

    A `headway` in seconds is kept to both sides, and makes traffic from behind count.
    """
    first = max(distance / limits.cruise - headway, 0.0)
    last = min((distance + cell.length) / limits.cruise + headway, FORESIGHT - 1e-9)
    for row in range(len(traffic.radii) if first <= last else 0):
        if traffic.behind[row] and headway == 0:
            continue
        rearmost = rightmost = math.inf
        foremost = leftmost = -math.inf
        for time in (first, last):
            step, share, track = int(time / _STEP), time / _STEP % 1, traffic.tracks[row]
            x = track[step, 0] + share * (track[step + 1, 0] - track[step, 0])
            y = track[step, 1] + share * (track[step + 1, 1] - track[step, 1])
            along, left = _in_cell(cell, x, y)
            rearmost, foremost = min(rearmost, along), max(foremost, along)
            rightmost, leftmost = min(rightmost, left), max(leftmost, left)
        across = traffic.radii[row] + limits.half_width
        lengthwise = traffic.radii[row] + limits.standoff + max(limits.front, limits.rear)
        beside = rightmost > across or leftmost < -across
        if not (beside or foremost < -lengthwise or rearmost > cell.length + lengthwise):
            return True
    return False


def in_the_way(
    path: TimedPath, changing: np.ndarray, vehicle: RoadVehicle, traffic: Traffic
) -> bool:
    """Whether the body meets an obstacle on a path. `changing` marks its lane changes' points."""
    if not len(traffic.standing) + len(traffic.radii):
        return False
    ways = np.exp(1j * path.headings())
    points = path.points[:, 0] + 1j * path.points[:, 1]
    # Each pose's body is stretched to the next pose, so that none of the sweep is missed.
    strides = np.abs(np.diff(points, append=points[-1]))
    low, high = path.points.min(axis=0), path.points.max(axis=0)
    for x, y, radius in traffic.standing.tolist():
        reach = radius + vehicle.length + vehicle.width
        if low[0] - reach < x < high[0] + reach and low[1] - reach < y < high[1] + reach:
            local = (complex(x, y) - points) / ways
            if (_clearance(local, vehicle, strides) < radius).any():
                return True

    times = np.arange(0, min(path.times[-1], FORESIGHT) + 1e-9, _CHECK_STEP)
    at = np.minimum(np.searchsorted(path.times, times), len(points) - 1)
    own, steps = np.interp(times, path.times, points), _STEP * np.arange(traffic.tracks.shape[1])
    for track, radius, behind, tailing in zip(*traffic[1:], strict=True):
        other = np.interp(times, steps, track[:, 0] + 1j * track[:, 1])
        met = _clearance((other - own) / ways[at], vehicle, 0.0) < radius
        if not tailing and (met & changing[at] if behind else met).any():
            return True
    return False


def _clearance(local: np.ndarray, vehicle: RoadVehicle, stride: Floats | float) -> Floats:
    lengthwise = np.maximum(local.real - vehicle.front - stride, -vehicle.rear - local.real)
    sideways = np.abs(local.imag) - vehicle.width / 2
    return np.hypot(np.maximum(lengthwise, 0), np.maximum(sideways, 0)) - 1e-6
