"""Plays manoeuvres forward among predicted movers, and prices each in seconds."""

import math
from typing import NamedTuple

import numpy as np

from ivp_planner.helm.traffic.model import (
    PROVED,
    RADIUS,
    SIGMA,
    SIGMA_RATE,
    STEADY_SIGMA,
    VX,
    VY,
    Robot,
    X,
    Y,
    desired_twist,
    gap_to,
    granted_twist,
    speed_past,
    stopping,
    towards,
)
from ivp_planner.helm.traffic.terrain import Terrain, approximate, route_course, value_at
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import kernel
from ivp_planner.numerics.segments import squared_distance

OFFSET, SPEED, SECONDS = range(3)  # the columns of a manoeuvre's leg

_WHICH = SIGMA  # where a near mover keeps its row among all movers
_FAR = 1e4  # m; the cost-to-go of a place that has none
_ARRIVED = 0.3  # m
_USUAL_SHARE = 0.6  # of the top speed, among movers
_TURN_PRICE = 0.1  # s for each radian
_RETREAT_PRICE = 1.0  # times the time that going back along the route loses anyway
_WALL_SHARE, _MOST_SLOWNESS = 0.25, 12.0  # of the costmap's price for going near walls


class Start(NamedTuple):
    """Where the robot is when the decision takes effect, and the course of its route there."""

    x: float
    y: float
    yaw: float
    speed: float
    turn_rate: float
    course: float


class Prices(NamedTuple):
    """Attributes:
    touch: seconds of delay that are as bad as a certain touch now.
    crowding: the same for each second spent at no distance; it fades to 0 at `comfort` metres.
    discount: seconds over which a price falls by e, as there is time to plan again.
    wander: metres by which a walker strays from a straight line in the first second.
    swerve, berth: the chance in each second that a mover swerves into a robot right beside it.
        It fades to 0 at the distance that the mover covers in `berth` seconds.
    hopeless: a manoeuvre is given up once it is this much dearer than the best before it.
    """

    touch: float
    crowding: float
    comfort: float
    discount: float
    wander: float
    swerve: float
    berth: float
    hopeless: float


@approximate
def _wrapped(angle: float) -> float:
    return angle - math.tau * math.floor(angle / math.tau + 0.5)


@approximate
def _chance(gap: float, sigma: float, steady: float) -> float:
    """Return about how likely a touch is. It goes on rising inside, to show the way out.

    Half of all movers are taken to hold their line, as they do between walls.
    """
    total = 0.0
    for spread in (sigma, min(sigma, steady)):
        depth = max(0.0, 1 - gap / (2.5 * spread))
        total += (depth * depth / 2 if depth < 1 else 1 - 0.5 / depth**2 - 0.2 * gap) / (1 + spread)
    return total / 2


@approximate
def _passing_gap(robot: Robot, x: float, y: float, dx: float, dy: float) -> float:
    """Return about the least distance from the body to a point that moves by `dx`, `dy`."""
    share = -((x - robot.middle) * dx + y * dy) / (dx * dx + dy * dy + 1e-9)
    share = min(max(share, 0.0), 1.0)
    return gap_to(robot, x + share * dx, y + share * dy)


@approximate
def _gather(
    movers: Floats, time: float, pose: tuple[float, ...], area: tuple[float, ...], near: Floats
) -> int:
    """Fill `near` with the movers that matter at `time`, in the robot's frame. Returns how many.

    `pose` is x, y and the heading's cosine and sine. Those matter that come into the `area`: a
    disc's distance ahead and its radius, and the seconds that they have to get there.
    """
    (x, y, cos, sin), (centre, radius, seconds), count = pose, area, 0
    for index in range(len(movers)):
        vx, vy = movers[index, VX], movers[index, VY]
        dx, dy = movers[index, X] + vx * time - x, movers[index, Y] + vy * time - y
        ahead, left, vx, vy = (
            cos * dx + sin * dy,
            cos * dy - sin * dx,
            cos * vx + sin * vy,
            cos * vy - sin * vx,
        )
        miss = squared_distance(ahead - centre, left, vx * seconds, vy * seconds)
        if miss < (radius + movers[index, RADIUS]) ** 2:
            near[count, X], near[count, Y], near[count, VX], near[count, VY] = ahead, left, vx, vy
            near[count, RADIUS], near[count, PROVED] = movers[index, RADIUS], movers[index, PROVED]
            near[count, _WHICH] = index
            count += 1
    return count


