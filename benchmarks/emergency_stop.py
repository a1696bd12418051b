"""Time the emergency stop beside scipy's global optimisers, and judge it on towns and given maps.

python -m benchmarks.emergency_stop [MAP ...]
"""

import math
import os
import sys
import time
from contextlib import suppress
from pathlib import Path

import numba
import numpy as np
from scipy.optimize import differential_evolution, direct

from ivp_planner.emergency_stop.cells import walk
from ivp_planner.emergency_stop.optimisation.objective import value_at
from ivp_planner.emergency_stop.optimisation.search import HEADROOM, PlaceSearch, survey
from ivp_planner.emergency_stop.planner import TOLERANCE, WORK_LIMIT, StopPlanner, warm_up
from ivp_planner.formats.config.scenario import read_scenario
from ivp_planner.formats.hdmap.reader import parse_hdmap
from ivp_planner.model.pose import Pose
from test.support.motorway import motorway
from test.support.oracles.road_judge import is_untold, sweep
from test.support.scenarios.towns import town

POSES, RACES = 1000, 24
PATIENCE = 1.5  # seconds after which a peer is stopped


def poses_on(planner, count, seed=0):
    cells, random = planner.model.cells, np.random.default_rng(seed)
    (usable,) = np.nonzero(cells["passable"] & ~cells["pull_over"])
    lengths = cells["length"][usable]
    top_speed = 30.0 if any(lane.kind == "stop" for lane in planner.model.lanes) else 12.0
    for cell in random.choice(usable, count, p=lengths / lengths.sum()):
        along = random.uniform(0, cells["length"][cell]) + np.array([0, 0.01])
        (x, y, _), (next_x, next_y, _) = walk(cells, np.full(2, cell), along)[0]
        speed = min(top_speed, math.sqrt(2 / max(cells["bend"][cell], 1e-9)))
        yield Pose(x, y, math.atan2(next_y - y, next_x - x)), speed


def time_queries(planners, count):
    """The maps take turns, so that they meet the same load."""
    stops = {name: [] for name in planners}
    for queries in zip(*(poses_on(each, count) for each in planners.values()), strict=True):
        for (name, planner), query in zip(planners.items(), queries, strict=True):
            stops[name].append(planner.plan(*query))
    print("| Map | Cells | Median, ms | 99th percentile, ms | Gap closed | Open | No place |")
    for name, found in stops.items():
        median, high = np.percentile([1e3 * stop.seconds for stop in found], [50, 99])
        ends = [stop.status.value for stop in found]
        counts = " | ".join(str(ends.count(s)) for s in ("optimal", "out_of_budget", "infeasible"))
        print(
            f"| {name} | {len(planners[name].model.cells)} | {median:.1f} | {high:.1f} | {counts} |"
        )


@numba.njit
def merit(curves, objective, stretches, point):
    """Our compiled objective where the vehicle may stand. Elsewhere, a slope towards there."""
    nearest = math.inf
    for stretch in stretches:
        cell = curves.cells[stretch.cell]
        x, y = point[0] - cell.control[0, 0], point[1] - cell.control[0, 1]
        if x * x + y * y > (nearest + 12) ** 2:
            continue
        z = point[2] - cell.control[0, 2]
        along, left, above = [
            cell.to_frame[k, 0] * x + cell.to_frame[k, 1] * y + cell.to_frame[k, 2] * z
            for k in range(3)
        ]
        along, sigma = along * cell.length / cell.span, math.hypot(cell.axes[1, 0], cell.axes[1, 1])
        outside = max(stretch.start - along, along - stretch.end, 0.0)
        outside += max(abs(left) * sigma - stretch.slack, 0.0)
        outside += max(abs(above) * sigma - HEADROOM, 0.0)
        if outside == 0:
            return value_at(curves, objective, stretch.cell, (point[0], point[1], point[2]))
        nearest = min(nearest, outside)
    return -nearest


class DoneError(Exception):
    pass


def race(solve, function, bounds, target):
    """Return the time to reach the target, infinite if it is not, and the best value."""
    best, began = -math.inf, time.perf_counter()

    def cost(x):
        nonlocal best
        best = max(best, value := function(x))
        if best >= target or time.perf_counter() - began > PATIENCE:
            raise DoneError
        return -value

    with suppress(DoneError, SystemError):  # direct's C code wraps what its callback raises
        solve(cost, bounds)
    return time.perf_counter() - began if best >= target else math.inf, best


