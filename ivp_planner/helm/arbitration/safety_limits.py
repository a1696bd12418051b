"""The limits that hold in every mission: no collision, and no grounding."""

import math
from collections.abc import Iterator

import numpy as np

from ivp_planner.helm.rollouts import crowding
from ivp_planner.helm.situation import Situation
from ivp_planner.helm.votes import Limit, Vote
from ivp_planner.solvers import ivp


def safety_limits(now: Situation) -> Iterator[Limit | Vote]:
    around, vehicle = now._around, now.vehicle
    if now.contacts:
        excess = crowding(around.rollouts, now.contacts, vehicle.radius, around.margin)
        yield Limit(excess, "collision", rank=0)
    if around.clearance_field:
        if (aground := around.clearance_field.grounding(around.rollouts)) is not None:
            yield Limit(aground, "grounding", rank=0)
        if vehicle.max_depth:
            reach = around.rollouts.reach[1] + vehicle.radius + around.margin
            bed = around.clearance_field.chart.least_depth(now.pose.x, now.pose.y, reach)
            floor = bed - vehicle.draught - vehicle.radius

            def above_the_bed(depth: np.ndarray) -> np.ndarray:
                return np.where(depth <= max(floor, 0.0), 100.0, -math.inf)

            yield Vote(ivp.fit(now.domain, above_the_bed, over=("depth",)), 0.0, "sea bed")
