"""Notices odometry whose poses and twists tell different stories."""

import cmath

from ivp_planner.model.pose import State
from ivp_planner.model.vehicle import Vehicle

_SECONDS = 5.0
_IN_DEGREES = 1e-3  # a degree is some 10^5 m


class OdometryCheck:
    """Compares each stretch of the track with the twists along it, read in either frame."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._length = max(4 * vehicle.radius, _SECONDS * vehicle.max_speed / 2)
        self._first: State | None = None
        self._time, self._in_body, self._in_odom = 0.0, 0j, 0j

    def forget_place(self) -> None:
        self._first = None

    def add(self, state: State) -> str | None:
        """Returns what is wrong, at the end of a stretch that shows it."""
        elapsed, self._time = state.time - self._time, state.time
        if self._first is None:
            self._first, self._in_body, self._in_odom = state, 0j, 0j
            return None
        step = complex(state.speed, state.sideways) * elapsed
        self._in_body += step * cmath.exp(1j * state.pose.yaw)
        self._in_odom += step
        if abs(self._in_body) < self._length:
            return None
        moved = complex(*state.pose[:2]) - complex(*self._first.pose[:2])
        self._first = None
        if 0 < abs(moved) < _IN_DEGREES * self._length:
            return "odom's position hardly moves with its twist: give it in metres, not in degrees"
        # A twist without a sideways part is a speed, which has no frame.
        if state.sideways and abs(moved - self._in_body) > 0.5 * self._length > 2.5 * abs(
            moved - self._in_odom
        ):
            return "odom's twist is in the odometry frame; it must be in the vehicle's own frame"
        return None
