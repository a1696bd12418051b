"""Rates each course and speed by the best manoeuvre that begins with it."""

import itertools
import math
import os
from collections import deque
from typing import NamedTuple

import numpy as np

from ivp_planner.helm.traffic.model import PROVED, Robot, model_of
from ivp_planner.helm.traffic.simulation import OFFSET, SECONDS, Prices, Start, price
from ivp_planner.helm.traffic.terrain import Terrain, route_course
from ivp_planner.model.commands import STEP_BACK_METRES, STEP_BACK_RADIANS
from ivp_planner.model.pose import Pose, State, wrap
from ivp_planner.model.profile import Profile
from ivp_planner.numerics.arrays import Floats


TUNE = {}


def E(k, v):
    return float(TUNE.get(k, os.environ.get(k, v)))


_ASIDE = np.radians([8, 16, 26, 38, 52, 70, 90, 115, 145])
_OFFSETS = np.concatenate([-_ASIDE[::-1], [0.0], _ASIDE, [math.pi]])
_SHARES = np.array([0.0, 0.25, 0.5, 0.75, 1.0])  # of the top speed
_PARALLEL = 1e-6  # an offset that holds the route's first course, where 0 would follow the route
# The seconds of a first leg. Then the seconds and the share of speed of a second, beside the route.
_SEQUELS = (
    ((0.7, 0.0, 0.0), (2.4, 5.0, 0.4)),
    ((1.5, 0.0, 0.0), (2.4, 4.0, 0.0)),
    ((2.9, 0.0, 0.0), (1.2, 5.0, 0.4)),
    ((4.8, 0.0, 0.0), (1.2, 2.0, 0.0)),
)
_STEPS = np.linspace(0.14, 0.38, 24)  # s
_SHORTEST_LEG, _LONGEST_LEG = 0.4, 6.0  # s
_MOST_MOVERS, _VARIATIONS = 48, 60

_TOUCH_METRES = 120.0  # of a detour that is as bad as a certain touch
_UNTROUBLED = 0.05  # s
_COURSE_CHANGE, _SPEED_CHANGE = 1.0, 0.5  # s for each radian, and for the whole range of speed
_SIDE_CHANGE = 0.08  # of a touch, for going over to the other side or turning back
_SIDE_TAKEN, _SIDE_SECONDS = 0.3, 3.0  # radian seconds that make a side, and s that it lasts
_TURNING_BACK = 1.6  # rad
_BOLDER_SECONDS = 8.0  # of getting nowhere, after which a risk counts half
_BEST_LEADS, _BEST_SLOPE = 0.3, 6.0  # s, and s for each radian or range of speed away from it


class Regrets(NamedTuple):
    """By how many seconds each course and speed is worse than the best.

    Attributes:
        course: the route's, from which the other courses are offset.
        table: (courses, speeds) at a few of each.
        offset, speed: the first leg of the best manoeuvre, which may lie between those.
    """

    course: float
    max_speed: float
    table: Floats
    offset: float
    speed: float

    def at(self, courses: Floats, speeds: Floats) -> Floats:
        """Return (c, s) regrets for (c,) courses and (s,) speeds."""
        offsets = _wrapped(courses - self.course)
        rows = np.interp(offsets, np.append(-math.pi, _OFFSETS), np.arange(len(_OFFSETS) + 1) - 1)
        columns = np.interp(speeds / self.max_speed, _SHARES, np.arange(len(_SHARES)))
        row, column = np.floor(rows).astype(int), np.floor(columns).astype(int)
        up, right = (rows - row)[:, None], columns - column
        beside = np.minimum(column + 1, len(_SHARES) - 1)
        table = (1 - right) * self.table[:, column] + right * self.table[:, beside]
        table = (1 - up) * table[row] + up * table[(row + 1) % len(_OFFSETS)]
        turns, changes = np.abs(_wrapped(offsets - self.offset)), np.abs(speeds - self.speed)
        from_best = turns[:, None] + changes / self.max_speed
        return np.minimum(table + _BEST_LEADS, _BEST_SLOPE * from_best)


