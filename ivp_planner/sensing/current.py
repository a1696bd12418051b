"""Estimates the current: how the vehicle moves over the ground, less what its orders explain."""

import cmath
import math
from collections import deque

import numpy as np

from ivp_planner.model.pose import State, wrap
from ivp_planner.model.vehicle import Vehicle

_MEMORY, _SMOOTHING = 8.0, 2.0  # reaction times
# The gain at first, for each reaction time. Under a course autopilot, a small turn must tell all.
_FIRST_DOUBT = {"heading": 1.5, "course": 12.0}
_FAINTEST, _STEP, _TELLING = 0.02, 0.01, 0.05  # of the top speed
_HARD_TURN = 0.3  # of the turn rate, at which the hull's own sideslip halves the trust in a sample


class CurrentEstimator:
    """Current, wind and leeway together, as one velocity in the odometry frame.

    Whatever moves the hull sideways is current. So is the speed that lies outside what the orders
    can have given through the water: the autopilot may be quicker than its mission says.

    Attributes:
        velocity: x + iy. It moves in steps and is 0 while faint, so that noise changes no order.
    """

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self.velocity = self._estimate = self._from_positions = 0j
        self._last: State | None = None
        self._most_doubt = _FIRST_DOUBT[vehicle.autopilot] / vehicle.reaction
        self._covariance = np.eye(2) * self._most_doubt
        self._slowest = self._fastest = 0.0
        self._ordered: tuple[float, float] | None = None
        self._recent: deque[tuple[float, float]] = deque()
        self._has_speed = self._has_sideways = False

    def order(self, through_water: tuple[float, float] | None) -> None:
        """Take the ordered heading and speed. After a stop, someone else may steer."""
        self._ordered = through_water

    def unseen(self, heading: float) -> complex:
        """Return a current along the heading that a course autopilot may be hiding."""
        vehicle, row = self._vehicle, np.array([math.cos(heading), math.sin(heading)])
        doubt = float(row @ self._covariance @ row) * vehicle.reaction
        share = min(max(2 * doubt - 0.5, 0.4 * bool(self.velocity)), 1.0) * (
            vehicle.autopilot == "course"
        )
        return cmath.rect(share * vehicle.drifts * vehicle.max_speed / 3, heading)

    def forget_place(self) -> None:
        self._last = None

    def add(self, state: State) -> None:
        last, self._last = self._last, state
        vehicle, ahead = self._vehicle, cmath.exp(1j * state.pose.yaw)
        if last is None:
            self._take_as_it_is(state.time, state.speed - (self._estimate / ahead).real)
        if last is None or (elapsed := state.time - last.time) <= 0:
            return
        surplus = self._twist(last, state) - self._estimate / ahead
        slowest, fastest = self._speeds(state, elapsed, surplus.real)
        along = surplus.real - min(max(surplus.real, slowest), fastest)
        self._forget(elapsed)
        trust = elapsed * max(
            0.3, 1 / (1 + (state.turn_rate / vehicle.turn_rate / _HARD_TURN) ** 2)
        )
        self._learn(1j * ahead, surplus.imag, trust * (1.0 if self._has_sideways else 0.3))
        # An autopilot that holds a speed over the ground hides the current ahead.
        hidden = vehicle.autopilot == "course" or fastest - slowest > _TELLING * vehicle.max_speed
        if self._ordered and (not hidden or abs(along) > _TELLING * vehicle.max_speed):
            self._learn(ahead, along, trust * (0.3 if hidden else 1.0))
        if abs(self._estimate) < _FAINTEST * vehicle.max_speed:
            self.velocity = 0j if abs(self._estimate) < _STEP * vehicle.max_speed else self.velocity
        elif abs(self._estimate - self.velocity) > _STEP * vehicle.max_speed:
            self.velocity = self._estimate

    def _forget(self, elapsed: float) -> None:
        """The doubt grows, up to what it was at first."""
        room = 1 - np.trace(self._covariance) / (2 * self._most_doubt)
        self._covariance += (
            np.eye(2) * max(room, 0) * elapsed / (_MEMORY * self._vehicle.reaction) ** 2
        )

    def _learn(self, direction: complex, innovation: float, weight: float) -> None:
        """A Kalman filter's update, from one component. Its variance is 1 / `weight`."""
        row = np.array([direction.real, direction.imag])
        spread = self._covariance @ row
        gain = spread / (row @ spread + 1 / weight)
        self._estimate += complex(*gain) * innovation
        self._covariance -= np.outer(gain, spread)

    def _twist(self, last: State, state: State) -> complex:
        """Return the velocity ahead and to port. What odometry leaves at 0 comes from its poses."""
        elapsed = state.time - last.time
        turn = wrap(state.pose.yaw - last.pose.yaw)
        moved, heading = (
            complex(*state.pose[:2]) - complex(*last.pose[:2]),
            last.pose.yaw + turn / 2,
        )
        # Over a long cycle the turn may have come early or late, which is no sign of a current.
        doubt = abs(turn) / 2 * min(elapsed / self._vehicle.reaction / 2, 1.0)
        aside = wrap(cmath.phase(moved - self._estimate * elapsed) - heading)
        moved *= cmath.exp(-1j * (heading + min(max(aside, -doubt), doubt)))
        share = -math.expm1(-elapsed / (_SMOOTHING * self._vehicle.reaction))
        self._from_positions += share * (moved / elapsed - self._from_positions)
        self._has_speed |= state.speed != 0
        self._has_sideways |= state.sideways != 0
        return complex(
            state.speed if self._has_speed else self._from_positions.real,
            state.sideways if self._has_sideways else self._from_positions.imag,
        )

    def _take_as_it_is(self, time: float, speed: float) -> None:
        self._slowest = self._fastest = speed
        self._recent = deque([(time, speed)])

    def _speeds(self, state: State, elapsed: float, seeming: float) -> tuple[float, float]:
        """Return the least and the most that the speed through the water can be."""
        if self._ordered is None:
            self._take_as_it_is(state.time, seeming)
            return seeming, seeming
        vehicle, (heading, speed), recent = self._vehicle, self._ordered, self._recent
        recent.append((state.time, speed))
        while recent[0][0] < state.time - elapsed - vehicle.reaction:  # it may still obey the rest
            recent.popleft()
        least, most = (extreme(each for _, each in recent) for extreme in (min, max))
        if vehicle.slows_to_turn and abs(wrap(heading - state.pose.yaw)) > 0.1:
            least = 0.0
        share, change = -math.expm1(-elapsed / vehicle.reaction), vehicle.acceleration * elapsed
        self._slowest = min(least, self._slowest + min(share * (least - self._slowest), change))
        self._fastest = max(most, self._fastest - min(share * (self._fastest - most), change))
        return self._slowest, self._fastest
