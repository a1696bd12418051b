"""A profile as the kernels need it: the drive's response and the family of plans."""

import math
from typing import NamedTuple

from ivp_planner.model.profile import Profile

RAMP_SECONDS = 0.15


class Channel(NamedTuple):
    """How speed, or turn rate, follows its command."""

    least_lag: float
    most_lag: float
    acceleration: float
    least_gain: float
    most_gain: float
    offset: float
    state_error: float


class Dynamics(NamedTuple):
    """A plan ramps from the last command to its parameters in `ramp_steps`, then brakes.

    If it `straightens`, its turn stops as soon as it can. Otherwise it brakes along an arc.
    """

    speed: Channel
    turn: Channel
    least_delay: float
    most_delay: float
    side_slip: float
    turn_slip: float
    period: float
    ramp_steps: int
    slice_seconds: float
    twist_window: float
    straightens: bool = False


def dynamics_of(profile: Profile, period: float) -> Dynamics:
    limits, response, odometry = profile.limits, profile.response, profile.odometry
    ramp_steps = max(1, round(RAMP_SECONDS / period))
    return Dynamics(
        Channel(
            *response.lag,
            limits.acceleration,
            *response.speed_gain,
            response.speed_offset,
            odometry.speed_error,
        ),
        Channel(
            *response.turning_lag,
            limits.turn_acceleration,
            *response.turn_gain,
            response.turn_offset,
            odometry.turn_rate_error,
        ),
        *response.delay,
        response.side_slip,
        response.turn_slip,
        period,
        ramp_steps,
        # The body turns little in one slice, and a long stop does not take thousands of them.
        max(min(0.045 / limits.max_turn_rate, period), limits.braking_seconds / 60),
        odometry.twist_window,
    )


def stopping_seconds(profile: Profile, period: float, speed: float, turn_rate: float) -> float:
    """Return about how long a plan that holds this twist keeps the robot moving."""
    limits, response = profile.limits, profile.response
    braking = max(abs(speed) / limits.acceleration, abs(turn_rate) / limits.turn_acceleration)
    lag = max(response.lag[1], response.turning_lag[1])
    return RAMP_SECONDS + 2 * period + response.delay[1] + braking + 1.5 * lag


def reach(profile: Profile, period: float) -> float:
    """Return about how far from its origin the body can get in one plan.

    This only sizes the remembered space: a plan that needs more is refused, not trusted.
    """
    limits, response = profile.limits, profile.response
    speed = max(limits.max_speed, limits.max_reverse_speed) * response.speed_gain[1]
    seconds = RAMP_SECONDS + 3 * period + response.delay[1] + response.lag[1]
    stop = speed * (seconds + limits.braking_seconds / 2) * math.hypot(1, response.side_slip)
    # Space must be seen before it comes inside the lidar's blind range.
    blind = profile.lidar.blind_range + math.hypot(*profile.lidar.mount[:2]) + 0.2
    return stop + max(profile.body.outer_radius + max(0.2, profile.lidar.start_clearance), blind)
