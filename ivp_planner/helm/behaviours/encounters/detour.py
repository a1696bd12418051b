"""What it costs to hold each choice for a while, and then to make straight for the destination."""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from ivp_planner.helm import Situation
from ivp_planner.helm.behaviours.encounters.meeting import NEARBY, SPARE, Choice, Meeting
from ivp_planner.model.pose import wrap
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import kernel

UNCLEARED, _ROUND_TURN = 8.0, 12.0  # distances to keep
# A detour costs the way that it loses, and these shares of its way aside and of its duration.
_ASIDE, _LASTING = 0.35, 0.1
_HELD = 0.5  # what is left of the cost of the order that is held
_FURTHEST_TURN = math.radians(140)
_DURATIONS = np.geomspace(1 / 24, 1.5, 12)  # horizons


def detour_costs(
    now: Situation, met: Sequence[tuple[Meeting, float]], held: Choice | None, horizon: float
) -> Floats:
    """Return (courses, speeds) metres.

    With each meeting comes the cost of changing sides, with the sign of the side that is held.
    """
    vehicle, (course, speed, way_left), (vx, vy) = now.vehicle, now.intended, now.velocities()
    speed, keep = max(speed, now.domain["speed"].step), max(each.keep for each, _ in met)
    # From here on, x is along the intended course.
    turn = cmath.rect(1.0, -course)
    rows = np.empty((len(met), 6))
    for row, (meeting, side) in zip(rows, met, strict=True):
        it = meeting.contact
        place, velocity = complex(it.x - now.pose.x, it.y - now.pose.y), complex(it.vx, it.vy)
        row[:] = *_parts(place * turn), *_parts(velocity * turn), meeting.keep, side
    along, aside = vx * turn.real - vy * turn.imag, vx * turn.imag + vy * turn.real
    goal = min(way_left, 8 * horizon * speed), speed, vehicle.max_speed, 2 * horizon
    cost = np.full(vx.shape, math.inf)
    _cheapest(along.ravel(), aside.ravel(), horizon * _DURATIONS, goal, rows, cost.reshape(-1))
    to_turn = (now.domain["course"].values - now.course + math.pi) % math.tau - math.pi
    cost[np.abs(wrap(now.course - course) + to_turn) > _FURTHEST_TURN] += _ROUND_TURN * keep
    present = (vx[held], vy[held]) if held else _parts(cmath.rect(now.speed, now.course))
    cost += vehicle.manoeuvre_seconds / 2 * np.hypot(vx - present[0], vy - present[1])
    if held:
        cost[held] *= _HELD
    return cost


def _parts(value: complex) -> tuple[float, float]:
    return value.real, value.imag


@kernel
def _cheapest(
    vx: Floats,
    vy: Floats,
    durations: Floats,
    goal: tuple[float, float, float, float],
    contacts: Floats,
    least: Floats,
) -> None:
    """Lower the (choices,) `least` to the cost of each choice's best duration.

    `goal` is the destination's x, the speed towards it, the top speed, and the seconds that count.
    A row of `contacts` is x, y, vx, vy, the distance to keep, and the wrong side's signed cost.
    """
    far, speed, top, horizon = goal
    cost, ux, uy, left = np.empty(len(vx)), np.empty(len(vx)), np.empty(len(vx)), np.empty(len(vx))
    for held in durations:
        for i in range(len(vx)):
            x, y = far - held * vx[i], -held * vy[i]
            way = math.sqrt(x * x + y * y) + 1e-9
            ux[i], uy[i], left[i] = speed * x / way, speed * y / way, min(way / speed, horizon)
            cost[i] = abs(held * speed + way - far) + _ASIDE * abs(y) + _LASTING * top * held
        for row in range(len(contacts)):
            u, v, keep, side = (
                contacts[row, 2],
                contacts[row, 3],
                contacts[row, 4],
                contacts[row, 5],
            )
            east, north = contacts[row, 0] + held * u, contacts[row, 1] + held * v
            close, nearby = ((1 + 2 * SPARE) * keep) ** 2, (NEARBY * keep) ** 2
            for i in range(len(vx)):
                x, y, wx, wy = east - held * vx[i], north - held * vy[i], u - ux[i], v - uy[i]
                seconds = min(-(x * wx + y * wy) / (wx * wx + wy * wy + 1e-12), left[i])
                squared = (x + seconds * wx) ** 2 + (y + seconds * wy) ** 2
                wrong = (seconds > 0) & (squared < nearby) & (side * (x * wy - y * wx) < 0)
                cost[i] += (
                    UNCLEARED * keep * ((seconds > 0) & (squared < close)) + abs(side) * wrong
                )
        for i in range(len(vx)):
            least[i] = min(least[i], cost[i])
