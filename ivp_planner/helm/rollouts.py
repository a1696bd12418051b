"""Where the vehicle would go under every course and speed, and how near that comes to contacts."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ivp_planner.model.contacts import Contact
from ivp_planner.model.pose import State
from ivp_planner.model.vehicle import Vehicle
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import kernel
from ivp_planner.numerics.segments import squared_distance
from ivp_planner.solvers import ivp

MANOEUVRE_LEGS = 6
_LATER_LEGS, _STEPS_A_LEG = 2, 4
_FIRST_SHARE = 0.5


class Rollouts(NamedTuple):
    """Straight legs from where the decision takes effect. The first six cover any manoeuvre.

    Attributes:
        times: (k + 1,) seconds from now.
        x, y: (k + 1, courses * speeds), measured from `origin`.
        shares: (k,) how much of a margin each leg must keep. Near legs keep less, so that a track
            which was clear a moment ago is still clear after a small error in following it.
        reach: (2,) the furthest that any track goes in the manoeuvre, and in all.
        headings: (courses * speeds,) where the bow points after the manoeuvre.
        carried: (2, courses * speeds) how much further a current takes the vehicle, if it
            turns to stem that after the manoeuvre. None if it can do so where it is.
    """

    origin: tuple[float, float]
    shape: tuple[int, int]
    times: Floats
    x: Floats
    y: Floats
    shares: Floats
    reach: tuple[float, float]
    headings: Floats | None = None
    carried: Floats | None = None

    def against_the_shore(self) -> tuple[Floats, Floats]:
        """Return `x` and `y` for what stands still, which a boat cannot escape by stopping."""
        if self.carried is None:
            return self.x, self.y
        x, y = self.x[: MANOEUVRE_LEGS + 1].copy(), self.y[: MANOEUVRE_LEGS + 1].copy()
        x[-1], y[-1] = x[-1] + self.carried[0], y[-1] + self.carried[1]
        return x, y


class _Kinematics(NamedTuple):
    """How the vehicle follows an order.

    Attributes:
        curvature: the greatest that it can steer; huge if it can turn on the spot.
        slowing: the share of its speed that it gives up for each squared radian still to turn.
    """

    acceleration: float
    turn_rate: float
    turn_rate_at_rest: float
    curvature: float
    slowing: float


def roll_out(
    state: State,
    vehicle: Vehicle,
    domain: ivp.Domain,
    period: float,
    lookahead: float,
    current: complex = 0j,
) -> Rollouts:
    lead, turning = vehicle.reaction + period / 2, vehicle.manoeuvre_seconds + period
    steps = np.linspace(0, 1, MANOEUVRE_LEGS + 1)
    later = np.linspace(turning, max(lookahead, 1.1 * turning), _LATER_LEGS + 1)[1:]
    times = lead + np.concatenate([turning * steps**1.3, later])
    courses, speeds = domain["course"].values, domain["speed"].values
    headings, orders = np.repeat(courses, len(speeds)), np.tile(speeds, len(courses))
    if current:  # the choices are over the ground, and the vehicle steers through the water
        water = np.outer(np.exp(1j * courses), speeds).ravel() - current
        headings, orders = np.angle(water), np.minimum(np.abs(water), vehicle.max_speed)
    ahead = state.speed - (current * cmath.exp(-1j * state.pose.yaw)).real
    # A turn in progress dies away over the reaction time.
    speed, bend = max(ahead, 0.0), state.turn_rate * vehicle.reaction / 2
    x, y = np.empty((2, len(times), len(courses) * len(speeds)))
    x[0] = ahead * lead * math.cos(state.pose.yaw + bend / 2)
    y[0] = ahead * lead * math.sin(state.pose.yaw + bend / 2)
    heading = state.pose.yaw + bend
    turns = headings - state.pose.yaw
    turns -= math.tau * np.floor(turns / math.tau + 0.5) + bend
    kinematics = _Kinematics(
        acceleration=vehicle.acceleration,
        turn_rate=vehicle.turn_rate,
        turn_rate_at_rest=0.0 if vehicle.turning_radius else vehicle.turn_rate,
        curvature=1 / max(vehicle.turning_radius, 1e-9),
        slowing=0.74 * vehicle.slows_to_turn,
    )
    turns = _integrate(turns, orders, heading, speed, kinematics, times, x, y)
    if current:
        x += current.real * times[:, None]
        y += current.imag * times[:, None]
    shares = np.concatenate([_FIRST_SHARE + (1 - _FIRST_SHARE) * steps[:-1], np.ones(_LATER_LEGS)])
    top = max(abs(ahead), vehicle.max_speed) + abs(current)
    reach = top * float(times[MANOEUVRE_LEGS]), top * float(times[-1])
    shape = len(courses), len(speeds)
    return Rollouts(state.pose[:2], shape, times, x, y, shares, reach, headings - turns)


def with_room_to_stem(
    tracks: Rollouts, vehicle: Vehicle, current: complex, unseen: complex
) -> Rollouts:
    """Add how far each choice would be carried before the vehicle could hold its place.

    `unseen` is a further current that there may be. A fast track already reaches far enough.
    """
    if not (unseen or (current and vehicle.turning_radius)):
        return tracks
    last, top = MANOEUVRE_LEGS, vehicle.max_speed
    moved = tracks.x[last + 1] - tracks.x[last] + 1j * (tracks.y[last + 1] - tracks.y[last])
    water = moved / (tracks.times[last + 1] - tracks.times[last]) - current
    assert tracks.headings is not None
    carried, bows = np.zeros(len(water), complex), np.exp(1j * tracks.headings)
    if current and vehicle.turning_radius:
        to_turn = np.abs(np.angle(-bows * current.conjugate()))
        # It needs speed before it turns, and is carried on until it heads well into the current.
        seconds = to_turn / vehicle.turn_rate_at(top) + top / vehicle.acceleration / 2
        advance = vehicle.turning_radius * np.sin(to_turn.clip(max=math.pi / 2))
        carried += bows * advance + current * seconds * to_turn.clip(max=1.0)
    ahead = (bows * unseen.conjugate()).real >= 0
    carried += ahead * unseen * (3 * vehicle.turning_radius / top + vehicle.manoeuvre_seconds / 2)
    carried *= np.sqrt((1 - 1.5 * np.abs(water) / top).clip(min=0))
    reach = tracks.reach[0] + float(np.abs(carried).max()), tracks.reach[1]
    return tracks._replace(carried=np.array([carried.real, carried.imag]), reach=reach)


@kernel
def _integrate(
    turns: Floats,
    orders: Floats,
    heading: float,
    speed: float,
    kinematics: _Kinematics,
    times: Floats,
    x: Floats,
    y: Floats,
) -> Floats:
    """Fill in the rows of (times, choices) `x` and `y` after the first.

    `turns` and `orders` are (choices,): the angle still to turn, and the speed that is ordered.
    Returns what is left of each turn after the manoeuvre.
    """
    acceleration, turn_rate, turn_rate_at_rest, curvature, slowing = kinematics
    count, left = len(turns), turns
    cos, sin = np.full(count, math.cos(heading)), np.full(count, math.sin(heading))
    speeds, east, north = np.full(count, speed), x[0].copy(), y[0].copy()
    for leg in range(1, len(times)):
        step = (times[leg] - times[leg - 1]) / _STEPS_A_LEG
        most = acceleration * step
        for _ in range(_STEPS_A_LEG):
            for i in range(count):
                wanted = orders[i] * max(0.0, 1 - slowing * turns[i] * turns[i])
                change = min(most, max(-most, wanted - speeds[i]))
                speeds[i] += change
                mean = speeds[i] - change * abs(change) / (2 * most)
                rate = min(turn_rate, max(turn_rate_at_rest, mean * curvature))
                sharpest = min(rate * step, 0.6)
                turn = min(sharpest, max(-sharpest, turns[i]))
                turns[i] -= turn
                # Series, because a call to sin would keep this loop from vectorising.
                square = turn * turn
                along = 1 - square * (0.5 - square * (1 / 24 - square * (1 / 720)))
                across = turn * (1 - square * (1 / 6 - square * (1 / 120)))
                old_cos, old_sin = cos[i], sin[i]
                cos[i], sin[i] = (
                    old_cos * along - old_sin * across,
                    old_sin * along + old_cos * across,
                )
                east[i] += 0.5 * mean * step * (old_cos + cos[i])
                north[i] += 0.5 * mean * step * (old_sin + sin[i])
        for i in range(count):
            x[leg, i], y[leg, i] = east[i], north[i]
        if leg == MANOEUVRE_LEGS:
            left = turns.copy()
    return left


def crowding(
    rollouts: Rollouts, contacts: Sequence[Contact], radius: float, margin: float
) -> Floats:
    """Return (courses, speeds) how badly each track breaks the margin; 0 if it keeps it."""
    rows = np.array([(each.x, each.y, each.vx, each.vy, each.radius) for each in contacts])
    rows[:, :2] -= rollouts.origin
    rows[:, 4] += radius
    total = np.zeros(rollouts.x.shape[1])
    _crowding(rollouts.times, rollouts.x, rollouts.y, margin * rollouts.shares, rows, total)
    return total.reshape(rollouts.shape)


@kernel
def _crowding(
    times: Floats, x: Floats, y: Floats, gaps: Floats, contacts: Floats, total: Floats
) -> None:
    """Add to (choices,) `total`. A row of `contacts` is x, y, vx, vy and both radii together."""
    for leg in range(len(gaps)):
        x0, y0, x1, y1 = x[leg], y[leg], x[leg + 1], y[leg + 1]
        furthest = 0.0
        for i in range(len(total)):
            furthest = max(furthest, max(x0[i] ** 2 + y0[i] ** 2, x1[i] ** 2 + y1[i] ** 2))
        # The sooner, the worse: there is less time for things to change.
        seconds, urgency = times[leg + 1] - times[leg], 1 / (1 + 4 * times[leg] / times[-1])
        for row in range(len(contacts)):
            vx, vy, keep = contacts[row, 2], contacts[row, 3], contacts[row, 4] + gaps[leg]
            cx, cy = contacts[row, 0] + vx * times[leg], contacts[row, 1] + vy * times[leg]
            dx, dy, scale = vx * seconds, vy * seconds, 1 / (keep * keep)
            if squared_distance(cx, cy, dx, dy) > (math.sqrt(furthest) + keep) ** 2:
                continue
            for i in range(len(total)):
                squared = squared_distance(
                    cx - x0[i], cy - y0[i], dx - x1[i] + x0[i], dy - y1[i] + y0[i]
                )
                depth = max(0.0, 1 - squared * scale)
                total[i] += urgency * depth * depth * depth
