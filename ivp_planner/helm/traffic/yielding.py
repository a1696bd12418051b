"""When the proof will slow the robot. One that brakes for someone may stop right in their way."""

import math

import numpy as np

from ivp_planner.helm.traffic.batch import HALF, NIL, Batch, Single, box_of, gap_to, towards
from ivp_planner.helm.traffic.forecast import PROVED, RADIUS, VX, VY, X, Y
from ivp_planner.helm.traffic.model import Robot
from ivp_planner.helm.traffic.terrain import vectorised
from ivp_planner.numerics.arrays import Floats

_TRACKING_ERROR = Single(0.15)  # of the way, which the proof allows for drift and the drive
_MIDWAY, _MIDWAY_TRAVEL = Single(0.55), Single(0.82)  # shares of a stop's seconds and of its metres


@vectorised
def slow_for_corners(batch: Batch, robot: Robot, corners: Floats, step: float) -> None:
    """Brake those that go too fast for one of (c, 2) blind corners ahead."""
    box, push = box_of(robot), Single(robot.acceleration * step)
    creep, zone = Single(robot.creep_speed), Single(robot.creep_zone)
    rate = Single(1 / robot.creep_seconds)
    passed, (x, y, cos, sin, speed, _, next_speed, _, _, _) = box[0] + box[1] - Single(0.3), batch
    for corner in range(len(corners)):
        corner_x, corner_y = Single(corners[corner, 0]), Single(corners[corner, 1])
        for n in range(len(x)):
            dx, dy = corner_x - x[n], corner_y - y[n]
            ahead, left = cos[n] * dx + sin[n] * dy, cos[n] * dy - sin[n] * dx
            most = creep + rate * max(gap_to(box, ahead, left) - zone, NIL)
            slowed = min(next_speed[n], max(most, speed[n] - push))
            next_speed[n] = slowed if ahead > passed else next_speed[n]


@vectorised
def slow_for_movers(
    batch: Batch, robot: Robot, movers: Floats, near: np.ndarray, time: float, step: float
) -> None:
    """Brake those that could not stop before a `near` mover's enclosure reaches their front."""
    x, y, cos, sin, speed, turn_rate, next_speed, next_turn_rate, spare, _ = batch
    box, reaction, braking = box_of(robot), Single(robot.reaction), Single(1 / robot.acceleration)
    shoulder, doubt, growth = box[0] + box[1], Single(robot.doubt), Single(robot.growth)
    spare[:] = Single(math.inf)
    for k, mover in enumerate(movers):
        if not (near[k] and mover[PROVED]):
            continue
        at_x, at_y = Single(mover[X] + mover[VX] * time), Single(mover[Y] + mover[VY] * time)
        vx, vy = Single(mover[VX]), Single(mover[VY])
        radius = Single(mover[RADIUS] + robot.rounding)
        for n in range(len(x)):
            dx, dy, fast = at_x - x[n], at_y - y[n], max(next_speed[n], NIL)
            ahead, left = cos[n] * dx + sin[n] * dy, cos[n] * dy - sin[n] * dx
            onward, aside = cos[n] * vx + sin[n] * vy, cos[n] * vy - sin[n] * vx
            seconds = reaction + fast * braking
            travel = fast * (Single(0.7) * reaction + HALF * fast * braking)
            # It is also a still obstacle, where it is now.
            least = gap_to(box, max(ahead - travel, NIL), left) - radius
            least = least if ahead > shoulder else spare[n]
            for _ in range(2):  # at the end of the stop, and midway
                then = ahead + onward * seconds - travel
                gap = gap_to(box, then, left + aside * seconds) - radius
                gap = max(gap, shoulder - Single(0.1) - then)
                least = min(least, gap - doubt - growth * seconds - _TRACKING_ERROR * travel)
                seconds, travel = _MIDWAY * seconds, _MIDWAY_TRAVEL * travel
            spare[n] = min(spare[n], least)
    push, twist = Single(robot.acceleration * step), Single(robot.turn_acceleration * step)
    # Each m/s less spares about `lever` metres, and more at speed. A box swings out as it turns.
    lever, swings = reaction + growth * braking, box[1] > Single(0.05)
    for n in range(len(x)):
        allowed = next_speed[n] + min(spare[n], NIL) / (lever + HALF * abs(speed[n]) * braking)
        slowest = min(towards(speed[n], NIL, push), next_speed[n])
        stops = allowed < slowest and (swings or slowest > NIL)
        next_turn_rate[n] = towards(turn_rate[n], NIL, twist) if stops else next_turn_rate[n]
        next_speed[n] = max(allowed, slowest)
