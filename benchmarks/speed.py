"""The speed planner against Clarabel and toppra, and its growth with the number of points.

python -m benchmarks.speed [TRACK.csv ...]

Times are medians of this thread's CPU time, set-up included. The peers' leave out building their
matrices and constraint objects. Exits 1 if a target is missed.
"""

import dataclasses
import functools
import os
import statistics
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np

from ivp_planner.formats.problems.path_table import read_path_table
from ivp_planner.speed import Limits, plan_path, plan_speeds, warm_up
from test.support.oracles.speed_problems import (
    STEP_LIMITS,
    U_TURN_LIMITS,
    clarabel_time,
    random_steps,
    u_turn,
)

RACER = Limits(max_speed=60, accel=5, braking=9, lateral_accel=12, accel_rate=0.2)
missed = []


def expect(name, holds):
    if not holds:
        missed.append(name)


def measure(call, seconds=0.02):
    """Return the call's result and its median time."""
    result, times = call(), []
    while len(times) < 3 or sum(times) < seconds:
        began = time.thread_time()
        call()
        times.append(time.thread_time() - began)
    return result, statistics.median(times)


def excess(profile, caps, limits):
    """Return the largest share by which a limit is exceeded; it is not positive if all hold."""
    runs, accels = np.diff(profile.distances), profile.accelerations
    rates = 2 * np.abs(np.diff(accels)) / (runs[1:] + runs[:-1]) / limits.accel_rate
    braking = -accels / (limits.braking or limits.accel)
    return (
        max(each.max() for each in (profile.speeds / caps, accels / limits.accel, braking, rates))
        - 1
    )


def against_clarabel(name, problems, limits, closed=False, least_ratio=0):
    rows = []
    for s, caps in problems:
        plan = functools.partial(plan_speeds, s, limits, speed_limits=caps, closed=closed)
        profile, ours = measure(plan)
        runs = [
            clarabel_time(s, caps, limits, closed=closed) for _ in range(1 if len(s) > 2000 else 3)
        ]
        optimum, theirs = runs[0][0], statistics.median(seconds for _, seconds in runs)
        gap = profile.travel_time / profile.lower_bound - 1
        rows.append(
            (ours, theirs, profile.travel_time / optimum - 1, gap, excess(profile, caps, limits))
        )
    ours, theirs, error, gap, broken = np.array(rows).T
    ratio = theirs.sum() / ours.sum()
    print(
        f"| {name} | {len(s)} | {1e3 * ours.mean():.3f} | {1e3 * theirs.mean():.1f} | {ratio:.0f}"
        f" ({(theirs / ours).min():.0f}) | {error.max():.4%}"
        f" | {gap.max():.4%} | {broken.max():.0e} |"
    )
    expect(name, error.max() <= 3e-4 and broken.max() <= 1e-9 and ratio >= least_ratio)


def against_toppra(count):
    import toppra
    from toppra.constraint import JointAccelerationConstraint, JointVelocityConstraintVarying

    s, caps = u_turn(count)
    profile, ours = measure(lambda: plan_speeds(s, Limits(13.89, 1.39), speed_limits=caps))
    line = toppra.SplineInterpolator([0, 500], [[0], [500]])
    ranges = {at: np.array([[-cap, cap]]) for at, cap in zip(s, caps, strict=True)}
    constraints = [
        JointVelocityConstraintVarying(ranges.__getitem__),
        JointAccelerationConstraint(np.array([[-1.39, 1.39]]), discretization_scheme=0),
    ]

    def solve():
        method = toppra.algorithm.TOPPRA(constraints, line, gridpoints=s, solver_wrapper="seidel")
        return method.compute_parameterization(0, 0)[1]

    speeds, theirs = measure(solve)
    difference = profile.travel_time / np.sum(2 * np.diff(s) / (speeds[1:] + speeds[:-1])) - 1
    print(
        f"| {count} | {1e3 * ours:.4f} | {1e3 * theirs:.2f}"
        f" | {theirs / ours:.0f} | {difference:.0e} |"
    )
    expect(f"toppra at {count}", theirs >= 20 * ours and abs(difference) < 1e-6)


def growth(count, turns):
    s, caps = u_turn(count, turns)
    plan = functools.partial(plan_speeds, s, U_TURN_LIMITS, speed_limits=caps)
    profile, seconds = measure(plan)
    tracemalloc.start()
    plan()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    gap = profile.travel_time / profile.lower_bound - 1
    print(
        f"| {count} | {turns} | {1e3 * seconds:.2f} | {1e9 * seconds / count:.0f}"
        f" | {peak / count:.0f} | {gap:.4%} |"
    )
    expect(f"{count} points", gap <= 2e-4 and excess(profile, caps, U_TURN_LIMITS) <= 1e-9)


def main():
    warm_up()
    print(f"load {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores\n")
    print("| Problem | Points | ms | Clarabel, ms | Ratio (least) | Over optimum | Gap | Excess |")
    steps = [random_steps(seed) for seed in range(100)]
    against_clarabel("100 step profiles", steps, STEP_LIMITS, least_ratio=100)
    for count in (100, 1000, 10_000):
        against_clarabel("U-turn", [u_turn(count)], U_TURN_LIMITS, least_ratio=100)
    along, from_points = dataclasses.replace(RACER, lateral_accel=None), []
    for file in map(Path, sys.argv[1:]):
        points = read_path_table(file).points
        for closed, suffix in ((True, ", lap"), (False, "")):
            path, seconds = measure(functools.partial(plan_path, points, RACER, closed=closed))
            against_clarabel(
                file.stem + suffix, [(path.distances, path.speed_limits)], along, closed
            )
        from_points.append(f"{file.stem} {1e3 * seconds:.2f} ms")
        s = np.linspace(0, path.distances[-1], 10_000)
        fine = s, np.interp(s, path.distances, path.speed_limits)
        against_clarabel(file.stem, [fine], along, least_ratio=100)
    print("\nFrom x, y points:", ", ".join(from_points) or "no tracks given")
    print("\n| Points | ms | toppra, ms | Ratio | Difference in travel time |")
    for count in (100, 1000, 10_000):
        against_toppra(count)
    print("\n| Points | U-turns | ms | ns a point | Bytes a point | Gap |")
    for count, turns in ((10**4, 5), (10**5, 50), (10**6, 500), (10**4, 1), (10**5, 1), (10**6, 1)):
        growth(count, turns)
    if missed:
        sys.exit(f"missed: {', '.join(missed)}")


if __name__ == "__main__":
    main()
