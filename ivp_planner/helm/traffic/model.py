"""A quick likeness of the robot: its shape, its steering, and when the proof makes it brake.

The last matters most. A robot that brakes for someone may come to rest right in their way.
"""

import math
from typing import NamedTuple

import numpy as np

from ivp_planner.helm.traffic.terrain import approximate
from ivp_planner.model.commands import STEP_BACK_RADIANS
from ivp_planner.model.profile import Profile
from ivp_planner.numerics.arrays import Floats

# The columns of a mover. SIGMA, at first and for each second, is the doubt about its place.
# STEADY_SIGMA is the most that this comes to if it holds its line. PROVED: it is in the proof.
X, Y, VX, VY, RADIUS, SIGMA, SIGMA_RATE, STEADY_SIGMA, PROVED = COLUMNS = range(9)

_TRACKING_ERROR = 0.15  # of the way travelled, that the proof allows for drift and the drive
_CAUTION = 0.13  # m; a brake that was not foreseen is worse than one that does not come
_SPAN, _AGE = 0.65, 0.25  # s between the sightings that the proof uses, and since the later


class Robot(NamedTuple):
    """A box with round corners, and how it follows an order.

    Attributes:
        middle, half_length, half_width, rounding: the box's centre ahead of the origin, and size.
        curvature: the greatest that it can steer; 0 if it can turn on the spot.
        gain: of the turn rate, on the heading error.
        reaction: seconds for which a plan moves, beyond those of braking.
        doubt, growth: a mover's enclosure after t seconds is doubt + growth t.
        creep_speed, creep_zone: its speed within that distance of a blind corner.
        creep_seconds: it may go 1 m/s faster for each so many metres beyond the zone.
    """

    middle: float
    half_length: float
    half_width: float
    rounding: float
    max_speed: float
    reverse_speed: float
    acceleration: float
    max_turn_rate: float
    turn_acceleration: float
    curvature: float
    gain: float
    reaction: float
    doubt: float
    growth: float
    creep_speed: float
    creep_zone: float
    creep_seconds: float


def model_of(profile: Profile, period: float) -> Robot:
    body, limits, response, movers = profile.body, profile.limits, profile.response, profile.movers
    low, high = body.vertices.min(axis=0) - body.radius, body.vertices.max(axis=0) + body.radius
    middle, length, width = (low[0] + high[0]) / 2, (high[0] - low[0]) / 2, max(high[1], -low[1])
    corner = np.abs(body.outline() - (middle, 0.0)).sum(axis=1).max()
    rounding = min(max(length + width - corner, 0.0) / (2 - math.sqrt(2)), length, width)
    growth = min(movers.velocity_change + 2 * movers.position_error / _SPAN, 2 * movers.max_speed)
    reaction, creep = 2 * period + 1.2 * response.lag[1], movers.creep_speed
    unnoticed = movers.corner_speed * (movers.notice_time + _AGE + reaction)
    closing = movers.corner_speed + (creep + limits.max_speed) / 2
    return Robot(
        middle=float(middle),
        half_length=float(length - rounding),
        half_width=float(width - rounding),
        rounding=float(rounding),
        max_speed=limits.max_speed,
        reverse_speed=limits.max_reverse_speed,
        acceleration=limits.acceleration,
        max_turn_rate=limits.max_turn_rate,
        turn_acceleration=limits.turn_acceleration,
        curvature=1 / limits.min_turning_radius if limits.min_turning_radius else 0.0,
        gain=0.95 / (response.turning_lag[1] + 0.1 + period),
        reaction=reaction,
        doubt=_CAUTION + movers.position_error + _AGE * growth,
        growth=growth,
        creep_speed=creep,
        creep_zone=2 * movers.least_radius + unnoticed,
        creep_seconds=closing / limits.acceleration + reaction,
    )


@approximate
def gap_to(robot: Robot, ahead: float, left: float) -> float:
    """Return the distance from the body to a point in its frame."""
    along = max(abs(ahead - robot.middle) - robot.half_length, 0.0)
    across = max(abs(left) - robot.half_width, 0.0)
    return math.sqrt(along * along + across * across) - robot.rounding


@approximate
def towards(value: float, wanted: float, most: float) -> float:
    return min(max(wanted, value - most), value + most)


