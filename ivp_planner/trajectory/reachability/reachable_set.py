"""The polynomial reachable set of one cell of plans.

A plan has two parameters, the speed and the turn rate that it ramps to before it brakes. A cell
is a small box of them, mapped to the unit square. For every time slice and body edge, the set is
a half-plane whose normal and offset are Bernstein polynomials, linear in the speed parameter and
cubic in the turn parameter. The frame is the robot's at the last odometry sample.

Every error term below is convex in each parameter by itself, so interpolating its values at the
cell's four corners bounds it from above. docs/safety.md has the whole argument. This takes the
place of the offline forward reachable set in section II-C of Kousik et al.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import kernel
from ivp_planner.trajectory.reachability.dynamics import Dynamics
from ivp_planner.trajectory.reachability.envelope import (
    BACKWARD,
    FORWARD,
    LEAST_TRAVEL,
    MOST_TRAVEL,
    envelope,
    slice_time,
)

# Covers float64 rounding here and in the search, a thousand times over; see docs/safety.md.
ROUNDING = 1e-5


class InitialCondition(NamedTuple):
    """What is settled before a plan starts. Times count from the odometry sample.

    Attributes:
        times: (h,) when the commands in flight were sent. The plan starts a period after the last.
        commands: (h, 2) their speeds and turn rates.
        speed_spread, turn_spread: by how much the twist is less sure than one measurement.
    """

    speed: float
    turn_rate: float
    times: Floats
    commands: Floats
    speed_spread: float = 0.0
    turn_spread: float = 0.0


class Outline(NamedTuple):
    """The arrays of a `Body`."""

    vertices: Floats
    radius: float
    normals: Floats


@kernel
def braking_steps(cell: Floats, dynamics: Dynamics) -> tuple[int, int]:
    """Return how many periods the plans in a (2, 2) cell of [parameter, end] take to brake.

    The first is for the speed and for the plan as a whole, and the second for the turn rate.
    """
    turning = max(abs(cell[1, 0]), abs(cell[1, 1])) / dynamics.turn.acceleration
    seconds = max(max(abs(cell[0, 0]), abs(cell[0, 1])) / dynamics.speed.acceleration, turning)
    turning = turning if dynamics.straightens else seconds
    return (
        max(1, math.ceil(seconds / dynamics.period - 1e-9)),
        max(1, math.ceil(turning / dynamics.period - 1e-9)),
    )


@kernel
def schedule(sent: Floats, peak: float, ramp_steps: int, brake_steps: int, steps: int) -> Floats:
    """Return one channel's commands: those sent, a ramp to `peak`, and a ramp to zero.

    After the peak there are `steps` in all.
    """
    count = len(sent)
    commands = np.zeros(count + ramp_steps + steps)
    for index in range(count):
        commands[index] = sent[index]
    for step in range(1, ramp_steps + 1):
        share = step / ramp_steps
        commands[count + step - 1] = (1 - share) * sent[count - 1] + share * peak
    for step in range(1, brake_steps + 1):
        commands[count + ramp_steps + step - 1] = peak * (1 - step / brake_steps)
    return commands


@kernel
def envelopes(
    initial: InitialCondition, cell: Floats, dynamics: Dynamics
) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats], Floats]:
    """Return the speed and turn envelopes at the cell's two ends, and the slices' durations."""
    ramp, brake, sent = dynamics.ramp_steps, braking_steps(cell, dynamics), len(initial.times)
    times, driven = np.empty(sent + ramp + brake[0]), np.empty(sent + ramp + brake[0], np.bool_)
    for index in range(len(times)):
        if index < sent:
            times[index] = initial.times[index]
            driven[index] = initial.commands[index, 0] != 0 or initial.commands[index, 1] != 0
        else:
            times[index] = times[sent - 1] + (index - sent + 1) * dynamics.period
            driven[index] = index < len(times) - 1
    durations, spans = slice_time(times, math.inf, dynamics)
    bounds = []
    for axis in range(2):
        measured = initial.turn_rate if axis else initial.speed
        channel = dynamics.turn if axis else dynamics.speed
        spread = initial.turn_spread if axis else initial.speed_spread
        for end in range(2):
            commands = schedule(
                initial.commands[:, axis], cell[axis, end], ramp, brake[axis], brake[0]
            )
            bounds.append(envelope(measured, commands, driven, durations, spans, channel, spread))
    return (bounds[0], bounds[1]), (bounds[2], bounds[3]), durations


@kernel
def headings(turns: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    """Return the (m, 2) middle and half-width of the heading in each slice, at each end."""
    count = len(turns[0])
    middle, spread = np.empty((count, 2)), np.empty((count, 2))
    for end in range(2):
        turn, least, most = turns[end], 0.0, 0.0
        for index in range(count):
            low, high = least - turn[index, BACKWARD], most + turn[index, FORWARD]
            middle[index, end], spread[index, end] = (low + high) / 2, (high - low) / 2
            least += turn[index, LEAST_TRAVEL]
            most += turn[index, MOST_TRAVEL]
    return middle, spread


@kernel
def final_heading_error(initial: InitialCondition, cell: Floats, dynamics: Dynamics) -> float:
    """Bound how far the heading at rest is from that of the last slice's rotation."""
    heading, spread = headings(envelopes(initial, cell, dynamics)[1])
    return max(spread[-1, 0], spread[-1, 1]) + (heading[-1, 1] - heading[-1, 0]) ** 4 / 100


