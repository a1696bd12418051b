"""Reported obstacles: where they will be, and which cells and paths they are in the way of."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ivp_planner.emergency_stop.cells import LEFT, RIGHT, in_cell, walk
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
_SAME_SPEED = 0.93
_FOLLOWED = 50.0  # m within which the traffic ahead sets the pace


class Traffic(NamedTuple):
    """Attributes:
    standing: (n, 3) discs as x, y, radius.
    tracks: (m, steps, 2) positions of those that move, and `radii` their (m,) sizes.
    paces: (m,) the speed of each that goes the vehicle's way, and otherwise 0.
    behind: (m,) it comes up from behind, and so matters only to a lane change.
    tailing: (m,) it does so in the vehicle's own lane.
    ahead: the speed of the slowest that the vehicle follows.
    """

    standing: Floats
    tracks: Floats
    radii: Floats
    paces: Floats
    behind: np.ndarray
    tailing: np.ndarray
    ahead: float = math.inf


def predict(model: RoadModel, contacts: Sequence[Contact], pose: Pose, discs: Floats) -> Traffic:
    """One that goes along a lane keeps to that lane; any other goes straight on. `discs` stand."""
    standing = [(each.x, each.y, each.radius) for each in contacts if each.speed < _STANDING]
    rows = [(c.x, c.y, c.course, c.speed, c.radius) for c in contacts if c.speed >= _MOVING]
    discs = np.vstack([np.array(standing, float).reshape(-1, 3), discs])
    movers = np.array(rows, float).reshape(-1, 5)
    steps = round(FORESIGHT / _STEP) + 1
    if not rows:
        return Traffic(discs, np.zeros((0, steps, 2)), *np.zeros((2, 0)), *np.zeros((2, 0), bool))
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
    paces = np.where(np.cos(course - pose.yaw) > 0.5, movers[:, 3], 0.0)
    followed = ~behind & (paces >= _STANDING) & (np.linalg.norm(local[:, 0], axis=1) < _FOLLOWED)
    slowest = float(paces[followed].min(initial=math.inf))
    return Traffic(discs, tracks, movers[:, 4].copy(), paces, behind, tailing, slowest)


@inner
def _in_cell(cell: Any, x: float, y: float) -> tuple[float, float]:
    x, y = x - cell.control[0, 0], y - cell.control[0, 1]
    return x * cell.heading[0] + y * cell.heading[1], y * cell.heading[0] - x * cell.heading[1]


@inner
def measure_room(cell: Any, limits: DriveLimits, traffic: Traffic, free: Floats) -> None:
    """Set (2,) how near a cell's centre line a standing obstacle comes, to the left and right."""
    free[LEFT] = free[RIGHT] = math.inf
    for row in range(len(traffic.standing)):
        along, left = _in_cell(cell, traffic.standing[row, 0], traffic.standing[row, 1])
        radius, side = traffic.standing[row, 2], LEFT if left > 0 else RIGHT
        if -radius - limits.standoff < along < cell.length + radius + limits.standoff:
            free[side] = min(free[side], abs(left) - radius)


@inner
def _seen_from(cell: Any, track: Floats, time: float) -> tuple[float, float, float]:
    """Return where a mover is in a cell's frame, and when: no later than it is predicted for."""
    time = min(max(time, 0.0), FORESIGHT - 1e-9)
    step, share = int(time / _STEP), time / _STEP % 1
    x = track[step, 0] + share * (track[step + 1, 0] - track[step, 0])
    along, left = _in_cell(cell, x, track[step, 1] + share * (track[step + 1, 1] - track[step, 1]))
    return along, left, time


@inner
def is_met(
    cell: Any, limits: DriveLimits, traffic: Traffic, distance: float, headway: float
) -> bool:
    """Whether something comes too near, in a cell that the vehicle enters after `distance`.

    A `headway` in seconds is kept to both sides, and makes traffic from behind count. Nothing is
    kept to what is ahead and no slower.
    """
    first, last = distance / limits.cruise, (distance + cell.length) / limits.cruise
    for row in range(len(traffic.radii) if first - headway < FORESIGHT else 0):
        if traffic.behind[row] and headway == 0:
            continue
        rearmost = rightmost = math.inf
        foremost = leftmost = -math.inf
        for time in (first - headway, last + headway):
            along, left, time = _seen_from(cell, traffic.tracks[row], time)
            lead = along - (time * limits.cruise - distance)
            rearmost, foremost = min(rearmost, lead), max(foremost, lead)
            rightmost, leftmost = min(rightmost, left), max(leftmost, left)
        radius, pace = traffic.radii[row], traffic.paces[row]
        ahead = 0.0 if pace >= _SAME_SPEED * limits.cruise else limits.standoff
        behind = limits.standoff + headway * min(pace, limits.cruise)
        beside = rightmost > radius + limits.half_width or leftmost < -radius - limits.half_width
        if not (
            beside
            or foremost < -radius - limits.rear - behind
            or rearmost > radius + limits.front + ahead
        ):
            return True
    return False


def first_met(
    path: TimedPath, changing: np.ndarray, vehicle: RoadVehicle, traffic: Traffic
) -> int | None:
    """Return the first of a path's points from which the body meets something that moves.

    `changing` marks the points of its lane changes.
    """
    counted = ~traffic.tailing
    if not counted.any():
        return None
    times = np.arange(0, min(path.times[-1], FORESIGHT - 1e-6) + 1e-9, _CHECK_STEP)
    at = np.maximum(np.searchsorted(path.times, times) - 1, 0)
    tracks, (steps, shares) = traffic.tracks[counted] @ (1, 1j), np.divmod(times / _STEP, 1)
    steps = steps.astype(int)
    others = tracks[:, steps] + shares * (tracks[:, steps + 1] - tracks[:, steps])
    local = (others - np.interp(times, path.times, path.points @ (1, 1j))) * np.exp(
        -1j * path.headings()[at]
    )
    lengthwise = np.maximum(local.real - vehicle.front, -vehicle.rear - local.real).clip(min=0)
    sideways = (np.abs(local.imag) - vehicle.width / 2).clip(min=0)
    met = np.hypot(lengthwise, sideways) <= traffic.radii[counted, None]
    met = (met & (changing[at] | ~traffic.behind[counted, None])).any(axis=0)
    return int(at[met.argmax()]) if met.any() else None
