"""The thesis's three plain preferences: to go fast, to look far ahead, and to change little."""

from ivp_planner.helm.behaviour import Adviser
from ivp_planner.helm.situation import Situation
from ivp_planner.helm.votes import Vote
from ivp_planner.model.validation import Priority
from ivp_planner.solvers import ivp


class Quickest(Adviser):
    priority: Priority = 30.0

    def rate(self, now: Situation) -> ivp.Function:
        return ivp.ramp(now.domain, "speed", 0.0, now.vehicle.max_speed)


class Boldest(Adviser):
    """Without it, a leg too short to meet any trouble would always look best."""

    priority: Priority = 20.0

    def rate(self, now: Situation) -> ivp.Function:
        return ivp.ramp(now.domain, "duration", 0.0, now.domain["duration"].high)


class Steadiest(Adviser):
    priority: Priority = 2.0

    def rate(self, now: Situation) -> list[Vote]:
        if now.previous:
            return now.steer(now.previous.course, now.previous.speed)
        return now.steer(now.pose.yaw, max(now.speed, 0.0))
