"""The limits that hold in every mission: no collision, no grounding, and no speeding."""

import math
from collections.abc import Iterator

import numpy as np

from ivp_planner.helm.rollouts import crowding
from ivp_planner.helm.routing.clearance_field import ClearanceField
from ivp_planner.helm.situation import Situation
from ivp_planner.helm.votes import Limit, Vote
from ivp_planner.solvers import ivp


def safety_limits(field: ClearanceField | None, now: Situation) -> Iterator[Limit | Vote]:
    vehicle = now.vehicle
    if now.to_avoid:
        excess = crowding(now.rollouts, now.to_avoid, vehicle.radius, now.margin)
        yield Limit(excess, "collision", rank=0)
    if field:
        if (aground := field.grounding(now.rollouts)) is not None:
            yield Limit(aground, "grounding", rank=0)
        if vehicle.max_depth:
            reach = now.rollouts.reach[1] + vehicle.radius + now.margin
            bed = field.chart.least_depth(now.pose.x, now.pose.y, reach)
            floor = bed - vehicle.draught - vehicle.radius

            def above_the_bed(depth: np.ndarray) -> np.ndarray:
                return np.where(depth <= max(floor, 0.0), 100.0, -math.inf)

            yield Vote(ivp.fit(now.domain, above_the_bed, over=("depth",)), 0.0, "sea bed")


def current_limit(now: Situation) -> Limit:
    """Rule out the courses and speeds over the ground that the vehicle cannot make good."""
    (vx, vy), (east, north) = now.velocities(), now.current
    excess = np.hypot(vx - east, vy - north) - 1.005 * now.vehicle.max_speed
    return Limit(excess.clip(min=0), "current", rank=0)


def speed_limit(most: float, now: Situation) -> Iterator[Limit]:
    """Allow the first speed that reaches the limit. The trajectory planner keeps to it exactly."""
    speeds, courses = now.domain["speed"], len(now.domain["course"].values)
    excess = (speeds.values - speeds.step - 0.999 * most).clip(min=0)
    yield Limit(np.tile(excess, (courses, 1)), "speed limit", rank=0)
