"""Go where the cost-to-go falls fastest, and face the goal's heading at the end."""

import math
from dataclasses import dataclass

import numpy as np

from ivp_planner._jit import kernel
from ivp_planner.helm.behaviours.base import Circumstances
from ivp_planner.solvers import ivp
from ivp_planner.world.pose import Floats

_LOOK_AHEAD_SECONDS = 0.5
_SQUEEZED_SLOWNESS = 20.0


@dataclass
class GoalSeeking:
    """Rates a course and speed by the share of a straight leg's cost that becomes progress.

    The leg grows with the speed, so speeding up rates well only where the route runs straight.
    """

    shortest_leg: float
    weight: float = 100.0

    def rate(self, domain: ivp.Domain, now: Circumstances) -> ivp.Function:
        pose, goal, guidance = now.ahead, now.goal, now.guidance
        if guidance is None:
            return ivp.peak(domain, "course", goal.yaw, math.pi)
        distance = pose.distance_to(goal)
        if distance < max(self.shortest_leg, 4 * guidance.cell):  # cells are too coarse here
            x, y, _ = now.state.pose  # `ahead` may be past the goal
            return ivp.peak(domain, "course", math.atan2(goal.y - y, goal.x - x), math.pi)

        def utility(course: Floats, speed: Floats) -> Floats:
            # A fast robot that aims along a short leg overshoots, and weaves.
            paces = np.maximum(speed.ravel(), now.state.speed)
            legs = 0.4 * self.shortest_leg + _LOOK_AHEAD_SECONDS * paces
            legs = np.minimum(np.maximum(legs, self.shortest_leg), distance)
            return 50 + 50 * _efficiency(
                guidance.cost,
                guidance.slowness,
                guidance.robot,
                guidance.remaining,
                course.ravel() + guidance.yaw,
                legs / guidance.cell,
            )

        return ivp.fit(domain, utility, piece_shape=(2, 2), exhaustive=True)


@kernel
def _sample(values: np.ndarray, x: float, y: float) -> float:
    """Interpolate between the finite ones of four cell centres; infinite if the nearest is."""
    column, row = math.floor(x - 0.5), math.floor(y - 0.5)
    if not (0 <= row < values.shape[0] - 1 and 0 <= column < values.shape[1] - 1):
        return math.inf
    if values[int(y), int(x)] == math.inf:
        return math.inf
    right, up = x - 0.5 - column, y - 0.5 - row
    total = weights = 0.0
    for above in range(2):
        for beside in range(2):
            value = values[row + above, column + beside]
            if value < math.inf:
                weight = (up if above else 1 - up) * (right if beside else 1 - right)
                total, weights = total + weight * value, weights + weight
    return total / weights


@kernel
def _efficiency(
    cost: np.ndarray,
    slowness: np.ndarray,
    robot: Floats,
    remaining: float,
    courses: Floats,
    legs: Floats,
) -> Floats:
    """Return (courses, legs) progress over cost, from -1 to 1. `legs` ascend, in cells."""
    efficiency = np.full((len(courses), len(legs)), -1.0)
    here = _sample(cost, robot[0], robot[1])
    squeezed = here == math.inf
    start = remaining + _SQUEEZED_SLOWNESS if squeezed else here
    for index in range(len(courses)):
        dx, dy = math.cos(courses[index]), math.sin(courses[index])
        gone, spent, escaping = 0.0, 0.0, squeezed
        for leg in range(len(legs)):
            while gone < legs[leg] and spent < math.inf:
                step = min(1.0, legs[leg] - gone)
                x, y = robot[0] + (gone + step / 2) * dx, robot[1] + (gone + step / 2) * dy
                slow = _sample(slowness, x, y)
                escaping = escaping and slow == math.inf and gone < legs[0]
                spent += step * (_SQUEEZED_SLOWNESS if escaping else slow)
                gone += step
            left = _sample(cost, robot[0] + gone * dx, robot[1] + gone * dy)
            if spent == math.inf or left == math.inf:
                break
            efficiency[index, leg] = min(1.0, max(-1.0, (start - left) / spent))
    return efficiency
