"""Keeps a stop ready, and once it is triggered keeps that stop good. All in odometry's frame."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ivp_planner.emergency_stop.check import obstructed_at, swept
from ivp_planner.emergency_stop.manoeuvre import Manoeuvre, braked_blind, held
from ivp_planner.emergency_stop.planner import Stop, StopPlanner
from ivp_planner.emergency_stop.scenario import RoadVehicle
from ivp_planner.emergency_stop.traffic import predict
from ivp_planner.errors import InputError
from ivp_planner.model.contacts import Contact
from ivp_planner.model.pose import Pose, State
from ivp_planner.numerics.arrays import NO_DISCS, Floats

AT_REST = 0.1  # m/s
_ASTRAY = 1.0  # m beside the latched path at which it is planned again
_DRIFT = 0.1  # m by which localisation may move before the latched path is moved with it


class StopInputs(NamedTuple):
    """Attributes:
    map_in_odom: None if that is not known.
    fault: why the state cannot be trusted, if so.
    blind: why the contacts or the lidars cannot be trusted, if so.
    discs: (n, 3) what the lidars see standing.
    """

    state: State
    map_in_odom: Pose | None
    contacts: Sequence[Contact] = ()
    fault: str | None = None
    blind: str | None = None
    discs: Floats = NO_DISCS


class PreparedStop(NamedTuple):
    """A manoeuvre with a line on it. Where it came from the map, also the map's place then.

    Attributes:
        goal: a pose that the helm is to find its own way to. The manoeuvre is then only for show.
    """

    manoeuvre: Manoeuvre
    text: str
    stop: Stop | None = None
    map_in_odom: Pose | None = None
    goal: Pose | None = None

    @property
    def merit(self) -> int:
        """2 pulls over, 1 stops in lane, and 0 only brakes."""
        return 1 + self.stop.place.pull_over if self.stop and self.stop.place else 0


class Latch:
    """Attributes:
    ready: what a trigger would latch; None until the first update.
    latched: is a new object whenever the vehicle should follow something new.
    """

    def __init__(self) -> None:
        self.ready: PreparedStop | None = None
        self.latched: PreparedStop | None = None

    def trigger(self) -> None:
        self.latched = self.latched or self.ready

    def release(self) -> None:
        self.latched = None

    def has_stopped(self, state: State) -> bool:
        return abs(state.speed) < AT_REST


class StopLatch(Latch):
    """Attributes:
    planner: None until there is a map.
    """

    def __init__(self, vehicle: RoadVehicle, time_limit: float = math.inf) -> None:
        super().__init__()
        self._vehicle, self._time_limit = vehicle, time_limit
        self._height: float | None = None
        self.planner: StopPlanner | None = None

    def update(self, inputs: StopInputs) -> None:
        self.ready = ready = self._prepare(inputs)
        if self.latched is None or inputs.fault:
            return
        state, latched = inputs.state, moved(self.latched, inputs)
        if len(latched.manoeuvre.path.points) == 1:
            return  # only a release ends a hold
        if state.speed < AT_REST:  # however it came to rest, it must not set off again
            self.latched = ready
            return
        rest, aside = latched.manoeuvre.beyond(state.pose)
        if latched.merit > 0:
            unsafe = bool(inputs.blind) or self._is_blocked(rest, inputs)
        else:  # it may still find a way round
            unsafe = (
                bool(ready.stop)
                and self._is_blocked(rest, inputs)
                and not self._is_blocked(ready.manoeuvre, inputs)
            )
        # Nothing may speed up again a vehicle that has all but stopped.
        better = ready.merit > latched.merit and state.speed > self._vehicle.min_speed
        self.latched = ready if unsafe or better or aside > _ASTRAY else latched

    def _is_blocked(self, rest: Manoeuvre, inputs: StopInputs) -> bool:
        if not ((inputs.contacts or len(inputs.discs)) and self.planner and inputs.map_in_odom):
            return False
        pose, contacts, discs = on_map(inputs, inputs.map_in_odom)
        rest = rest.in_parent(inputs.map_in_odom.inverse())
        model = self.planner.model
        traffic = predict(model, contacts, pose, model.on_the_road(discs, rest.heights[0]))
        boxes = swept(rest, self._vehicle, pose.yaw)
        return obstructed_at(rest, boxes, self._vehicle, traffic) is not None

    def _prepare(self, inputs: StopInputs) -> PreparedStop:
        state, frame = inputs.state, inputs.map_in_odom
        if state.speed < AT_REST:
            return PreparedStop(held(state.pose), "holding still")
        try:
            if inputs.fault or self.planner is None or frame is None:
                unplaced = "no transform from the map's frame to odometry's"
                raise InputError(inputs.fault or (unplaced if self.planner else "no map yet"))
            pose, contacts, discs = on_map(inputs, frame)
            if inputs.blind:
                way, faults = self.planner.brake(pose, state.speed, self._height)
                texts = f"braking in lane: {inputs.blind}", *(each.text for each in faults)
                return PreparedStop(way.in_parent(frame), "; ".join(texts), None, frame)
            stop = self.planner.plan(
                pose,
                state.speed,
                contacts,
                discs=discs,
                height=self._height,
                time_limit=self._time_limit,
            )
        except (InputError, ArithmeticError) as error:
            self._height = None
            way = braked_blind(state.pose, state.speed, state.turn_rate, self._vehicle)
            return PreparedStop(way, f"braking without the map: {error}")
        self._height = stop.height  # so that a bridge overhead is not taken for the road
        where = f"{stop.place.category}, {stop.place.lane}" if stop.place else ""
        text = "; ".join(filter(None, (stop.note, where)))
        return PreparedStop(stop.manoeuvre.in_parent(frame), text, stop, frame)


def on_map(inputs: StopInputs, map_in_odom: Pose) -> tuple[Pose, list[Contact], Floats]:
    odom = map_in_odom.inverse()
    discs = np.column_stack([odom.to_parent(inputs.discs[:, :2]), inputs.discs[:, 2]])
    return (
        odom.compose(inputs.state.pose),
        [each.in_parent(odom) for each in inputs.contacts],
        discs,
    )


def moved(prepared: PreparedStop, inputs: StopInputs) -> PreparedStop:
    """Keep a manoeuvre in place on the map while odometry drifts."""
    then, now, pose = prepared.map_in_odom, inputs.map_in_odom, inputs.state.pose
    if then is None or now is None:
        return prepared
    drift = now.compose(then.inverse())
    ahead = pose.compose(Pose(inputs.state.speed))
    if max(drift.compose(each).distance_to(each) for each in (pose, ahead)) <= _DRIFT:
        return prepared
    way, goal = prepared.manoeuvre.in_parent(drift), prepared.goal and drift.compose(prepared.goal)
    return prepared._replace(manoeuvre=way, map_in_odom=now, goal=goal)
