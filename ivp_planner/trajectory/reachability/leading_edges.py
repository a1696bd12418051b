"""For each time slice of a cell's plans: where movers can be, and how near they may come.

A mover is a disc, so it touches the body along one of the body's outward normals. The robot moves
towards it if the touched point's velocity along that normal exceeds TOUCH_SPEED. Such normals form
a cone about the direction of travel, which is empty when the robot is all but at rest. A mover's
centre must stay out of the convex hull of the places from which it could touch along that cone.
"""

import math
from typing import NamedTuple

import numpy as np

from ivp_planner.model.body import Body
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import kernel
from ivp_planner.solvers.pcba import Discs
from ivp_planner.trajectory.reachability.dynamics import Channel, Dynamics
from ivp_planner.trajectory.reachability.envelope import BACKWARD, FORWARD, LEAST, MOST
from ivp_planner.trajectory.reachability.reachable_set import (
    ROUNDING,
    InitialCondition,
    Outline,
    envelopes,
    headings,
)

TOUCH_SPEED = 0.05  # m/s; a drive with a lag never comes quite to rest


class Hazards(NamedTuple):
    """Attributes:
    rows: (k, 7) an `Enclosure` of each centre in the robot's frame, and the mover's radius.
    tracked: how many of the first rows are movers that were seen. The rest may be hidden.
    creep_speed: plans and slices that are no faster are not proved against the hidden ones.
    lever: from `swing_lever`.
    drift_per_metre, drift_per_radian: odometry's, of position and of heading.
    """

    rows: Floats
    tracked: int
    creep_speed: float
    lever: float
    drift_per_metre: tuple[float, float]
    drift_per_radian: tuple[float, float]


def swing_lever(body: Body) -> float:
    """Return the greatest outward speed of the outline, for a turn on the spot at 1 rad/s."""
    if len(body.vertices) == 1:
        return float(np.hypot(*body.vertices[0]))
    lever = 0.0
    for before, vertex, after in zip(
        np.roll(body.vertices, 1, axis=0), body.vertices, np.roll(body.vertices, -1, 0), strict=True
    ):
        # Between the normals of a corner's two sides, the outward speed is a piece of a sine.
        ends = [
            float(vertex @ side / np.hypot(*side)) for side in (vertex - before, after - vertex)
        ]
        turns = [float(np.linalg.det([vertex, side])) for side in (vertex - before, after - vertex)]
        lever = max(lever, *map(abs, ends), float(np.hypot(*vertex)) if min(turns) <= 0 else 0.0)
    return lever


@kernel
def _range(
    bounds: tuple[Floats, Floats], index: int, start: float, error: float
) -> tuple[float, float]:
    """Bound a rate over one slice. Each bound is monotone there, and worst at a cell's end."""
    low, high = (start - error, start + error) if index == 0 else (math.inf, -math.inf)
    for each in bounds:
        for row in range(max(index - 1, 0), index + 1):
            low, high = min(low, each[row, LEAST]), max(high, each[row, MOST])
    return low, high


@kernel
def _travel(bounds: tuple[Floats, Floats], index: int) -> float:
    first, second = bounds[0][index], bounds[1][index]
    return max(first[FORWARD] + first[BACKWARD], second[FORWARD] + second[BACKWARD])


@kernel
def _settling(rate: float, share: float, channel: Channel) -> float:
    """Bound how long a rate takes to fall to a share of itself, under a command of zero."""
    return rate / channel.acceleration - channel.most_lag * math.log(share)


@kernel
def _leading_cone(low: float, high: float, swing: float) -> tuple[float, float]:
    """Return the sign of the travel, and the half-angle of the normals that may close too fast.

    The speed lies from `low` to `high`, and turning and slip add at most `swing` along any normal.
    """
    sign = 1.0 if high >= -low else -1.0
    slowest, fastest = min(sign * low, sign * high), max(sign * low, sign * high)
    spare = TOUCH_SPEED - swing
    if spare >= max(0.0, -slowest):
        return sign, math.acos(spare / fastest) if fastest > spare else 0.0
    return sign, math.acos(spare / slowest) if slowest > -spare > 0 else math.pi