@approximate
def _slowness(terrain: Terrain, robot: Robot, x: float, y: float, cos: float, sin: float) -> float:
    """Return the costmap's value at a pose; infinite if the nose or the tail does not fit."""
    overhang = max(robot.half_length - 0.6 * robot.half_width, 0.0)  # its corners too
    for along in (robot.middle + overhang, robot.middle - overhang):
        if value_at(terrain.slowness, terrain.cell, x + along * cos, y + along * sin) == math.inf:
            return math.inf
    return value_at(terrain.slowness, terrain.cell, x, y)


@kernel
def _floors(movers: Floats, start: Start, speed: float, discount: float) -> Floats:
    """Return (k,) the discount for the time when a robot that drove on would meet each mover.

    Waiting or running before it only puts off the meeting, and must not be cheaper for that.
    """
    x, y = movers[:, X] - start.x, movers[:, Y] - start.y
    closing = -(x * movers[:, VX] + y * movers[:, VY])
    onward = speed * (x * math.cos(start.course) + y * math.sin(start.course))
    closing = np.where(closing > 0, closing + np.maximum(onward, 0.0), 1e-9)
    return np.exp(-(x**2 + y**2) / closing / discount)


@kernel
def price(
    manoeuvres: Floats,
    steps: Floats,
    start: Start,
    robot: Robot,
    terrain: Terrain,
    movers: Floats,
    prices: Prices,
) -> Floats:
    """Return (n, 2) what each manoeuvre costs in all, and how much of that movers cause.

    Args:
        manoeuvres: (n, legs, 3). Each leg holds a course, OFFSET from that of the start, at a SPEED
            for some SECONDS. With an offset of 0, and after the last leg, it follows the route.
        steps: the seconds of each step in time.
        movers: (k, 9), when the manoeuvres start.
    """
    costs, near, risks = (
        np.empty((len(manoeuvres), 2)),
        np.empty_like(movers),
        np.empty(len(movers)),
    )
    size = abs(robot.middle) + math.hypot(robot.half_length, robot.half_width) + robot.rounding
    top, times, corners = robot.max_speed, np.cumsum(steps) - steps, terrain.corners
    discounts, wanders = np.exp(-times / prices.discount), prices.wander * (times + steps) ** 1.3
    paces = np.sqrt(movers[:, VX] ** 2 + movers[:, VY] ** 2)
    cruise, best = top if terrain.routed else 0.0, math.inf
    floors = _floors(movers, start, _USUAL_SHARE * cruise, prices.discount)
    for number in range(len(manoeuvres)):
        legs, leg = manoeuvres[number], 0
        x, y, yaw, speed, turn_rate, _ = start
        cos, sin, leg_ends = math.cos(yaw), math.sin(yaw), legs[0, SECONDS]
        risks[:] = spent = danger = held_up = 0.0
        left = (
            min(value_at(terrain.cost, terrain.cell, x, y) * terrain.cell, _FAR) if cruise else _FAR
        )
        squeezed = _slowness(terrain, robot, x, y, cos, sin) == math.inf
        for tick in range(len(steps)):
            step, time, last = steps[tick], times[tick], tick == len(steps) - 1
            while leg < len(legs) and time + step / 2 > leg_ends:
                leg += 1
                leg_ends += legs[leg, SECONDS] if leg < len(legs) else 0.0
            offset, order = (
                (legs[leg, OFFSET], legs[leg, SPEED]) if leg < len(legs) else (0.0, cruise)
            )
            course = start.course + offset if offset else route_course(terrain, x, y)
            error = _wrapped(course - yaw - 0.1 * turn_rate) if offset or cruise else 0.0
            order = min(order, math.sqrt(1.5 * robot.acceleration * left) + 0.1)
            order, turning = desired_twist(robot, error, order, speed, step)
            for corner in range(len(corners)):
                dx, dy = corners[corner, 0] - x, corners[corner, 1] - y
                order = min(order, speed_past(robot, cos * dx + sin * dy, cos * dy - sin * dx))
            push, twist = robot.acceleration * step, robot.turn_acceleration * step
            free, turning = towards(speed, order, push), towards(turn_rate, turning, twist)

            seconds, travel, doubt = stopping(robot, abs(free), 1.0)
            reach = size + travel / 2 + max(doubt, prices.comfort, prices.berth, 3 * wanders[tick])
            area = travel / 2, reach, _FAR if last else seconds
            count, faster = _gather(movers, time, (x, y, cos, sin), area, near), free
            if count and min(free, speed) >= 0:
                braked = towards(speed, 0.0, push), towards(turn_rate, 0.0, twist)
                faster, turning = granted_twist(robot, near, count, (free, turning), braked)
                held_up += (free - faster) / top * step

            mean, bend = (speed + faster) / 2, (turn_rate + turning) / 2 * step
            next_x, next_y = (
                x + mean * step * (cos - sin * bend / 2),
                y + mean * step * (sin + cos * bend / 2),
            )
            next_cos, next_sin = math.cos(yaw + bend), math.sin(yaw + bend)
            slowness = _slowness(terrain, robot, next_x, next_y, next_cos, next_sin)
            squeezed = squeezed and slowness == math.inf and time < 1
            if slowness < math.inf or squeezed:
                x, y, yaw, cos, sin, speed, turn_rate = (
                    next_x,
                    next_y,
                    yaw + bend,
                    next_cos,
                    next_sin,
                    faster,
                    turning,
                )
                spent += _WALL_SHARE * (min(slowness, _MOST_SLOWNESS) - 1) * abs(mean) * step / top
            else:  # it would have had to brake for this wall
                spent += abs(mean) / robot.acceleration + step
                mean = speed = turn_rate = 0.0
            spent += step + _TURN_PRICE * abs(bend)

            for index in range(count):
                mover, radius = int(near[index, _WHICH]), near[index, RADIUS]
                ahead, beside, vx, vy = (
                    near[index, X],
                    near[index, Y],
                    near[index, VX],
                    near[index, VY],
                )
                gap = _passing_gap(robot, ahead, beside, (vx - mean) * step, vy * step) - radius
                sigma = movers[mover, SIGMA] + movers[mover, SIGMA_RATE] * time
                sigma += wanders[tick] * min(1.0, 0.1 + 1.5 * paces[mover])
                steady = movers[mover, STEADY_SIGMA]
                chance = _chance(gap, sigma, steady) * max(discounts[tick], floors[mover])
                if last:  # one that is still coming will get there
                    gap_then = _passing_gap(robot, ahead, beside, vx * _FAR, vy * _FAR) - radius
                    chance = max(chance, _chance(gap_then, sigma, steady) * floors[mover])
                danger += prices.touch * max(0.0, chance - risks[mover])
                risks[mover] = max(risks[mover], chance)
                exposed = max(0.0, 1 - gap / (prices.berth * paces[mover] + 1e-3)) ** 2
                crowded = max(0.0, 1 - gap / prices.comfort) ** 2
                nearness = (
                    prices.touch * prices.swerve * min(exposed, 4.0) + prices.crowding * crowded
                )
                danger += nearness * step * discounts[tick]

            if cruise:
                found = value_at(terrain.cost, terrain.cell, x, y) * terrain.cell
                found = found if found < math.inf else left + abs(mean) * step
                spent, left = (
                    spent + _RETREAT_PRICE * max(0.0, min(found - left, abs(mean) * step)) / top,
                    found,
                )
                if left < _ARRIVED or spent + left / top + danger > best + prices.hopeless:
                    break
        if not cruise:
            left = math.hypot(x - terrain.goal_x, y - terrain.goal_y)
        elif left >= _ARRIVED:
            error = _wrapped(route_course(terrain, x, y) - yaw)
            spent += (top - speed) ** 2 / (2 * robot.acceleration * top)
            spent += max(0.0, abs(error) - 0.5) / robot.max_turn_rate
        costs[number, 0], costs[number, 1] = spent + left / top + danger, danger + held_up
        best = min(best, costs[number, 0])
    return costs
