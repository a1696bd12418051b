"""RTD* beside multi-start SLSQP on recorded moments: python -m benchmarks.segway RUN.npz...

Both solve the same polynomials. SLSQP gets them compiled, with unreachable points removed, and
is not charged for building the reachable set; our time runs from world-frame points to the plan.
"""

import gc
import math
import sys
import time

import numba
import numpy as np
from scipy.optimize import minimize

from ivp_planner.model.pose import Pose
from ivp_planner.solvers.pcba import SLACK
from ivp_planner.trajectory.optimiser import TOLERANCE, Optimiser
from ivp_planner.trajectory.reachability.reachable_set import InitialCondition, reachable_set
from test.support.robots import PERIOD, SEGWAY, changed

STARTS = 25  # as in the RTD* paper
POINT_RADIUS = 0.025


@numba.njit
def separations(x, y, rotation, limit, normals, points):
    cubic = np.array([(1 - y) ** 3, 3 * y * (1 - y) ** 2, 3 * y**2 * (1 - y), y**3])
    least, offsets = np.full(len(points), np.inf), np.empty(len(normals))
    for index in range(len(rotation)):
        turn = 0j
        offsets[:] = 0
        for power in range(4):
            turn += cubic[power] * rotation[index, power]
            for edge in range(len(normals)):
                ends = limit[index, edge, :, power]
                offsets[edge] += cubic[power] * ((1 - x) * ends[0] + x * ends[1])
        for point in range(len(points)):
            seen, most = turn * points[point], -np.inf
            for edge in range(len(normals)):
                along = normals[edge, 0] * seen.real + normals[edge, 1] * seen.imag
                most = max(most, along - offsets[edge])
            least[point] = min(least[point], most)
    return least


def slsqp(optimiser, initial, points, waypoint, random):
    """Return the best feasible cost, and the seconds that the starts took."""
    window = optimiser.window(*initial.commands[-1])
    cells = optimiser.cells(window, (0.0, 0.0))
    outline, dynamics = optimiser.outline, optimiser.dynamics
    sets = [reachable_set(initial, cell, dynamics, outline, POINT_RADIUS) for cell in cells]
    near = points[np.hypot(*points.T) <= max(reach for *_, reach in sets)] @ [1, 1j]
    boxes = cells.reshape(-1, 4).tolist()

    def spare(peak):
        speed, turn = peak.clip(*window.T).tolist()
        for (slow, fast, left, right), (rotation, limit, _) in zip(boxes, sets, strict=True):
            if slow <= speed <= fast and left <= turn <= right:
                x, y = (speed - slow) / (fast - slow), (turn - left) / (right - left)
                return separations(x, y, rotation, limit, outline.normals, near) - SLACK - 1e-7
        raise ValueError(peak)

    def cost(peak):
        return abs(optimiser.waypoint_for(window, *peak) - waypoint) ** 2

    constraints = [{"type": "ineq", "fun": spare}] if len(near) else []
    began, best = time.perf_counter(), math.inf
    for start in random.uniform(*window.T, (STARTS, 2)):
        peak = minimize(cost, start, method="SLSQP", bounds=window, constraints=constraints).x
        if (spare(peak) >= -1e-7).all():
            best = min(best, cost(peak.clip(*window.T)))
    return best, time.perf_counter() - began


def moments(paths):
    for path in paths:
        run = dict(np.load(path))
        for row, (x, y, heading, turn, speed) in enumerate(run["state"].tolist()):
            held = np.tile(np.clip([speed, turn], (0, -1), (1, 1)), (3, 1))
            initial = InitialCondition(speed, turn, np.array([-2 * PERIOD, -PERIOD, 0.0]), held)
            points = run["points"][run["offsets"][row] : run["offsets"][row + 1]].astype(float)
            points = points[np.isfinite(points).all(axis=1)]
            yield Pose(x, y, heading), initial, points, run["waypoint"][row].astype(float)


def main(paths):
    optimiser = Optimiser(changed(SEGWAY, limits={"max_reverse_speed": 0.0}), PERIOD)
    random, rows, problems = np.random.default_rng(0), [], list(moments(paths))
    for pose, initial, points, waypoint in [problems[0], *problems]:
        target = complex(*pose.to_local(waypoint))
        gc.collect(1)
        began = time.perf_counter()
        solution = optimiser.choose(initial, pose.to_local(points), POINT_RADIUS, [target])
        seconds = time.perf_counter() - began
        free = optimiser.choose(initial, points[:0], POINT_RADIUS, [target])
        peer = slsqp(optimiser, initial, pose.to_local(points), target, random)
        closed = solution.status.value != "out_of_budget"
        rows.append((solution.cost, seconds, *peer, solution.cost > free.cost + TOLERANCE, closed))
    ours, our_seconds, theirs, their_seconds, bound, closed = np.array(rows[1:]).T  # 0 compiles
    print(
        f"{len(ours)} moments: {closed.sum():.0f} closed, {np.isinf(ours).sum()} proved infeasible,"
        f" {(bound * np.isfinite(ours)).sum():.0f} more bound by an obstacle"
    )
    for name, seconds in (("RTD*", our_seconds), (f"SLSQP x {STARTS}", their_seconds)):
        median, worst = 1e3 * np.percentile(seconds, [50, 99])
        print(f"{name:<11} median {median:.2f} ms, 99% {worst:.2f} ms, total {seconds.sum():.2f} s")
    ratios, worse = their_seconds / our_seconds, (ours > theirs + TOLERANCE).sum()
    print(f"speed-up: geometric mean {np.exp(np.log(ratios).mean()):.0f}, least {ratios.min():.0f}")
    print(f"worse beyond tolerance: ours {worse}, SLSQP {(theirs > ours + TOLERANCE).sum()}")
    return int(worse > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]) if sys.argv[1:] else __doc__)