class TrafficPlanner:
    """Each cycle it tries its last best manoeuvre, variations of that, and part of a fixed set."""

    def __init__(self, profile: Profile, period: float, comfort: float) -> None:
        self._robot, self._period, top = model_of(profile, period), period, profile.limits.max_speed
        self._prices = Prices(
            touch=E("TOUCH", _TOUCH_METRES)
            / top
            * math.sqrt(max(1.0, profile.limits.braking_seconds)),
            crowding=E("CROWD", 2.0),
            comfort=max(comfort, 1e-3),
            discount=E("PAT", 2.6),
            wander=E("WANDER", 0.1),
            swerve=E("SW", 0.06) * top,
            berth=1.5,
            hopeless=3.0,
        )
        self._fixed = deque(
            np.array(
                [
                    ((offset, share * top, first), (_PARALLEL, then * top, second), (0.0, top, 0.0))
                    for (first, second, then), offset, share in itertools.product(
                        part, _OFFSETS, _SHARES
                    )
                ]
            )
            for part in _SEQUELS
        )
        self._tables: deque[Floats] = deque(maxlen=len(_SEQUELS))
        self._random = np.random.default_rng(0)
        self._last: tuple[float, Floats] | None = None
        self._side = 0.0  # from -1 to 1: to which side of the route it has lately steered

    def forget(self) -> None:
        self._last, self._side = None, 0.0
        self._tables.clear()

    def regrets(
        self, state: State, movers: Floats, terrain: Terrain, frame: Pose, waited: float = 0.0
    ) -> Regrets | None:
        """Return None if the route can be driven as if nothing moved.

        Args:
            state, movers: when the decision takes effect, in the odometry frame, as are the
                terrain's corners.
            frame: that frame's pose in the terrain.
            waited: seconds for which movers have held the robot up.
        """
        (x, y, yaw), top = frame.compose(state.pose), self._robot.max_speed
        course = route_course(terrain, x, y) if terrain.routed else yaw
        start, movers = Start(x, y, yaw, state.speed, state.turn_rate, course), movers.copy()
        movers[:, :2] = frame.to_parent(movers[:, :2])
        movers[:, 2:4] = Pose(yaw=frame.yaw).to_parent(movers[:, 2:4])
        movers = movers[np.argsort(np.hypot(*(movers[:, :2] - (x, y)).T))[:_MOST_MOVERS]]
        terrain = terrain._replace(corners=frame.to_parent(terrain.corners))
        prices = self._prices._replace(touch=self._prices.touch / (1 + waited / _BOLDER_SECONDS))
        near = (np.hypot(*(movers[:, :2] - (x, y)).T) < STEP_BACK_METRES) & (movers[:, PROVED] > 0)
        robot = self._robot if near.any() else self._robot._replace(reverse_speed=0.0)
        world = _STEPS, start, robot, terrain, movers, prices
        if price(np.zeros((1, 3, 3)), *world)[0, 1] < _UNTROUBLED:
            self.forget()
            return None
        course = wrap(course - frame.yaw)
        heading = wrap(yaw - start.course)
        kept = self._carried_on(course, state)
        self._fixed.rotate()
        steps_back = self._steps_back(wrap(heading + math.pi), robot.reverse_speed)
        manoeuvres = np.concatenate([[kept, *steps_back], self._varied(kept), self._fixed[0]])
        costs, first = price(manoeuvres, *world)[:, 0], manoeuvres[:, 0]
        costs += self._price_of_changing(first, kept[0], heading, robot)
        best = manoeuvres[costs.argmin()]
        self._last, (offset, speed, _) = (course, best), best[0].tolist()
        self._side *= math.exp(-self._period / _SIDE_SECONDS)
        if speed and _ASIDE[0] < abs(offset) < _TURNING_BACK:
            self._side = min(max(self._side + self._period * offset / _SIDE_TAKEN, -1.0), 1.0)
        table = costs[-len(self._fixed[0]) :].reshape(-1, len(_OFFSETS), len(_SHARES)).min(axis=0)
        self._tables.append(table - costs.min())
        return Regrets(course, top, np.min(self._tables, axis=0), offset, speed)

    def _price_of_changing(
        self, legs: Floats, kept: Floats, heading: float, robot: Robot
    ) -> Floats:
        """Price (n, 3) first legs for changing the robot's mind, so that it holds its side."""
        offsets, speeds = np.vstack([kept, legs])[:, :2].T
        backs = (np.abs(_wrapped(offsets - heading)) >= STEP_BACK_RADIANS) & (speeds > 0)
        backs &= speeds <= robot.reverse_speed
        offsets, speeds = np.where(backs, heading, offsets), np.where(backs, -speeds, speeds)
        cost = E("CC", _COURSE_CHANGE) * np.abs(_wrapped(offsets[1:] - offsets[0]))
        cost += _SPEED_CHANGE * np.abs(speeds[1:] - speeds[0]) / robot.max_speed
        offsets = offsets[1:]
        other_side = np.clip(-3 * self._side * offsets - 0.3, 0.0, 1.0)
        turning_back = np.clip(np.abs(offsets) - _TURNING_BACK, 0.0, 1.0)
        return cost + E("SIDE", _SIDE_CHANGE) * self._prices.touch * (other_side + turning_back)

    def _carried_on(self, course: float, state: State) -> Floats:
        """Return what is left of the last best manoeuvre, with offsets from this `course`."""
        if self._last is None:
            legs = np.zeros((3, 3))
            legs[0] = wrap(state.pose.yaw - course), max(state.speed, 0.0), _SHORTEST_LEG
            return legs
        old_course, legs = self._last[0], self._last[1].copy()
        offsets = legs[:, OFFSET]
        offsets[:] = np.where(offsets, _wrapped(offsets + old_course - course), 0.0)
        legs[0, SECONDS] -= self._period
        while legs[0, SECONDS] < _STEPS[0] / 2:
            legs = np.vstack([legs[1:], (0.0, self._robot.max_speed, 1.0)])
        return legs

    def _steps_back(self, offset: float, speed: float) -> list[Floats]:
        """Return manoeuvres that back up and then stand, still facing the same way."""
        ahead, onward = wrap(offset + math.pi) or _PARALLEL, (0.0, self._robot.max_speed, 0.0)
        timings = itertools.product((0.6, 1.2, 2.0), (0.8, 2.0, 4.0)) if speed else ()
        legs = (
            ((offset, 0.8 * speed, back), (ahead, 0.0, stand), onward) for back, stand in timings
        )
        return [np.array(each) for each in legs]

    def _varied(self, legs: Floats) -> Floats:
        top, shape = self._robot.max_speed, (_VARIATIONS, *legs.shape)
        sizes = self._random.choice([0.0, 0.0, 0.15, 0.5, 1.0], shape) * (0.8, 0.5 * top, 1.0)
        least = np.tile((-math.pi, 0.0, 0.0), (len(legs), 1))
        least[0, SECONDS] = min(_SHORTEST_LEG, legs[0, SECONDS])
        varied = legs + sizes * self._random.standard_normal(shape)
        return np.clip(varied, least, (math.pi, top, _LONGEST_LEG))


def _wrapped(angles: Floats) -> Floats:
    return (angles + math.pi) % math.tau - math.pi
