"""Plays manoeuvres forward among predicted movers, and prices each in seconds."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ivp_planner.helm.traffic.batch import HALF, NIL, ONE, Batch, Single, towards
from ivp_planner.helm.traffic.forecast import RADIUS, VX, VY, X, Y
from ivp_planner.helm.traffic.manoeuvres import OFFSET, SECONDS, SPEED
from ivp_planner.helm.traffic.model import Robot
from ivp_planner.helm.traffic.risk import BEYOND_SECONDS, Moment, Prices, add_risk
from ivp_planner.helm.traffic.terrain import (
    Terrain,
    approximate,
    downhill,
    value_at,
    vectorised,
)
from ivp_planner.helm.traffic.yielding import slow_for_corners, slow_for_movers
from ivp_planner.model.commands import STEP_BACK_RADIANS
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import kernel

_FAR = 1e3  # m; the cost-to-go of a place that has none
_ARRIVED = 0.3  # m
_USUAL_SHARE = 0.6  # of the top speed, among movers
_LATEST_MEETING = 1.1  # times the seconds to it
_NEAR = 4.0  # m
_TURN_PRICE = 0.2  # s for each radian
_RETREAT_PRICE = 0.5  # times the time that going back along the route loses anyway
_WALL_SHARE, _MOST_SLOWNESS = 0.25, 12.0  # of the costmap's price for going near walls
_WALL = 31.0  # a greater slowness is where the robot does not fit
_GRAZING = 5.0  # the slowness at which the robot is as near to a wall as it will drive
_WALL_STOP = 1.5  # times the step, while it faces a wall
_AWAY = Single(1e4)  # m; where a robot that has arrived is put, out of every mover's way
_PI = Single(math.pi)


class Start(NamedTuple):
    """Where the robot is when the decision takes effect, and the course of its route there."""

    x: float
    y: float
    yaw: float
    speed: float
    turn_rate: float
    course: float


class _Orders(NamedTuple):
    """(n,) the helm's: a vector along the course, a speed, and 1 if that follows the route."""

    east: np.ndarray
    north: np.ndarray
    speed: np.ndarray
    routed: np.ndarray


class _Progress(NamedTuple):
    """(n,) seconds spent so far, metres of route left, and whether it is where no route goes."""

    spent: Floats
    left: Floats
    squeezed: np.ndarray


@approximate
def _bearing(ahead: Single, left: Single) -> Single:
    """Return atan2(left, ahead) to within 0.004."""
    ratio = min(abs(ahead), abs(left)) / max(abs(ahead), abs(left), Single(1e-9))
    angle = ratio * (_PI / Single(4) + Single(0.273) * (ONE - ratio))
    angle = HALF * _PI - angle if abs(left) > abs(ahead) else angle
    angle = _PI - angle if ahead < NIL else angle
    return -angle if left < NIL else angle


@approximate
def _cosine(angle: Single) -> Single:
    """For up to a quarter turn."""
    square = angle * angle
    return ONE + square * (Single(-0.4967) + Single(0.03705) * square)


@vectorised
def _steer(batch: Batch, orders: _Orders, robot: Robot, step: float) -> None:
    """Set the next twist, as the heading controller would."""
    _, _, cos, sin, speed, turn_rate, next_speed, next_turn_rate, _, _ = batch
    east, north, ordered, _ = orders
    push, twist = Single(robot.acceleration * step), Single(robot.turn_acceleration * step)
    gain, reverse = Single(min(robot.gain, 0.9 / step)), Single(robot.reverse_speed)
    fastest, quickening = Single(robot.max_turn_rate), Single(robot.turn_acceleration)
    curvature, least_share = Single(robot.curvature), Single(0.3 if robot.curvature else 0.0)
    for n in range(len(cos)):
        off = _bearing(cos[n] * east[n] + sin[n] * north[n], cos[n] * north[n] - sin[n] * east[n])
        error = off - Single(0.1) * turn_rate[n]
        sharpest = min(fastest, np.sqrt(quickening * abs(error)))
        sharpest = min(sharpest, abs(speed[n]) * curvature) if curvature > NIL else sharpest
        order = ordered[n] * max(least_share, _cosine(min(Single(1.35) * abs(error), HALF * _PI)))
        backs = (
            (abs(off) >= Single(STEP_BACK_RADIANS)) & (ordered[n] > NIL) & (ordered[n] <= reverse)
        )
        turning = NIL if backs else towards(NIL, gain * error, sharpest)
        next_speed[n] = towards(speed[n], -ordered[n] if backs else order, push)
        next_turn_rate[n] = towards(turn_rate[n], turning, twist)


