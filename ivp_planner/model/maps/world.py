"""A simulated world: what is solid, and the task in it."""

import math
from dataclasses import dataclass, field

import numpy as np

from ivp_planner.model.contacts import Contact
from ivp_planner.model.maps.grid import OccupancyGrid
from ivp_planner.model.pose import Pose
from ivp_planner.numerics.arrays import Floats


@dataclass(frozen=True)
class ScriptedContact:
    """A contact that keeps to a script, whatever is in its way.

    Attributes:
        legs: where it is and how it moves at each change, from time 0 on.
        present: the times between which it exists.
    """

    legs: tuple[Contact, ...]
    present: tuple[float, float] = (0.0, math.inf)

    def at(self, time: float) -> Contact:
        return next((leg for leg in reversed(self.legs) if leg.time <= time), self.legs[0]).at(time)


@dataclass(frozen=True)
class World:
    """Attributes:
    goal: None if a mission says what to do.
    goal_yaw: None if any heading will do.
    cylinders: (n, 2) centres, all of one `radius`.
    walls: every cell of it that is not free is solid.
    reference_length: BARN's. A run that has one is judged by BARN's rules.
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

    def contacts(self, time: float) -> list[Contact]:
        return [each.at(time) for each in self.movers if each.present[0] <= time <= each.present[1]]

    @property
    def goal_pose(self) -> Pose | None:
        """The goal; without a heading of its own, it faces away from the start."""
        if self.goal is None:
            return None
        onward = math.atan2(self.goal[1] - self.start.y, self.goal[0] - self.start.x)
        return Pose(*self.goal, onward if self.goal_yaw is None else self.goal_yaw)