@kernel
def _margins(outline: Outline, sign: float, half: float, spread: float, margins: Floats) -> None:
    """Bound how far beyond each edge a mover's centre is, if it touches within the cone.

    That is margins[edge, 0], plus margins[edge, 1] times its radius. The body may be turned by
    `spread` from the slice's heading, which moves the touched point and widens the cone.
    """
    vertices, normals, count = outline.vertices, outline.normals, len(outline.vertices)
    leads, size = np.empty(count, np.bool_), 0.0
    for index in range(count):
        x, y = vertices[index, 0], vertices[index, 1]
        before, after = vertices[index - 1], vertices[(index + 1) % count]
        # A corner's normals run from that of the side before it to that of the side after it.
        first = math.atan2(sign * (before[0] - x), sign * (y - before[1]))
        last = math.atan2(sign * (x - after[0]), sign * (after[1] - y))
        spans_ahead = -first % math.tau <= (last - first) % math.tau
        leads[index] = count == 1 or spans_ahead or min(abs(first), abs(last)) <= half + 1e-9
        size = max(size, math.hypot(x, y))
    for edge in range(len(normals)):
        nx, ny = normals[edge, 0], normals[edge, 1]
        leading, whole = -math.inf, -math.inf
        for index in range(count):
            along = nx * vertices[index, 0] + ny * vertices[index, 1]
            whole, leading = max(whole, along), max(leading, along) if leads[index] else leading
        outside = max(0.0, math.atan2(abs(ny), sign * nx) - half - spread)
        share = max(0.0, math.cos(outside))
        margins[edge, 0] = min(0.0, leading - whole + spread * size) + (share - 1) * outline.radius
        margins[edge, 1] = share


@kernel
def moving_discs(
    initial: InitialCondition,
    cell: Floats,
    dynamics: Dynamics,
    outline: Outline,
    hazards: Hazards,
    reach: float,
) -> Discs:
    """Return the discs that each slice of `reachable_set` must miss. `reach` is that set's."""
    speeds, turns, durations = envelopes(initial, cell, dynamics)
    (angles, spreads), count = headings(turns), len(durations)
    fastest = max(abs(initial.commands[-1, 0]), abs(cell[0, 0]), abs(cell[0, 1]))
    rows = hazards.rows
    centres, radii = np.empty(count * len(rows), np.complex128), np.empty((count * len(rows), 2))
    starts, margins = np.zeros(count + 1, np.int64), np.zeros((count, len(outline.normals), 2))
    speed_error = dynamics.speed.state_error + initial.speed_spread
    turn_error = dynamics.turn.state_error + initial.turn_spread
    found, began, metres, radians = 0, 0.0, 0.0, 0.0
    for index in range(count):
        low, high = _range(speeds, index, initial.speed, speed_error)
        right, left = _range(turns, index, initial.turn_rate, turn_error)
        speed, turn_rate, seconds = max(-low, high), max(-right, left), durations[index]
        swing = dynamics.side_slip * speed + (hazards.lever + dynamics.turn_slip) * turn_rate
        sign, half = _leading_cone(low, high, swing)
        metres, radians = metres + _travel(speeds, index), radians + _travel(turns, index)
        if half > 0:
            if math.isinf(seconds):
                share = min(1.0, TOUCH_SPEED / (speed + swing))
                seconds = max(
                    _settling(speed, share, dynamics.speed),
                    _settling(turn_rate, share, dynamics.turn),
                )
            spread = max(spreads[index, 0], spreads[index, 1])
            _margins(outline, sign, half, spread, margins[index])
            # Movers are enclosed in the odometry frame, which drifts while the plan is played.
            shift = hazards.drift_per_metre[0] * metres + hazards.drift_per_radian[0] * radians
            turn = hazards.drift_per_metre[1] * metres + hazards.drift_per_radian[1] * radians
            slack = shift + turn * reach + ROUNDING
            # The interpolated rotation may stretch a disc by the cubic's remainder.
            stretch = 1 + (angles[index, 1] - angles[index, 0]) ** 4 / 384
            middle, end = began + seconds / 2, began + seconds
            creeping = min(fastest, speed) <= hazards.creep_speed
            for x, y, vx, vy, first, growth, body in rows[: hazards.tracked] if creeping else rows:
                at_x, at_y = x + vx * middle, y + vy * middle
                radius = (
                    first
                    + end * growth
                    + math.sqrt(vx**2 + vy**2) * seconds / 2
                    + slack
                    + turn * body
                )
                if at_x**2 + at_y**2 <= (reach + body + radius) ** 2:
                    centres[found] = complex(at_x, at_y)
                    radii[found, 0], radii[found, 1] = (radius + body) * stretch - body, body
                    found += 1
        starts[index + 1], began = found, began + seconds
    return Discs(centres[:found], radii[:found], starts, margins)