PEERS = {
    "direct": lambda cost, bounds: direct(
        cost, bounds, eps=1e-6, maxfun=200_000, maxiter=10**5, vol_tol=0, len_tol=0
    ),
    "differential evolution": lambda cost, bounds: differential_evolution(
        cost, bounds, maxiter=10**6, tol=0, seed=0
    ),
}


def time_search(planner, objective, stretches):
    """Our part of the job that the peers do: from the usable stretches to the best point."""
    search, times = PlaceSearch(planner.model.curves), []
    for _ in range(9):
        began = time.perf_counter()
        survey(planner.model.cells, objective, stretches)
        search.best_of(objective, stretches, WORK_LIMIT, math.inf)
        times.append(time.perf_counter() - began)
    return np.median(times)


def race_peers(planner):
    cells, curves, rows = planner.model.cells, planner.model.curves, {name: [] for name in PEERS}
    for pose, speed in poses_on(planner, RACES, seed=1):
        stops = [planner.plan(pose, speed) for _ in range(9)]
        if (place := stops[0].place) is None:
            continue
        query = planner.query(pose, speed)
        stretches = query.stretches[query.preferred]
        whole = np.median([stop.seconds for stop in stops])
        search = time_search(planner, query.objective, stretches)
        corners = cells["control"][stretches["cell"]].reshape(-1, 3)
        bounds = list(zip(corners.min(axis=0) - 1, corners.max(axis=0) + 1, strict=True))

        def function(x, objective=query.objective, stretches=stretches):
            return merit(curves, objective, stretches, x)

        assert function(np.array(place.position)) > place.value - 1e-9
        for name, solve in PEERS.items():
            seconds, best = race(solve, function, bounds, place.value - TOLERANCE)
            rows[name].append((seconds, search, whole, best > place.upper_bound))
    print(f"our search alone: median {1e3 * np.median([row[1] for row in rows['direct']]):.2f} ms")
    print(f"| Peer | Near in {PATIENCE} s | Times our search | Times our plan | Over our bound |")
    for name, results in rows.items():
        seconds, search, whole, over = np.array(results).T
        spent = np.minimum(seconds, PATIENCE)  # so each ratio is a lower bound
        ratios = (
            f"least {min(spent / own):.0f}, median {np.median(spent / own):.0f}"
            for own in (search, whole)
        )
        reached = f"{np.isfinite(seconds).sum()} of {len(seconds)}"
        print(f"| {name} | {reached} | {' | '.join(ratios)} | {over.sum():.0f} |")


def judge_stops(name, text, planner):
    def plan(pose, speed, height):
        return planner.plan(Pose(*pose), speed, height=height)

    _, stops, faults, avoidable = zip(*sweep(text, plan, 200, seed=100), strict=True)
    median, high = np.percentile([1e3 * stop.seconds for stop in stops], [50, 99])
    untold = map(is_untold, faults, (stop.note for stop in stops))
    wrong = sum(one or other for one, other in zip(avoidable, untold, strict=True))
    counts = sum(stop.place is None for stop in stops), sum(map(bool, faults)), wrong
    print(f"| {name} | {median:.1f} | {high:.1f} | {' | '.join(map(str, counts))} |")


def main():
    scenario = read_scenario()
    warm_up(scenario)
    print(f"load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")
    planners = {}
    for blocks in (1, 10):
        text, began = motorway(blocks), time.perf_counter()
        planners[f"{5 * blocks} km"] = StopPlanner(parse_hdmap(text, "motorway"), scenario)
        print(f"{5 * blocks} km is read and prepared in {time.perf_counter() - began:.1f} s")
    time_queries(planners, POSES)
    race_peers(planners["5 km"])
    maps = {Path(name).name: Path(name).read_text() for name in sys.argv[1:]}
    print("| Map | Median, ms | 99%, ms | Last resort | With a fault | Avoidable or untold |")
    for name, text in (maps | {f"town {seed}": town(seed) for seed in range(100, 104)}).items():
        judge_stops(name, text, StopPlanner(parse_hdmap(text, name), scenario))


if __name__ == "__main__":
    main()