@kernel
def _nominal_path(
    speeds: tuple[Floats, Floats], heading: Floats
) -> tuple[np.ndarray, np.ndarray, Floats]:
    """Interpolate the nominal motion in the turn parameter, by cubic Hermite polynomials.

    Returns:
        (m, 4) complex coefficients of the rotation into each slice's body frame; (m, 2, 4) of the
        nominal position, seen in that frame; and (m, 2) bounds on the fourth derivative of each.
    """
    count = len(heading)
    rotation = np.empty((count, 4), np.complex128)
    position = np.empty((count, 2, 4), np.complex128)
    fourth = np.zeros((count, 2))
    for turn_end in range(2):
        value, inner, third = 3 * turn_end, 1 + turn_end, (1 - 2 * turn_end) / 3
        for speed_end in range(2):
            speed = speeds[speed_end]
            place, swing, length, least_slope, most_slope = 0j, 0j, 0.0, math.inf, -math.inf
            for index in range(count):
                slope = heading[index, 1] - heading[index, 0]
                forward = cmath.exp(1j * heading[index, turn_end])
                back = forward.conjugate()
                rotation[index, value] = back
                rotation[index, inner] = back * (1 - 1j * slope * third)
                here = place * back + (speed[index, FORWARD] - speed[index, BACKWARD]) / 2
                position[index, speed_end, value] = here
                position[index, speed_end, inner] = (
                    here + 1j * (swing - slope * place) * back * third
                )
                least_slope, most_slope = min(least_slope, slope), max(most_slope, slope)
                fourth[index, 0] = slope**4
                fourth[index, 1] = max(fourth[index, 1], length * (most_slope - least_slope) ** 4)
                step = (speed[index, LEAST_TRAVEL] + speed[index, MOST_TRAVEL]) / 2
                place += step * forward
                swing += step * slope * forward
                length += abs(step)
    return rotation, position, fourth


