"""Go as fast as is allowed, and slow down in time for the goal."""

import math
from dataclasses import dataclass

import numpy as np

from ivp_planner.helm.behaviours.base import Circumstances
from ivp_planner.solvers import ivp
from ivp_planner.world.pose import Floats

_POWER = 0.4  # the first half of the speed is worth most, so the robot does not crawl in bends


@dataclass
class Speed:
    """Utility rises with speed; speeds that would overshoot the goal are forbidden.

    Attributes:
        deceleration: of the approach.
        reaction: seconds from a decision to its effect.
    """

    deceleration: float
    reaction: float
    weight: float = 10.0

    def rate(self, domain: ivp.Domain, now: Circumstances) -> ivp.Function:
        lead = self.deceleration * self.reaction
        distance = now.state.pose.distance_to(now.goal)
        approach = math.sqrt(lead**2 + 2 * self.deceleration * distance) - lead

        def utility(speed: Floats) -> Floats:
            if now.guidance is None:
                return np.where(speed > 0, -math.inf, 100.0)
            crawl, top = speed.flat[1], speed.flat[-1]
            allowed = (speed > 0) & (speed <= max(approach, crawl))
            return np.where(allowed, 100 * (speed / top) ** _POWER, -math.inf)

        return ivp.fit(domain, utility, over=("speed",), piece_shape=(1,))
