"""What the vehicle's limits mean at its present speed and place."""

import math
from typing import Any, NamedTuple

from ivp_planner.emergency_stop.scenario import Scenario
from ivp_planner.numerics.jit import entry

SHIFT_BEND = 5.78
"""A quintic that moves d sideways in length L bends by at most this times d / L^2."""
RAMP_SECONDS = 0.5
"""The brakes come on over about this long."""
CRAWL = 1.0  # m/s; no bend is taken slower
_SLOPE_BEND = 3.95  # and one that turns off a slope m, by this times m / L
_CORNER_CUT = 2.0  # m^2; times the curvature, how far smoothing takes a path off the centre line
_SLOPE_DRIFT = 0.2  # drifting at most this times m * L meanwhile


class DriveLimits(NamedTuple):
    """Distances are metres from the vehicle, along its way.

    Attributes:
        cruise: the top speed of the manoeuvre.
        reaction: nothing is asked of the vehicle before this distance.
        hold: braking counts from this distance.
        stop: the nearest that it can stand.
        merge, merge_bend: the distance and curvature in which it joins its lane's centre line.
        aside: how far it may be off its lane's centre line until then.
        braking, lateral: the limits, less the reserve that is left for tracking the path.
        grip: the lateral limit itself.
        sharpest: the greatest curvature that it can steer.
        front, rear, half_width: the body, with its margin.
    """

    speed: float
    cruise: float
    reaction: float
    hold: float
    stop: float
    merge: float
    merge_bend: float
    aside: float
    braking: float
    lateral: float
    grip: float
    change_accel: float
    sharpest: float
    shortest_change: float
    front: float
    rear: float
    half_width: float
    standoff: float
    horizon: float


def drive_limits(
    scenario: Scenario, speed: float, cell: Any, left: float, slope: float, ahead: float
) -> DriveLimits:
    """`left` and `slope` are the vehicle's offset and heading, from its cell's centre line.

    It does not speed up beyond the speed of the traffic `ahead`.
    """
    vehicle, sharpest = scenario.vehicle, 1 / scenario.vehicle.turning_radius
    braking, lateral = ((1 - vehicle.reserve) * a for a in (vehicle.braking, vehicle.lateral_accel))
    cruise, reaction = max(speed, min(vehicle.min_speed, ahead)), speed * vehicle.reaction_time
    hold = reaction + speed * RAMP_SECONDS / 2
    # A path may be a little shorter than the lanes that it is measured along.
    braked = hold + 1.02 * speed**2 / (2 * braking)
    cut = 0.03 + _CORNER_CUT * float(cell["bend"])
    shift, turn = SHIFT_BEND * (abs(left) + cut), _SLOPE_BEND * abs(slope)

    def length_within(accel: float) -> float:
        bend = min(accel / cruise**2, sharpest / 2)
        return (turn + math.sqrt(turn**2 + 4 * bend * shift)) / (2 * bend)

    # As gentle as there is room for, on the side that the vehicle is heading to.
    spare = lateral - speed**2 * float(cell["bend"])
    gentle = max(length_within(min(max(spare, 0.3), vehicle.lane_change_accel)), braked)
    room = (float(cell["width"]) - vehicle.width) / 2 - math.copysign(1, slope) * left
    roomy = max(room, 0.2) / max(_SLOPE_DRIFT * abs(slope), 1e-9)
    merge = max(length_within(max(spare, vehicle.lane_change_accel)), min(gentle, roomy))
    # The path's second half makes up for that smoothing again.
    stop = max(braked, merge, 2 * math.sqrt(SHIFT_BEND * cut / (sharpest / 4)))
    return DriveLimits(
        speed=speed,
        cruise=cruise,
        reaction=reaction,
        hold=hold,
        stop=stop,
        merge=merge,
        merge_bend=shift / merge**2 + turn / merge,
        aside=abs(left),
        braking=braking,
        lateral=lateral,
        grip=vehicle.lateral_accel,
        change_accel=vehicle.lane_change_accel,
        sharpest=sharpest,
        shortest_change=5 * vehicle.length,
        front=vehicle.front + vehicle.margin,
        rear=vehicle.rear + vehicle.margin,
        half_width=vehicle.width / 2 + vehicle.margin,
        standoff=vehicle.standoff,
        horizon=max(scenario.horizon, 2 * stop),
    )


@entry
def tightest_bend(limits: DriveLimits, distance: float, lateral: float) -> float:
    """Return the greatest curvature that braking lets the vehicle take by a distance."""
    squared = limits.speed**2 - 2 * limits.braking * max(0.98 * distance - limits.hold, 0.0)
    return min(lateral / max(squared, CRAWL**2), 0.85 * limits.sharpest)