@approximate
def _sliding(
    terrain: Terrain, robot: Robot, place: complex, way: complex, course: complex, speed: float
) -> complex:
    """Bend a unit `way` towards the route's line until it leads along a wall, and not into it."""
    reach = 0.25 + 2 * (robot.half_length + robot.rounding) + 2 * robot.reaction * abs(speed)
    ahead = place + reach * way
    if value_at(terrain.slowness, terrain.cell, ahead.real, ahead.imag) < _GRAZING:
        return way
    clear = course if (way * course.conjugate()).real > -0.3 else -course
    for _ in range(5):
        middle = clear + way
        middle *= 1 / math.sqrt(middle.real**2 + middle.imag**2)
        ahead = place + reach * middle
        if value_at(terrain.slowness, terrain.cell, ahead.real, ahead.imag) < _GRAZING:
            clear = middle
        else:
            way = middle
    return clear


@kernel
def along_walls(offsets: Floats, start: Start, robot: Robot, terrain: Terrain) -> Floats:
    """Return the (n,) offsets from the route that legs with these offsets begin with."""
    place, course, steered = complex(start.x, start.y), cmath.exp(1j * start.course), offsets.copy()
    for n in range(len(offsets)):
        way = course * cmath.exp(1j * offsets[n])
        bent = _sliding(terrain, robot, place, way, course, start.speed)
        if not offsets[n] and terrain.routed:
            east, north = downhill(terrain, start.x, start.y)
            bent = complex(east, north)
        steered[n] += cmath.phase(bent / way)
    return steered


@vectorised
def _order(
    batch: Batch,
    legs: Floats,
    time: float,
    terrain: Terrain,
    robot: Robot,
    left: Floats,
    orders: _Orders,
    course: complex,
) -> None:
    """Set the orders at `time`, from `_timed` legs and the (n,) metres of route that are `left`."""
    for n in range(len(legs)):
        east, north, speed = 0.0, 0.0, robot.max_speed if terrain.routed else 0.0
        for leg in range(legs.shape[1] - 1, -1, -1):
            if time < legs[n, leg, 3]:
                east, north, speed = legs[n, leg, 0], legs[n, leg, 1], legs[n, leg, 2]
        orders.routed[n] = east == north == 0
        if east == north == 0:
            east, north = batch.cos[n], batch.sin[n]
            if terrain.routed:
                east, north = downhill(terrain, batch.x[n], batch.y[n])
        else:
            place, way = complex(batch.x[n], batch.y[n]), complex(east, north)
            way = _sliding(terrain, robot, place, way, course, batch.speed[n])
            east, north = way.real, way.imag
        orders.east[n], orders.north[n] = east, north
        orders.speed[n] = min(speed, math.sqrt(1.5 * robot.acceleration * left[n]) + 0.1)


@approximate
def _slowness(terrain: Terrain, robot: Robot, x: float, y: float, cos: float, sin: float) -> float:
    """Return the costmap's value at a pose; infinite if the nose or the tail does not fit."""
    slowness = value_at(terrain.slowness, terrain.cell, x, y)
    if slowness > 1:
        overhang = max(robot.half_length - 0.6 * robot.half_width, 0.0)  # its corners too
        for along in (robot.middle + overhang, robot.middle - overhang):
            there = value_at(terrain.slowness, terrain.cell, x + along * cos, y + along * sin)
            slowness = there if there > _WALL else slowness
    return slowness if slowness <= _WALL else math.inf


