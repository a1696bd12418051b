"""A simulated world: what is solid, and the task in it."""

import cmath
import math
from dataclasses import dataclass, field

import numpy as np
from pydantic import Field

from ivp_planner.model.contacts import Contact
from ivp_planner.model.maps.grid import OccupancyGrid
from ivp_planner.model.pose import Pose
from ivp_planner.model.validation import Extent, Number, Record
from ivp_planner.numerics.arrays import Floats

_STRIDE_SECONDS = 1.0


@dataclass(frozen=True)
class ScriptedContact:
    """A contact that keeps to a script, whatever is in its way.

    Attributes:
        legs: where it is and how it moves at each change, from time 0 on.
        present: the times between which it exists.
        walks: nobody reports it, and the lidar sees only its legs.
    """

    legs: tuple[Contact, ...]
    present: tuple[float, float] = (0.0, math.inf)
    walks: bool = False

    def at(self, time: float) -> Contact:
        return next((leg for leg in reversed(self.legs) if leg.time <= time), self.legs[0]).at(time)

    def seen_at(self, time: float) -> list[Contact]:
        """Return the discs that it has at a lidar's height."""
        body = self.at(time)
        if not self.walks:
            return [body]
        facing = cmath.exp(1j * body.course) * body.radius
        stride = 0.5 * min(body.speed, 1.0) * math.sin(math.tau * time / _STRIDE_SECONDS)
        places = (
            complex(body.x, body.y) + side * facing * complex(stride, 0.45) for side in (1, -1)
        )
        return [body._replace(x=leg.real, y=leg.imag, radius=0.32 * body.radius) for leg in places]


class SeaNoise(Record):
    """Standard deviations in a vessel's odometry and in reports of contacts, and their spacing."""

    position: Extent = 0.0
    heading: Number = Field(default=0.0, ge=0, le=1)
    speed: Extent = 0.0
    contact_position: Extent = 0.0
    contact_velocity: Extent = 0.0
    report_every: tuple[Extent, Extent] = (0.0, 0.0)


@dataclass(frozen=True)
class World:
    """Attributes:
    goal: None if a mission says what to do.
    goal_yaw: None if any heading will do.
    cylinders: (n, 2) centres, all of one `radius`.
    walls: every cell of it that is not free is solid.
    reference_length: BARN's. A run that has one is judged by BARN's rules.
    current: carries a vessel. Contacts keep to their scripts over the ground.
    """

    name: str
    start: Pose
    goal: tuple[float, float] | None
    goal_yaw: float | None = None
    cylinders: Floats = field(default_factory=lambda: np.empty((0, 2)))
    radius: float = 0.0
    walls: OccupancyGrid | None = None
    reference_length: float | None = None
    movers: tuple[ScriptedContact, ...] = ()
    start_speed: float = 0.0
    current: complex = 0j
    noise: SeaNoise = field(default_factory=SeaNoise)

    def present(self, time: float) -> list[ScriptedContact]:
        return [each for each in self.movers if each.present[0] <= time <= each.present[1]]

    def contacts(self, time: float) -> list[Contact]:
        """Return the movers that are reported."""
        return [each.at(time) for each in self.present(time) if not each.walks]

    @property
    def goal_pose(self) -> Pose | None:
        """The goal; without a heading of its own, it faces away from the start."""
        if self.goal is None:
            return None
        onward = math.atan2(self.goal[1] - self.start.y, self.goal[0] - self.start.x)
        return Pose(*self.goal, onward if self.goal_yaw is None else self.goal_yaw)
