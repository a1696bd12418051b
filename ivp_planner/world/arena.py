"""A simulated world: what is solid, and the task in it."""

import math
from dataclasses import dataclass, field

import numpy as np

from ivp_planner.world.grid import OccupancyGrid
from ivp_planner.world.pose import Floats, Pose


@dataclass(frozen=True)
class Arena:
    """Attributes:
    goal_yaw: None if any heading will do.
    cylinders: (n, 2) centres, all of one `radius`.
    walls: every cell of it that is not free is solid.
    reference_length: BARN's. A run that has one is judged by BARN's rules.
    """

    name: str
    start: Pose
    goal: tuple[float, float]
    goal_yaw: float | None = None
    cylinders: Floats = field(default_factory=lambda: np.empty((0, 2)))
    radius: float = 0.0
    walls: OccupancyGrid | None = None
    reference_length: float | None = None

    @property
    def goal_pose(self) -> Pose:
        """The goal; without a heading of its own, it faces away from the start."""
        onward = math.atan2(self.goal[1] - self.start.y, self.goal[0] - self.start.x)
        return Pose(*self.goal, onward if self.goal_yaw is None else self.goal_yaw)