@vectorised
def _drive(
    batch: Batch,
    progress: _Progress,
    robot: Robot,
    terrain: Terrain,
    routed: np.ndarray,
    step: float,
    early: bool,
) -> None:
    """Take one step. `early` on, a robot that is squeezed against a wall may still get off it."""
    x, y, cos, sin, speed, turn_rate, next_speed, next_turn_rate, _, _ = batch
    (spent, left, squeezed), per_metre = progress, 1 / robot.max_speed
    for n in range(len(x)):
        if left[n] < _ARRIVED:
            x[n] = _AWAY
            continue
        travel = (speed[n] + next_speed[n]) * step / 2
        half = (turn_rate[n] + next_turn_rate[n]) * step / 4
        c, s = 1 - half * half / 2 + half**4 / 24, half - half**3 / 6
        mid_cos, mid_sin = cos[n] * c - sin[n] * s, sin[n] * c + cos[n] * s
        to_x, to_y = x[n] + travel * mid_cos, y[n] + travel * mid_sin
        to_cos, to_sin = mid_cos * c - mid_sin * s, mid_sin * c + mid_cos * s
        slowness = _slowness(terrain, robot, to_x, to_y, to_cos, to_sin)
        if routed[n] and terrain.routed:  # a local path will take it through what is narrow
            slowness = min(slowness, _WALL)
        squeezed[n] &= early and slowness == math.inf
        spent[n] += step + _TURN_PRICE * abs(2 * half)
        if slowness == math.inf and not squeezed[n]:  # it would have had to brake for this wall
            spent[n] += abs(speed[n]) / robot.acceleration + _WALL_STOP * step
            speed[n] = turn_rate[n] = 0
            continue
        x[n], y[n], cos[n], sin[n] = to_x, to_y, to_cos, to_sin
        speed[n], turn_rate[n] = next_speed[n], next_turn_rate[n]
        spent[n] += _WALL_SHARE * (min(slowness, _MOST_SLOWNESS) - 1) * abs(travel) * per_metre
        if terrain.routed:
            found = value_at(terrain.cost, terrain.cell, to_x, to_y) * terrain.cell
            found = found if found < math.inf else left[n] + abs(travel)
            spent[n] += _RETREAT_PRICE * max(0.0, min(found - left[n], abs(travel))) * per_metre
            left[n] = found


@kernel
def _meetings(movers: Floats, start: Start, speed: float) -> Floats:
    """Return (k,) by when a robot that drove on would have met each mover."""
    meetings = np.full(len(movers), math.inf)
    for k in range(len(movers)):
        x, y = movers[k, X] - start.x, movers[k, Y] - start.y
        closing = -(x * movers[k, VX] + y * movers[k, VY])
        if closing > 0:
            closing += max(speed * (x * math.cos(start.course) + y * math.sin(start.course)), 0.0)
            meetings[k] = _LATEST_MEETING * (x * x + y * y) / closing
    return meetings


@kernel
def _timed(manoeuvres: Floats, course: float) -> Floats:
    """Return (n, legs, 4): a vector along the course, or zeros for the route; speed; and end."""
    legs = np.zeros((len(manoeuvres), manoeuvres.shape[1], 4))
    for n in range(len(legs)):
        end = 0.0
        for leg in range(legs.shape[1]):
            offset, end = manoeuvres[n, leg, OFFSET], end + manoeuvres[n, leg, SECONDS]
            if offset:
                legs[n, leg, 0], legs[n, leg, 1] = (
                    math.cos(course + offset),
                    math.sin(course + offset),
                )
            legs[n, leg, 2], legs[n, leg, 3] = manoeuvres[n, leg, SPEED], end
    return legs


