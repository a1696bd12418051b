"""Keep the course, so that near-equal routes do not make the robot dither."""

import math
from dataclasses import dataclass

from ivp_planner.helm.behaviours.base import Circumstances
from ivp_planner.solvers import ivp


@dataclass
class Steadiness:
    """Utility falls with the turn away from the last decision, or at first from the heading."""

    weight: float = 5.0

    def rate(self, domain: ivp.Domain, now: Circumstances) -> ivp.Function | None:
        if now.guidance is None:
            return None
        course = now.previous.course if now.previous else now.state.pose.yaw
        return ivp.peak(domain, "course", course, math.pi)
