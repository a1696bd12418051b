"""Rates each course and speed by the best manoeuvre that begins with it."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ivp_planner.helm.traffic.forecast import PROVED, VX, VY, X, Y
from ivp_planner.helm.traffic.manoeuvres import (
    OFFSET,
    OFFSETS,
    SHARES,
    SHORTEST_LEG,
    SPEED,
    carried_on,
    lattice,
    steps_back,
    varied,
    wrapped,
)
from ivp_planner.helm.traffic.model import Robot, dodge_seconds, model_of
from ivp_planner.helm.traffic.risk import Prices
from ivp_planner.helm.traffic.simulation import Start, along_walls, price
from ivp_planner.helm.traffic.terrain import Terrain, route_course
from ivp_planner.model.commands import STEP_BACK_METRES, STEP_BACK_RADIANS
from ivp_planner.model.pose import Pose, State, wrap
from ivp_planner.model.profile import Profile
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import kernel

_STEPS, _FIRST_STEP = 24, 0.14  # s; they grow evenly
_HORIZON, _HORIZONS = 5.1, (5.0, 12.0)  # s, times the root of the seconds of a dodge; its limits
_MOST_MOVERS, _VARIATIONS = 48, 120
_STRAIGHT_ON = np.zeros((1, 3, 3))

_TOUCH_SECONDS = 240.0  # of delay that are as bad as a certain touch, for a top speed of 1 m/s
_DISCOUNT_DODGES, _BOLDER_DODGES = 1.2, 3.2  # after the second, a robot that is held up risks twice
_SWERVE = 2.5  # s; a robot that takes longer to dodge gains less from a wide berth
_DRIFT = 0.035  # rad/s
_UNTROUBLED = 0.05  # s
_COURSE_CHANGE, _SPEED_CHANGE = 0.8, 0.3  # s for each radian, and for the whole range of speed
_SIDE_CHANGE, _TURN_BACK = 0.005, 0.01  # of a touch
_TURN_BLIND = 0.2  # the same, for turning back if it then loses sight of the movers
_WAVERING = 0.5  # of the danger of carrying on, which either must save too
_SIDE_TAKEN, _SIDE_SECONDS = 0.3, 3.0  # radian seconds that make a side, and s that it lasts
_SIDEWAYS = 0.14, 1.6  # rad off the route; beyond that, the robot is turning back
_BEST_LEADS, _BEST_SLOPE = 0.3, 6.0  # s, and s for each radian or range of speed away from it


class Regrets(NamedTuple):
    """By how many seconds each course and speed is worse than the best.

    Attributes:
        course: the route's, from which the other courses are offset.
        table: (courses, speeds) at a few of each.
        offset, speed: the first leg of the best manoeuvre, which may lie between those.
        on_route: whether that leg only drives on.
    """

    course: float
    max_speed: float
    table: Floats
    offset: float
    speed: float
    on_route: bool

    def at(self, courses: Floats, speeds: Floats) -> Floats:
        """Return (c, s) regrets for (c,) courses and (s,) speeds."""
        offsets = wrapped(courses - self.course)
        rows = np.interp(offsets, np.append(-math.pi, OFFSETS), np.arange(len(OFFSETS) + 1) - 1)
        columns = np.interp(speeds / self.max_speed, SHARES, np.arange(len(SHARES)))
        row, column = np.floor(rows).astype(int), np.floor(columns).astype(int)
        up, right = (rows - row)[:, None], columns - column
        beside = np.minimum(column + 1, len(SHARES) - 1)
        table = (1 - right) * self.table[:, column] + right * self.table[:, beside]
        table = (1 - up) * table[row] + up * table[(row + 1) % len(OFFSETS)]
        turns, changes = np.abs(wrapped(offsets - self.offset)), np.abs(speeds - self.speed)
        from_best = turns[:, None] + changes / self.max_speed
        return np.minimum(table + _BEST_LEADS, _BEST_SLOPE * from_best)


class TrafficPlanner:
    """Each cycle it tries its last best manoeuvre, variations of that, and part of a lattice."""

    def __init__(self, profile: Profile, period: float, comfort: float) -> None:
        self._robot, self._period, top = model_of(profile, period), period, profile.limits.max_speed
        self._dodge = dodge = dodge_seconds(profile)
        self._horizon = min(max(_HORIZON * math.sqrt(dodge), _HORIZONS[0]), _HORIZONS[1])
        self._steps = np.linspace(_FIRST_STEP, 2 * self._horizon / _STEPS - _FIRST_STEP, _STEPS)
        self._prices = Prices(
            touch=_TOUCH_SECONDS / math.sqrt(top),
            comfort=max(comfort, 1e-3),
            discount=_DISCOUNT_DODGES * dodge,
            swerve=_SWERVE / dodge,
        )
        self._lattice = deque(lattice(top, self._horizon))
        self._tables: deque[Floats] = deque(maxlen=len(self._lattice))
        self._random = np.random.default_rng(0)
        shape = 16 * _VARIATIONS, 3, 3
        sizes = self._random.choice([0.0, 0.0, 0.15, 0.5, 1.0], shape)
        self._noise = sizes * self._random.standard_normal(shape)
        self._last: tuple[float, Floats] | None = None
        self._side = 0.0  # from -1 to 1: to which side of the route it has lately steered
        self.speed_limit = math.inf

    def forget(self) -> None:
        self._last, self._side = None, 0.0
        self._tables.clear()

    def regrets(
        self,
        state: State,
        movers: Floats,
        terrain: Terrain,
        frame: Pose,
        waited: float,
        sees_behind: bool,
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
        start = Start(x, y, yaw, state.speed, state.turn_rate, course)
        away = np.hypot(*(movers[:, :2] - state.pose[:2]).T)
        may_back = sees_behind and movers[away < STEP_BACK_METRES, PROVED].any()
        robot = self._robot if may_back else self._robot._replace(reverse_speed=0.0)
        robot = robot._replace(
            max_speed=min(top, self.speed_limit),
            reverse_speed=min(robot.reverse_speed, self.speed_limit),
        )
        movers = movers[np.argsort(away)[:_MOST_MOVERS]]
        movers[:, :2] = frame.to_parent(movers[:, :2])
        movers[:, 2:4] = Pose(yaw=frame.yaw).to_parent(movers[:, 2:4])
        _along_route(movers, start)
        terrain = terrain._replace(corners=frame.to_parent(terrain.corners))
        touch = self._prices.touch / (1 + waited / (_BOLDER_DODGES * self._dodge))

        course, heading = wrap(course - frame.yaw), wrap(yaw - course)
        kept = self._kept(course, heading, state.speed)
        manoeuvres = self._manoeuvres(kept, heading, robot)
        prices = self._prices._replace(touch=touch)
        costs, dangers = price(manoeuvres, self._steps, start, robot, terrain, movers, prices)
        if dangers[0] < _UNTROUBLED:
            self.forget()
            return None
        costs, manoeuvres = costs[1:], manoeuvres[1:]
        # The greater the danger, the more its price wavers from cycle to cycle.
        switch = touch * _SIDE_CHANGE + _WAVERING * dangers[1]
        back = touch * (_TURN_BACK if sees_behind else _TURN_BLIND) + _WAVERING * dangers[1]
        costs += _price_of_changing(manoeuvres, heading, robot, self._side, switch, back)
        best = manoeuvres[costs.argmin()]
        self._last, (offset, speed, _) = (course, best), best[0].tolist()
        self._side *= math.exp(-self._period / _SIDE_SECONDS)
        if speed and _SIDEWAYS[0] < abs(offset) < _SIDEWAYS[1]:
            self._side = min(max(self._side + self._period * offset / _SIDE_TAKEN, -1.0), 1.0)
        table = costs[-len(self._lattice[0]) :].reshape(-1, len(OFFSETS), len(SHARES)).min(axis=0)
        self._tables.append(table - costs.min())
        offsets = np.append(OFFSETS, offset)
        steered = along_walls(offsets, start, robot, terrain)
        table = np.min(self._tables, axis=0) + _BEST_SLOPE * np.abs(steered - offsets)[:-1, None]
        backs = abs(wrap(offset - heading)) >= STEP_BACK_RADIANS and speed <= robot.reverse_speed
        return Regrets(
            course,
            top,
            table,
            offset if backs else float(steered[-1]),
            speed,
            not offset and speed > 0,
        )

    def _kept(self, course: float, heading: float, speed: float) -> Floats:
        """Return what the robot is doing now, with offsets from this `course`."""
        if self._last is None:
            return np.array([(heading, max(speed, 0.0), SHORTEST_LEG), (0, 0, 0), (0, 0, 0)], float)
        return carried_on(
            self._last[1], course - self._last[0], self._period, self._robot.max_speed
        )

    def _manoeuvres(self, kept: Floats, heading: float, robot: Robot) -> Floats:
        """Driving straight on comes first, then the one `kept`, and part of the lattice last."""
        self._lattice.rotate()
        noise = self._noise[self._random.integers(len(self._noise) - _VARIATIONS) :][:_VARIATIONS]
        others = varied(kept, noise, robot.max_speed, self._horizon)
        backs = steps_back(heading, robot.reverse_speed)
        every = np.concatenate([_STRAIGHT_ON, kept[None], backs, others, self._lattice[0]])
        every[:, :, SPEED] = every[:, :, SPEED].clip(max=robot.max_speed)
        return every


@kernel
def _along_route(movers: Floats, start: Start) -> None:
    """Take those who seem to walk almost along the route to walk right along it.

    As odometry's heading drifts, all that is far away seems to move a little sideways.
    """
    cos, sin = math.cos(start.course), math.sin(start.course)
    for mover in movers:
        doubt = _DRIFT * math.hypot(mover[X] - start.x, mover[Y] - start.y)
        across = cos * mover[VY] - sin * mover[VX]
        spurious = across * max(0.0, 1 - (across / (doubt + 1e-9)) ** 2)
        mover[VX], mover[VY] = mover[VX] + sin * spurious, mover[VY] - cos * spurious


@kernel
def _price_of_changing(
    manoeuvres: Floats, heading: float, robot: Robot, side: float, switch: float, back: float
) -> Floats:
    """Price each for differing from the first, so that the robot picks a side and holds it."""
    costs, kept_offset, kept_speed = np.empty(len(manoeuvres)), 0.0, 0.0
    for n in range(len(manoeuvres)):
        offset, speed = manoeuvres[n, 0, OFFSET], manoeuvres[n, 0, SPEED]
        if abs(wrapped(offset - heading)) >= STEP_BACK_RADIANS and 0 < speed <= robot.reverse_speed:
            offset, speed = heading, -speed
        if n == 0:
            kept_offset, kept_speed = offset, speed
        costs[n] = _COURSE_CHANGE * abs(wrapped(offset - kept_offset))
        costs[n] += _SPEED_CHANGE * abs(speed - kept_speed) / robot.max_speed
        costs[n] += switch * min(max(-3 * side * offset - 0.3, 0.0), 1.0)
        costs[n] += back * min(max(3 * (abs(offset) - _SIDEWAYS[1]), 0.0), 1.0)
    return costs
