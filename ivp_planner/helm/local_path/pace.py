"""How fast a path can be driven, given the robot's limits and the room beside it."""

import math
from typing import NamedTuple

import numpy as np

from ivp_planner.model.profile import Profile
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import kernel
from ivp_planner.numerics.pose_path import step_of

_CREEP, _TIGHT = 0.4, 0.07  # m/s, with this clearance
_PER_METRE, _PER_SQUARE_METRE = 8.0, 60.0  # of clearance beyond that
_BRAKING_SHARE, _TURNING_SHARE = 0.85, 0.92


class Pace(NamedTuple):
    forwards: float
    backwards: float
    turn_rate: float
    acceleration: float
    turn_acceleration: float
    size: float

    @classmethod
    def of(cls, profile: Profile) -> "Pace":
        limits = profile.limits
        return cls(
            limits.max_speed,
            limits.max_reverse_speed,
            _TURNING_SHARE * limits.max_turn_rate,
            _BRAKING_SHARE * limits.acceleration,
            _BRAKING_SHARE * limits.turn_acceleration,
            profile.body.outer_radius,
        )


@kernel
def rates_along(poses: Floats, signs: Floats, gaps: Floats, pace: Pace) -> Floats:
    """Return (n,) the most steps a second at each pose. It is 0 at each cusp and at the end."""
    rates = np.zeros(len(poses))
    for node in range(len(signs) - 1, -1, -1):
        travel, bend = step_of(poses, node)
        if node and signs[node] != signs[node - 1]:
            continue
        travel, bend = abs(travel) + 1e-9, abs(bend) + 1e-9
        spare = max(min(gaps[node], gaps[node + 1]) - _TIGHT, 0.0)
        room = _CREEP + spare * (_PER_METRE + spare * _PER_SQUARE_METRE)
        top = pace.forwards if signs[node] > 0 else pace.backwards
        slowing = min(pace.acceleration / travel, pace.turn_acceleration / bend)
        rate = min(
            top / travel, pace.turn_rate / bend, math.sqrt(rates[node + 1] ** 2 + 2 * slowing)
        )
        rate = min(rate, room / max(travel, 0.6 * pace.size * bend))
        if node:  # the twist must change from one step to the next
            (before, turned), (after, turning) = step_of(poses, node - 1), step_of(poses, node)
            rate = min(rate, math.sqrt(pace.acceleration / (abs(after - before) + 1e-9)))
            rate = min(rate, math.sqrt(pace.turn_acceleration / (abs(turning - turned) + 1e-9)))
        rates[node] = rate
    return rates
