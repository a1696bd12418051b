"""Keeps a place to pull aside to ready, and once it is triggered keeps that place good."""

import math

import numpy as np

from ivp_planner.emergency_stop.indoor.planner import FloorPlanner
from ivp_planner.emergency_stop.latch import Latch, PreparedStop, StopInputs, moved, on_map
from ivp_planner.emergency_stop.manoeuvre import held
from ivp_planner.errors import InputError
from ivp_planner.model.contacts import Contact
from ivp_planner.model.pose import Pose, State

_THERE, _RESTED = 0.4, 1.0  # m from the place, and s at rest there
_STUCK, _STUCK_SECONDS, _MOST_GIVEN_UP = 0.3, 20.0, 3  # m moved in that time
_STILL = 0.03, 0.1  # m/s and rad/s
_GIVEN_UP_RADIUS = 0.5  # m


class PullAsideLatch(Latch):
    """A robot at rest pulls aside too. Without a map or a place, it is held where it is."""

    def __init__(self, time_limit: float = math.inf) -> None:
        super().__init__()
        self.planner: FloorPlanner | None = None
        self._time_limit = time_limit
        self.release()

    def release(self) -> None:
        super().release()
        self._given_up: list[Contact] = []
        self._anchor: State | None = None
        self._moving_at = math.inf

    def has_stopped(self, state: State) -> bool:
        return bool(self.latched and not self.latched.goal) and super().has_stopped(state)

    def update(self, inputs: StopInputs) -> None:
        state, latched = inputs.state, self.latched
        if latched and not latched.goal:
            return  # only a release ends a hold
        if latched is None:
            self.ready = self._prepare(inputs)
        elif not inputs.fault:
            self.latched = latched = moved(latched, inputs)
            if self._has_arrived(latched, state):
                self.latched = PreparedStop(held(state.pose), latched.text, latched.stop)
            elif self._is_stuck(latched, state) or self._is_taken(latched, inputs):
                self.latched = self.ready = self._prepare(inputs)

    def _has_arrived(self, latched: PreparedStop, state: State) -> bool:
        assert latched.goal
        moving = abs(state.speed) > _STILL[0] or abs(state.turn_rate) > _STILL[1]
        self._moving_at = state.time if moving else min(self._moving_at, state.time)
        return (
            state.pose.distance_to(latched.goal) < _THERE and state.time - self._moving_at > _RESTED
        )

    def _is_stuck(self, latched: PreparedStop, state: State) -> bool:
        """Give up a place that the helm does not get the robot to."""
        anchor = self._anchor
        if anchor and state.pose.distance_to(anchor.pose) < _STUCK:
            if state.time - anchor.time < _STUCK_SECONDS:
                return False
            assert latched.stop
            assert latched.stop.place
            x, y, _ = latched.stop.place.position
            self._anchor = state
            self._given_up.append(Contact("a place given up", 0.0, x, y, radius=_GIVEN_UP_RADIUS))
            return True
        self._anchor = state
        return False

    def _is_taken(self, latched: PreparedStop, inputs: StopInputs) -> bool:
        if not (self.planner and inputs.map_in_odom and latched.stop and latched.stop.place):
            return False
        _, contacts, discs = on_map(inputs, inputs.map_in_odom)
        away = np.hypot(
            *(self.planner.obstacles(contacts, discs) - latched.stop.place.position[:2]).T
        )
        floor = self.planner.floor
        return bool(away.min(initial=math.inf) < floor.standing - 2 * floor.cell)

    def _prepare(self, inputs: StopInputs) -> PreparedStop:
        state, frame = inputs.state, inputs.map_in_odom
        try:
            if fault := inputs.fault or (self.planner is None and "no map yet"):
                raise InputError(fault)
            if self.planner is None or frame is None:
                raise InputError("no transform from the map's frame to odometry's")
            if len(self._given_up) >= _MOST_GIVEN_UP:
                raise InputError(f"it got to none of {_MOST_GIVEN_UP} places")
            pose, contacts, discs = on_map(inputs, frame)
            stop = self.planner.plan(
                pose,
                max(state.speed, 0.0),
                contacts + self._given_up,
                discs=discs,
                time_limit=self._time_limit,
            )
            if stop.place is None:
                raise InputError("no place to stand is within reach")
        except InputError as error:
            return PreparedStop(held(state.pose), f"holding still: {error}")
        goal = frame.compose(Pose(*stop.place.position[:2], stop.place.yaw))
        text = "; ".join(filter(None, (stop.note, stop.place.category)))
        return PreparedStop(stop.manoeuvre.in_parent(frame), text, stop, frame, goal)
