"""What one mover makes a manoeuvre cost.

Recorded pedestrians stray from a straight line by about a Laplace distribution, whose scale grows
as the time to the power of 1.2. A touch is priced by that, at the nearest that the two come.
"""

import math
from typing import NamedTuple

import numpy as np

from ivp_planner.helm.traffic.batch import HALF, NIL, ONE, Batch, Single, box_of, gap_to
from ivp_planner.helm.traffic.forecast import (
    RADIUS,
    SIGMA,
    SIGMA_RATE,
    SWERVES,
    VX,
    VY,
    WANDER,
    X,
    Y,
)
from ivp_planner.helm.traffic.model import Robot
from ivp_planner.helm.traffic.terrain import approximate, vectorised
from ivp_planner.numerics.arrays import Floats

BEYOND_SECONDS = 10.0  # after the horizon, in which the robot is taken to stand

_LEAST_SIGMA, _WANDER, _WANDER_SECONDS = 0.03, 0.13, 10.0  # m, m in the first second, s to slow
_WIDTH = 0.4  # m of sigma at which a mover on a collision course is as likely to miss after all
_LEAST_DISCOUNT, _BEYOND_SHARE = 0.03, 1.0
_DEPTH = Single(0.15)  # for each metre of overlap, which shows the way out of a certain touch
_BERTH_SECONDS = 1.1  # of a mover's travel, within which it may swerve into the robot
_UNEXPECTED, _SWERVE_HITS = 0.02, 0.6  # the chance a second of that, and more for each swerve seen
_CROWDING = 3.0  # s for each second at no distance; it fades to 0 at the comfortable one
_CUTTING_IN, _HEADWAY = 3.0, 2.5  # the same for being in a mover's way; it fades over these seconds
_LANE = 0.6  # m of gap to each side of a mover's line, within which the robot is in its way


class Prices(NamedTuple):
    """Attributes:
    touch: seconds of delay that are as bad as a certain touch now.
    comfort: the gap that people like, in metres.
    discount: seconds over which a price falls by e, as there is time to plan again.
    swerve: the weight of the chance that a mover swerves into the robot.
    """

    touch: float
    comfort: float
    discount: float
    swerve: float


class Moment(NamedTuple):
    """Attributes:
    time, step: when a step begins, and how long it is.
    meeting: the latest time that counts for discounts. Putting a meeting off is not to be cheaper.
    """

    time: float
    step: float
    meeting: float


@approximate
def _tail(share: Single) -> Single:
    """Return about exp(-share) / 2, with a longer tail."""
    root = ONE / (ONE + Single(0.125) * share)
    square = root * root
    return HALF * square * square * square * square


@approximate
def _spread(mover: Floats, pace: float, seconds: float) -> float:
    strays = seconds**1.2 / (1 + seconds / _WANDER_SECONDS) * min(1.0, 0.1 + 1.5 * pace)
    doubt = mover[SIGMA] + mover[SIGMA_RATE] * min(seconds, 1.5)
    return _LEAST_SIGMA + doubt + _WANDER * mover[WANDER] * strays


@vectorised
def add_risk(
    batch: Batch, robot: Robot, mover: Floats, moment: Moment, prices: Prices, chances: np.ndarray
) -> None:
    """Raise (n,) `chances` to those of a touch in this step, and add to the batch's `nearness`."""
    (time, step, meeting), box, beyond = moment, box_of(robot), moment.step == BEYOND_SECONDS
    pace, counted = math.hypot(mover[VX], mover[VY]), min(time + min(step, 0.3), meeting)
    sigma = _spread(mover, pace, counted)
    discount = _LEAST_DISCOUNT + (1 - _LEAST_DISCOUNT) * math.exp(-counted / prices.discount)
    weight = Single(discount * _WIDTH / (_WIDTH + sigma) * (_BEYOND_SHARE if beyond else 1.0))
    seconds = 0.0 if beyond else step * math.exp(-time / prices.discount)
    felt = 0.0 if beyond else step * math.exp(-0.5 * counted / prices.discount)
    swerves = prices.swerve * (_UNEXPECTED + _SWERVE_HITS * mover[SWERVES])
    exposure, crowding = Single(seconds * prices.touch * swerves), Single(felt * _CROWDING)
    cutting_in, per_lane = Single(felt * _CUTTING_IN * min(pace, 1.0)), Single(1 / _LANE)
    unit_x, unit_y = Single(mover[VX] / (pace + 1e-6)), Single(mover[VY] / (pace + 1e-6))
    per_headway = Single(1 / (_HEADWAY * pace + 0.05))
    per_berth, per_comfort = Single(1 / (_BERTH_SECONDS * pace + 0.05)), Single(1 / prices.comfort)
    at_x, at_y = Single(mover[X] + mover[VX] * time), Single(mover[Y] + mover[VY] * time)
    way_x, way_y = Single(mover[VX] * step), Single(mover[VY] * step)
    radius, per_sigma = Single(mover[RADIUS] + robot.rounding), Single(1 / sigma)
    x, y, cos, sin, own = batch.x, batch.y, batch.cos, batch.sin, Single(0 if beyond else step / 2)
    for n in range(len(x)):
        dx, dy = at_x - x[n], at_y - y[n]
        ahead, left = cos[n] * dx + sin[n] * dy, cos[n] * dy - sin[n] * dx
        onward = cos[n] * way_x + sin[n] * way_y - own * (batch.speed[n] + batch.next_speed[n])
        aside = cos[n] * way_y - sin[n] * way_x
        closing = -((ahead - box[0]) * onward + left * aside)
        share = min(max(closing / (onward * onward + aside * aside + Single(1e-9)), NIL), ONE)
        gap = gap_to(box, ahead + share * onward, left + share * aside) - radius
        tail = _tail(abs(gap) * per_sigma)
        chances[n] = max(chances[n], weight * (tail if gap > NIL else ONE - tail - _DEPTH * gap))
        exposed = max(NIL, ONE - max(gap, NIL) * per_berth)
        crowded = max(NIL, ONE - gap * per_comfort)
        lead, beside = -(dx * unit_x + dy * unit_y), abs(dx * unit_y - dy * unit_x) - radius
        in_lane = min(max(ONE - (beside - box[2]) * per_lane, NIL), ONE)
        in_way = in_lane * max(NIL, ONE - lead * per_headway) if lead > NIL else NIL
        batch.nearness[n] += exposure * exposed * exposed + crowding * crowded + cutting_in * in_way
