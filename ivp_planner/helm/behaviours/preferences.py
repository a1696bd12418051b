"""To go fast, to look far ahead, and to change little: sections 6.4 to 6.6 of Benjamin's thesis."""

from ivp_planner.helm import Behaviour, Situation, Vote
from ivp_planner.model.validation import Priority
from ivp_planner.solvers import ivp


class Quickest(Behaviour):
    advises = True

    priority: Priority = 30.0

    def rate(self, now: Situation) -> ivp.Function:
        return ivp.ramp(now.domain, "speed", 0.0, now.vehicle.max_speed)


class Boldest(Behaviour):
    """Without it, a leg too short to meet any trouble would always look best."""

    advises = True

    priority: Priority = 20.0

    def rate(self, now: Situation) -> ivp.Function:
        return ivp.ramp(now.domain, "duration", 0.0, now.domain["duration"].high)


class Steadiest(Behaviour):
    advises = True

    priority: Priority = 2.0

    def rate(self, now: Situation) -> list[Vote]:
        if now.previous:
            return now.steer(now.previous.course, now.previous.speed)
        return now.steer(now.course, max(now.speed, 0.0))
