"""Many manoeuvres that are played out side by side.

Each value has an array of its own, in float32, so that a loop over the manoeuvres runs in SIMD.
"""

from typing import NamedTuple

import numpy as np

from ivp_planner.helm.traffic.model import Robot
from ivp_planner.helm.traffic.terrain import approximate

Single = np.float32
NIL, HALF, ONE = Single(0.0), Single(0.5), Single(1.0)


class Batch(NamedTuple):
    """Each is (n,).

    Attributes:
        speed, turn_rate: at the end of the last step.
        next_speed, next_turn_rate: at the end of this one.
        spare: the room that the proof has to spare, in this step.
        nearness: the seconds that being near to movers has cost so far.
    """

    x: np.ndarray
    y: np.ndarray
    cos: np.ndarray
    sin: np.ndarray
    speed: np.ndarray
    turn_rate: np.ndarray
    next_speed: np.ndarray
    next_turn_rate: np.ndarray
    spare: np.ndarray
    nearness: np.ndarray


@approximate
def box_of(robot: Robot) -> tuple[Single, Single, Single]:
    return Single(robot.middle), Single(robot.half_length), Single(robot.half_width)


@approximate
def gap_to(box: tuple[Single, Single, Single], ahead: Single, left: Single) -> Single:
    """Return the distance to a point from the robot's box, without its rounding."""
    along, across = max(abs(ahead - box[0]) - box[1], NIL), max(abs(left) - box[2], NIL)
    return np.sqrt(along * along + across * across)


@approximate
def towards(value: Single, wanted: Single, most: Single) -> Single:
    return min(max(wanted, value - most), value + most)