@vectorised
def _add_way_left(batch: Batch, progress: _Progress, robot: Robot, terrain: Terrain) -> None:
    top = robot.max_speed
    for n in range(len(batch.x)):
        x, y, cos, sin = batch.x[n], batch.y[n], batch.cos[n], batch.sin[n]
        if not terrain.routed:
            progress.spent[n] += math.hypot(x - terrain.goal_x, y - terrain.goal_y) / top
            continue
        progress.spent[n] += progress.left[n] / top
        if progress.left[n] >= _ARRIVED:
            east, north = downhill(terrain, x, y)
            error = math.atan2(cos * north - sin * east, cos * east + sin * north)
            progress.spent[n] += (top - batch.speed[n]) ** 2 / (2 * robot.acceleration * top)
            progress.spent[n] += max(0.0, abs(error) - 0.5) / robot.max_turn_rate


@vectorised
def _keep_near(movers: Floats, start: Start, time: float, reach: float, near: np.ndarray) -> None:
    for k in range(len(movers)):
        x, y = movers[k, X] + time * movers[k, VX], movers[k, Y] + time * movers[k, VY]
        near[k] = math.hypot(x - start.x, y - start.y) - movers[k, RADIUS] < reach


@kernel
def _filled(count: int, value: float) -> np.ndarray:
    return np.full(count, Single(value))


@kernel
def price(
    manoeuvres: Floats,
    steps: Floats,
    start: Start,
    robot: Robot,
    terrain: Terrain,
    movers: Floats,
    prices: Prices,
) -> tuple[Floats, Floats]:
    """Return (n,) what each manoeuvre costs in all, and (n,) how much of that is danger.

    Args:
        manoeuvres: (n, legs, 3), as in `manoeuvres`.
        steps: the seconds of each step in time.
        movers: (k, COLUMNS) as in `forecast`, when the manoeuvres start.
    """
    count, top, time = len(manoeuvres), robot.max_speed, 0.0
    cos, sin = math.cos(start.yaw), math.sin(start.yaw)
    batch = Batch(
        x=_filled(count, start.x),
        y=_filled(count, start.y),
        cos=_filled(count, cos),
        sin=_filled(count, sin),
        speed=_filled(count, start.speed),
        turn_rate=_filled(count, start.turn_rate),
        next_speed=_filled(count, 0.0),
        next_turn_rate=_filled(count, 0.0),
        spare=_filled(count, 0.0),
        nearness=_filled(count, 0.0),
    )
    orders = _Orders(
        _filled(count, 0.0), _filled(count, 0.0), _filled(count, 0.0), _filled(count, 0.0)
    )
    legs = _timed(manoeuvres, start.course)
    left = value_at(terrain.cost, terrain.cell, start.x, start.y) * terrain.cell
    squeezed = _slowness(terrain, robot, start.x, start.y, cos, sin) == math.inf
    left = min(left, _FAR) if terrain.routed else _FAR
    progress = _Progress(np.zeros(count), np.full(count, left), np.full(count, squeezed))
    meetings = _meetings(movers, start, _USUAL_SHARE * top if terrain.routed else 0.0)
    chances, near = np.zeros((len(movers), count), Single), np.empty(len(movers), np.bool_)
    course = cmath.exp(1j * start.course)
    for step in steps:
        _order(batch, legs, time + step / 2, terrain, robot, progress.left, orders, course)
        _steer(batch, orders, robot, step)
        slow_for_corners(batch, robot, terrain.corners, step)
        _keep_near(movers, start, time, top * time + prices.comfort + _NEAR, near)
        slow_for_movers(batch, robot, movers, near, time, step)
        for k in range(len(movers)):
            if near[k]:
                add_risk(
                    batch, robot, movers[k], Moment(time, step, meetings[k]), prices, chances[k]
                )
        _drive(batch, progress, robot, terrain, orders.routed, step, time < 1)
        time += step
    dangers = np.zeros(count)
    for k in range(len(movers)):  # one that is still coming will get there
        moment = Moment(time, BEYOND_SECONDS, meetings[k])
        add_risk(batch, robot, movers[k], moment, prices, chances[k])
        for n in range(count):
            dangers[n] += prices.touch * chances[k, n]
    _add_way_left(batch, progress, robot, terrain)
    for n in range(count):
        dangers[n] += batch.nearness[n]
        progress.spent[n] += dangers[n]
    return progress.spent, dangers
