"""What the helm knows of a vehicle with an autopilot, and how it words its orders."""

import math

from ivp_planner.model.commands import Decision
from ivp_planner.model.pose import State, wrap
from ivp_planner.model.vehicle import Vehicle, through_water
from ivp_planner.sensing.current import CurrentEstimator
from ivp_planner.sensing.odometry_check import OdometryCheck

_LARGEST_TURN = math.radians(135)
_SETTLING = 1.5  # reaction times


class Autopilot:
    """In the odometry frame."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._estimator, self._check = CurrentEstimator(vehicle), OdometryCheck(vehicle)

    @property
    def current(self) -> complex:
        return self._estimator.velocity

    def unseen_current(self, heading: float) -> complex:
        return self._estimator.unseen(heading)

    def observe(self, state: State | None) -> str | None:
        """Take each cycle's odometry, or None after a gap or a jump. Returns its fault."""
        if state is None:
            self._estimator.forget_place()
            self._check.forget_place()
            return None
        if self._vehicle.drifts:
            self._estimator.add(state)
        if fault := self._check.add(state):
            self._estimator = CurrentEstimator(self._vehicle)
        return fault

    def order(self, decision: Decision | None, heading: float, current: complex) -> Decision | None:
        """Turn a course and a speed over the ground into what the autopilot takes."""
        if decision is None:
            self._estimator.order(None)
            return None
        course, speed = through_water(decision.course, decision.speed, current)
        speed = min(speed, self._vehicle.max_speed)
        # Told to turn right about, an autopilot might go the other way than was judged clear.
        if sharp := abs(turn := wrap(course - heading)) > _LARGEST_TURN:
            course = wrap(heading + math.copysign(_LARGEST_TURN, turn))
        self._estimator.order((course, speed))
        if self._vehicle.autopilot == "course":
            if not sharp:
                return decision
            course, speed = through_water(course, speed, -current)
        return decision._replace(course=course, speed=speed)

    def twist(self, order: Decision, state: State) -> tuple[float, float]:
        """Return the speed ahead, and the yaw rate that comes to the order without overshooting."""
        vehicle, heading, speed = self._vehicle, order.course, order.speed
        if vehicle.autopilot == "course":  # then the speed ahead is over the ground too
            heading, _ = through_water(order.course, order.speed, self.current)
            speed *= max(math.cos(order.course - heading), 0.0)
        rate = wrap(heading - state.pose.yaw) / (_SETTLING * vehicle.reaction)
        return speed, min(max(rate, -vehicle.turn_rate), vehicle.turn_rate)

    def climb(self, order: Decision, state: State) -> float:
        """Return the upward speed that comes to the ordered depth."""
        if order.depth is None:
            return 0.0
        rate = (state.depth - order.depth) / (_SETTLING * self._vehicle.reaction)
        return min(max(rate, -self._vehicle.max_speed / 4), self._vehicle.max_speed / 4)
