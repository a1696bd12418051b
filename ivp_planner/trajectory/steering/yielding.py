"""Slows the desired twist for what may move, so that the search need not swerve for it."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ivp_planner.model.profile import Profile
from ivp_planner.numerics.arrays import Floats
from ivp_planner.trajectory.optimiser import Optimiser
from ivp_planner.trajectory.reachability.leading_edges import Hazards
from ivp_planner.trajectory.reachability.reachable_set import InitialCondition

_HALVINGS = 3


class Request(NamedTuple):
    """Which family of plans to search, over which (2, 2) parameters, and for which twist."""

    optimiser: Optimiser
    window: Floats
    twist: tuple[float, float]

    def limited(self, most: float, last_speed: float) -> "Request":
        """Keep to a speed limit. A robot that is too fast must slow almost as hard as it can."""
        low, high = self.window[0].tolist()
        if max(-low, high) <= most:
            return self
        if abs(last_speed) > most:
            most = max(most, 0.1 * abs(last_speed) + 0.9 * max(low, -high))
        window = np.array([(max(low, -most), min(high, most)), self.window[1]])
        speed = min(max(self.twist[0], window[0, 0]), window[0, 1])
        return Request(self.optimiser, window, (float(speed), self.twist[1]))


class Yielding:
    """Close to movers, it turns to plans that are over sooner."""

    def __init__(self, profile: Profile, period: float) -> None:
        self._brisk = Optimiser(profile, period, brisk=True)
        self._steered = bool(profile.limits.min_turning_radius)

    def granted(
        self, asked: Request, initial: InitialCondition, hazards: Hazards
    ) -> Request | None:
        """Return the request itself if movers allow it, else the nearest, or None to brake."""
        if asked.optimiser.avoids(initial, asked.window, asked.twist, hazards):
            return asked
        last = initial.commands[-1]
        window = self._brisk.window(*last.tolist())
        window[0] = window[0].clip(*asked.window[0])
        # The same first command, and no other before it brakes.
        speed, turn_rate = (
            last + (asked.twist - last) / asked.optimiser.dynamics.ramp_steps
        ).tolist()
        twist = self._slowed(initial, window, (speed, turn_rate), hazards)
        return twist and Request(self._brisk, window, twist)

    def _slowed(
        self,
        initial: InitialCondition,
        window: Floats,
        twist: tuple[float, float],
        hazards: Hazards,
    ) -> tuple[float, float] | None:
        def at(speed: float, turn_rate: float) -> tuple[float, float]:
            if self._steered and twist[0]:  # such wheels keep their curvature
                turn_rate *= speed / twist[0]
            return speed, float(min(max(turn_rate, window[1, 0]), window[1, 1]))

        def avoids(speed: float, turn_rate: float) -> bool:
            return self._brisk.avoids(initial, window, at(speed, turn_rate), hazards)

        fast = twist[0]
        slow, straightest = np.clip(0.0, window[:, 0], window[:, 1]).tolist()
        # A turn swings the sides out, where going straight on would leave a mover behind.
        turn_rates = dict.fromkeys([twist[1], straightest])
        for turn_rate in turn_rates:
            if avoids(fast, turn_rate) and any(at(fast, turn_rate)):
                return at(fast, turn_rate)
        creep = math.copysign(hazards.creep_speed, fast)
        speeds = [each for each in (creep, slow) if abs(slow) <= abs(each) < abs(fast)]
        for turn_rate, speed in itertools.product(turn_rates, speeds):
            if avoids(speed, turn_rate):
                for _ in range(_HALVINGS):
                    middle = (speed + fast) / 2
                    speed, fast = (middle, fast) if avoids(middle, turn_rate) else (speed, middle)
                return at(speed, turn_rate) if any(at(speed, turn_rate)) else None
        return None