@kernel
def _tracking_error(
    speeds: tuple[Floats, Floats],
    turns: tuple[Floats, Floats],
    heading: Floats,
    spread: Floats,
    dynamics: Dynamics,
) -> tuple[Floats, float]:
    """Bound the origin's distance from the nominal path, along and across each slice's heading.

    Returns (m, 2, 2, 2) bounds by slice, speed end, turn end and direction; and a bound on the
    length of the path. Where two factors depend on the turn parameter, one is taken at its worst.
    """
    count = len(heading)
    error, longest = np.empty((count, 2, 2, 2)), 0.0
    for speed_end in range(2):
        for turn_end in range(2):
            speed, turn = speeds[speed_end], turns[turn_end]
            along = across = along_leak = across_leak = length = 0.0
            for index in range(count):
                before = max(index - 1, 0)
                bend0 = abs(heading[index, 0] - heading[before, 0])
                bend1 = abs(heading[index, 1] - heading[before, 1])
                # As the frame turns, error made along it comes to lie across it, and vice versa.
                along_leak += across * max(bend0, bend1)
                across_leak += along * (bend1 if turn_end else bend0)

                travel = speed[index, FORWARD] + speed[index, BACKWARD]
                turning = turn[index, FORWARD] + turn[index, BACKWARD]
                most_turning = max(
                    turns[0][index, FORWARD] + turns[0][index, BACKWARD],
                    turns[1][index, FORWARD] + turns[1][index, BACKWARD],
                )
                worst = max(spread[index, 0], spread[index, 1])
                most_slip = dynamics.side_slip * travel + dynamics.turn_slip * most_turning
                along += travel * worst**2 / 2 + most_slip * worst
                across += travel * (spread[index, turn_end] + dynamics.side_slip)
                across += dynamics.turn_slip * turning
                error[index, speed_end, turn_end, 0] = along + along_leak + travel / 2
                error[index, speed_end, turn_end, 1] = across + across_leak
                along += (speed[index, MOST_TRAVEL] - speed[index, LEAST_TRAVEL]) / 2
                length += travel + most_slip
            longest = max(longest, length)
    return error, longest


@kernel
def _extent(outline: Outline, edge: int, spread: float) -> float:
    """Bound how far the body reaches along a normal when it is turned by up to `spread`."""
    nx, ny = outline.normals[edge, 0], outline.normals[edge, 1]
    furthest = -math.inf
    for vertex in range(len(outline.vertices)):
        x, y = outline.vertices[vertex, 0], outline.vertices[vertex, 1]
        along, lever = nx * x + ny * y, abs(nx * y - ny * x)
        furthest = max(furthest, along + lever * spread + max(0.0, -along) * spread**2 / 2)
    return furthest + outline.radius


@kernel
def reachable_set(
    initial: InitialCondition,
    cell: Floats,
    dynamics: Dynamics,
    outline: Outline,
    clearance: float,
) -> tuple[np.ndarray, Floats, float]:
    """Enclose every point that the body, grown by `clearance`, can touch under a cell's plans.

    A point p, as a complex number, is untouched in slice m if it is further from the origin than
    `reach`, or if for some edge e: normals[e] . (rotation[m] * p) > limit[m, e].

    Returns:
        rotation: (m, 4) complex Bernstein coefficients in the turn parameter.
        limit: (m, e, 2, 4) Bernstein coefficients in the speed and turn parameters.
        reach: metres.
    """
    speeds, turns, _ = envelopes(initial, cell, dynamics)
    heading, spread = headings(turns)
    rotation, position, fourth = _nominal_path(speeds, heading)
    error, reach = _tracking_error(speeds, turns, heading, spread, dynamics)
    body = 0.0
    for vertex in range(len(outline.vertices)):
        body = max(body, math.hypot(outline.vertices[vertex, 0], outline.vertices[vertex, 1]))
    reach += body + outline.radius + clearance + ROUNDING

    limit = np.empty((len(heading), len(outline.normals), 2, 4))
    for index in range(len(heading)):
        # Cubic Hermite interpolation errs by at most the fourth derivative over 384.
        fixed = clearance + ROUNDING + (reach * fourth[index, 0] + fourth[index, 1]) / 384
        for edge in range(len(outline.normals)):
            nx, ny = outline.normals[edge, 0], outline.normals[edge, 1]
            extent0 = fixed + _extent(outline, edge, spread[index, 0])
            extent1 = fixed + _extent(outline, edge, spread[index, 1])
            for row in range(2):
                low = extent0 + abs(nx) * error[index, row, 0, 0]
                low += abs(ny) * error[index, row, 0, 1]
                high = extent1 + abs(nx) * error[index, row, 1, 0]
                high += abs(ny) * error[index, row, 1, 1]
                for column in range(4):
                    place = position[index, row, column]
                    limit[index, edge, row, column] = (
                        nx * place.real + ny * place.imag + low + (high - low) * (column / 3)
                    )
    return rotation, limit, reach
