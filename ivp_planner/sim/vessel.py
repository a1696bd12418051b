"""A simulated vehicle with an autopilot, which steers for the course and speed that it is given."""

import cmath
import math
from collections import deque

import numpy as np

from ivp_planner.model.body import Body
from ivp_planner.model.commands import Decision
from ivp_planner.model.maps.chart import Chart
from ivp_planner.model.maps.world import World
from ivp_planner.model.pose import Pose, State, wrap
from ivp_planner.model.vehicle import Vehicle, through_water

_DELAY_SHARE, _YAW_LAG_SHARE = 0.4, 0.3  # of the reaction time
_STEEPEST_DIVE = 0.4  # m a metre


class SimulatedVessel:
    """A disc that obeys its last order for ever, and stays where it touches something.

    Attributes:
        clearance: the least so far from any contact or cylinder; 0 is contact, or grounding.
        began: the time from which the contacts move.
    """

    def __init__(self, vehicle: Vehicle, world: World, chart: Chart | None = None) -> None:
        self._vehicle, self._world, self._chart = vehicle, world, chart
        self._pending: deque[tuple[float, Decision | None]] = deque()
        self._order: Decision | None = Decision(0.0, world.start.yaw, world.start_speed)
        if vehicle.autopilot == "course":
            self._order = Decision(0.0, *through_water(*self._order[1:3], -world.current))
        self._step = min(vehicle.reaction / 5, 0.05 / vehicle.turn_rate + 0.01)
        self._step = min(self._step, vehicle.radius / vehicle.max_speed)
        self.state, self.began = State(0.0, world.start, world.start_speed), 0.0
        self.state = self._over_ground(self.state)
        self.body = Body([(0.0, 0.0)], vehicle.radius)
        self.clearance, self.aground = math.inf, False
        self._look_round()

    def order(self, time: float, decision: Decision | None) -> None:
        """None means stop in the water, on the present heading."""
        self._pending.append((time + _DELAY_SHARE * self._vehicle.reaction, decision))

    def advance(self, until: float) -> None:
        while self.state.time < until and self.clearance > 0:
            while self._pending and self._pending[0][0] <= self.state.time:
                self._order = self._pending.popleft()[1]
            due = self._pending[0][0] if self._pending else math.inf
            self._move(min(until, due, self.state.time + self._step))
            self._look_round()
        if self.clearance <= 0:
            self.state = self.state._replace(time=until, speed=0.0, turn_rate=0.0, sideways=0.0)

    def _move(self, until: float) -> None:
        time, (x, y, yaw), speed, turn_rate, depth, _ = self.state
        current = self._world.current
        speed -= (current * cmath.exp(-1j * yaw)).real
        vehicle, step, order = self._vehicle, until - time, self._order or Decision(time, yaw, 0.0)
        share = -math.expm1(-step / ((1 - _DELAY_SHARE) * vehicle.reaction))
        heading, wanted = order.course, order.speed
        if vehicle.autopilot == "course" and self._order:
            heading, wanted = through_water(heading, wanted, current)
        off_course, wanted = wrap(heading - yaw), min(wanted, vehicle.max_speed)
        if vehicle.slows_to_turn:
            wanted *= math.cos(min(1.35 * abs(off_course), math.pi / 2))
        faster = _within(share * (wanted - speed), vehicle.acceleration * step)
        travel = (speed + faster / 2) * step
        sharpest = vehicle.turn_rate_at(travel / step)
        rudder = _within(off_course / (0.8 * vehicle.reaction), sharpest)
        turn_rate -= (rudder - turn_rate) * math.expm1(-step / (_YAW_LAG_SHARE * vehicle.reaction))
        bend = _within(turn_rate, sharpest) * step
        if order.depth is not None:
            depth += _within(share * (order.depth - depth), _STEEPEST_DIVE * travel)
        x, y = x + travel * math.cos(yaw + bend / 2), y + travel * math.sin(yaw + bend / 2)
        pose = Pose(x + current.real * step, y + current.imag * step, wrap(yaw + bend))
        self.state = self._over_ground(State(until, pose, speed + faster, bend / step, depth))

    def _over_ground(self, state: State) -> State:
        current = self._world.current * cmath.exp(-1j * state.pose.yaw)
        return state._replace(speed=state.speed + current.real, sideways=current.imag + 0.0)

    def _look_round(self) -> None:
        time, (x, y, _), _, _, depth, _ = self.state
        world, radius = self._world, self._vehicle.radius
        others = world.contacts(max(0.0, time - self.began))
        gaps = [math.hypot(other.x - x, other.y - y) - other.radius for other in others]
        if len(world.cylinders):
            gaps.append(float(np.hypot(*(world.cylinders - (x, y)).T).min()) - world.radius)
        self.clearance = max(0.0, min(self.clearance, min(gaps, default=math.inf) - radius))
        if self._chart and self._chart.least_depth(x, y, radius) <= depth + self._vehicle.draught:
            self.clearance, self.aground = 0.0, True


def _within(change: float, most: float) -> float:
    return min(most, max(-most, change))
