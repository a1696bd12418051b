"""What passes between the planners: the helm's decision and the plan that carries it out."""

from dataclasses import dataclass
from typing import NamedTuple

from ivp_planner.numerics.arrays import Floats

GIVING_WAY = "giving way to something that moves"
TOO_CLOSE = "too close to"
# With a mover this near, a course this far behind at a speed that it can reverse at backs it up.
STEP_BACK_METRES, STEP_BACK_RADIANS = 3.5, 2.7


class Decision(NamedTuple):
    """Where to point in the odometry frame (rad), and how fast to go (m/s; 0 turns on the spot).

    Attributes:
        duration: for how many seconds the helm judged this course and speed.
        depth: None unless the vehicle dives.
        path: (n, 4) poses for a ground robot to keep to, and how many steps a second it is to take
            at each. They may lead backwards. `speed` is then only a limit.
    """

    time: float
    course: float
    speed: float
    duration: float = 0.0
    depth: float | None = None
    path: Floats | None = None


class Command(NamedTuple):
    """A twist, and the time for which the follower scheduled it."""

    time: float
    speed: float = 0.0
    turn_rate: float = 0.0

    def moves_until(self, before: float, coasting_seconds: float) -> float:
        """Return when the robot has come to rest. Without this command, that was at `before`."""
        coasted = self.time + coasting_seconds
        # After the clock was set back, the robot does not coast for longer.
        return coasted if self.speed or self.turn_rate else min(before, coasted)


@dataclass(frozen=True)
class Plan:
    """(n, 2) speeds and turn rates, one each `period` from `start`; the last is zero."""

    start: float
    period: float
    commands: Floats
