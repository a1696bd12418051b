"""How slowness rises near an obstacle."""

import math
from typing import NamedTuple

import numpy as np

from ivp_planner.model.profile import Profile
from ivp_planner.numerics.arrays import Floats

TOO_NARROW = 300.0  # the slowness of a gap that is not worth waiting at
SQUEEZED = 20.0  # where the robot only just fits
_FOLD, _LAST_RESORT = 0.03, 3000.0  # it grows by e for each FOLD of overlap


class Inflation(NamedTuple):
    """Distances from an obstacle.

    Attributes:
        body: the robot's half-width.
        fit, turn: with allowances, from which it can pass, and turn on the spot.
        open: from which there is no cost.
    """

    body: float
    fit: float
    turn: float
    open: float

    @classmethod
    def of(cls, profile: Profile) -> "Inflation":
        body, lidar = profile.body, profile.lidar
        allowance = profile.margin + lidar.range_error + profile.odometry.position_error + 0.02
        turn = body.outer_radius + allowance
        return cls(body.inner_radius, body.inner_radius + allowance, turn, 2 * turn)

    def slowness(self, distance: Floats, coarseness: float = 0.0, doubt: float = 0.0) -> Floats:
        """A coarse map grows obstacles by its `coarseness`, and may err by a further `doubt`."""
        crowding = np.clip((self.open - distance) / (self.open - self.fit), 0, 1)
        squeeze = np.clip((1.05 * self.turn - distance) / (1.05 * self.turn - self.fit), 0, 1)
        overlap = np.maximum(self.fit - coarseness - distance, 0.0)
        squeezed = np.minimum(SQUEEZED * np.exp(overlap / _FOLD), _LAST_RESORT)
        slowness = np.where(overlap > 0, squeezed, 1 + 1.2 * crowding**3 + 10 * squeeze**4)
        return np.where(distance <= max(self.body - coarseness - doubt, 0.0), math.inf, slowness)