@approximate
def desired_twist(
    robot: Robot, error: float, order: float, speed: float, step: float
) -> tuple[float, float]:
    """Return what the heading controller asks for, at this error of heading."""
    if abs(error) >= STEP_BACK_RADIANS and 0 < order <= robot.reverse_speed:
        return -order, 0.0
    sharpest = min(robot.max_turn_rate, math.sqrt(robot.turn_acceleration * abs(error)))
    if robot.curvature:
        order, sharpest = (
            order * max(0.3, math.cos(error)),
            min(sharpest, abs(speed) * robot.curvature),
        )
    else:
        order *= math.cos(min(1.35 * abs(error), math.pi / 2))
    return order, towards(0.0, min(robot.gain, 0.9 / step) * error, sharpest)


@approximate
def speed_past(robot: Robot, ahead: float, left: float) -> float:
    """Return the speed that a blind corner allows, from its place in the robot's frame."""
    if ahead < robot.middle + robot.half_length - 0.3:
        return math.inf
    beyond = max(gap_to(robot, ahead, left) - robot.creep_zone, 0.0)
    return robot.creep_speed + beyond / robot.creep_seconds


@approximate
def stopping(robot: Robot, speed: float, share: float) -> tuple[float, float, float]:
    """Return the seconds, the metres and the enclosure's radius at a share of a stop."""
    braking, held = speed / robot.acceleration, 0.7 * robot.reaction
    seconds = share * (robot.reaction + braking)
    slowing = min(max(seconds - held, 0.0), braking)
    travel = speed * (min(seconds, held) + slowing) - robot.acceleration * slowing**2 / 2
    return seconds, travel, robot.doubt + seconds * robot.growth + _TRACKING_ERROR * travel


@approximate
def _along_arc(x: float, y: float, travel: float, bend: float) -> tuple[float, float]:
    """Return a point as the robot sees it after driving a gentle arc."""
    cos, sin = 1 - bend * bend / 2, bend - bend**3 / 6
    x, y = x - travel * (1 - bend * bend / 6), y - travel * bend / 2
    return cos * x + sin * y, cos * y - sin * x


@approximate
def _spare(robot: Robot, near: Floats, count: int, speed: float, turn_rate: float) -> float:
    """Return the room that the proof has to spare, for a stop from this twist."""
    shoulder, spare = robot.middle + robot.half_length, math.inf
    swinging = abs(turn_rate) / robot.turn_acceleration + robot.reaction
    for share in (1.0, 0.65, 0.3):
        seconds, travel, doubt = stopping(robot, speed, share)
        bend = turn_rate * min(seconds, swinging / 2)
        for index in range(count):
            x, y, radius = near[index, X], near[index, Y], near[index, RADIUS]
            if x > shoulder:  # it is also a still obstacle, where it is now
                ahead, left = _along_arc(x, y, travel, bend)
                spare = min(spare, gap_to(robot, ahead, left) - radius)
            if near[index, PROVED]:
                x, y = x + near[index, VX] * seconds, y + near[index, VY] * seconds
                ahead, left = _along_arc(x, y, travel, bend)
                behind = shoulder - 0.1 - ahead
                spare = min(spare, max(gap_to(robot, ahead, left) - radius, behind) - doubt)
    return spare


@approximate
def _may_turn(robot: Robot, near: Floats, count: int, speed: float, turn_rate: float) -> bool:
    """Say whether the sides can stop swinging out before a mover could reach them."""
    if abs(turn_rate) * (abs(robot.middle) + robot.half_length) < 0.05:
        return True
    seconds = abs(turn_rate) / robot.turn_acceleration + robot.reaction
    doubt = robot.doubt + seconds * robot.growth
    for index in range(count):
        ahead = near[index, X] + (near[index, VX] - speed) * seconds
        gap = gap_to(robot, ahead, near[index, Y] + near[index, VY] * seconds)
        if near[index, PROVED] and gap < doubt + near[index, RADIUS]:
            return False
    return True


@approximate
def granted_twist(
    robot: Robot, near: Floats, count: int, wanted: tuple[float, float], braked: tuple[float, float]
) -> tuple[float, float]:
    """Return the twist that the proof allows, between the one `wanted` and that of braking.

    The first `count` rows of `near` are movers, in the robot's frame.
    """
    (speed, turn_rate), (slowest, straightest) = wanted, braked
    if not _may_turn(robot, near, count, speed, turn_rate):
        turn_rate = straightest
    spare = _spare(robot, near, count, speed, turn_rate)
    if spare >= 0:
        return speed, turn_rate
    least = _spare(robot, near, count, slowest, turn_rate)
    if least < 0:
        return braked
    return slowest + (speed - slowest) * least / (least - spare), turn_rate
