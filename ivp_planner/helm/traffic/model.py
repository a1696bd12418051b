"""A quick likeness of the robot: its shape, its steering, and when the proof makes it brake."""

import math
from typing import NamedTuple

import numpy as np

from ivp_planner.model.profile import Profile

_DODGE = 0.6  # m beyond its own radius, by which the robot must step aside
_CAUTION = 0.05  # m; a brake that was not foreseen is worse than one that does not come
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


def dodge_seconds(profile: Profile) -> float:
    """Return about how long the robot takes to get out of someone's way."""
    limits, aside = profile.limits, _DODGE + profile.body.outer_radius
    starting = min(limits.max_speed / limits.acceleration / 2, 1.0)
    return 1.2 / limits.max_turn_rate + aside / limits.max_speed + starting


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
