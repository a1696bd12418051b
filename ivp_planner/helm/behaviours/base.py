"""What a behaviour is given, and what it gives back."""

from dataclasses import dataclass
from typing import Protocol

from ivp_planner.helm.router import Guidance
from ivp_planner.solvers import ivp
from ivp_planner.world.orders import Decision
from ivp_planner.world.pose import Pose, State


@dataclass(frozen=True)
class Circumstances:
    """One cycle's facts, in the odometry frame.

    Attributes:
        ahead: about where the robot will be when the decision takes effect.
        guidance: None once the robot is at the goal's position and only has to turn.
        previous: the last cycle's decision.
    """

    state: State
    ahead: Pose
    goal: Pose
    guidance: Guidance | None
    previous: Decision | None


class Behaviour(Protocol):
    weight: float

    def rate(self, domain: ivp.Domain, now: Circumstances) -> ivp.Function | None:
        """Return a utility over "course" and "speed", or None to abstain."""
