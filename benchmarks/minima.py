"""Time the αBB paper's eight functions beside scipy's shgo and MAiNGO (maingopy).

python -m benchmarks.minima

Each solver's points count if they are within epsilon of the minimum. A set of minimisers, a point
or a curve, is found if one of them is within delta of it. Exits 1 if a target is missed.
"""

import contextlib
import os
import statistics
import sys
import time

import numpy as np
from scipy.optimize import shgo
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ivp_planner.solvers.alphabb import Status, find_minima
from test.support.oracles.paper_functions import CASES

EPSILON, DELTA, TARGET_MS = 1e-3, 0.1, 50
RULES = ("scaled", "gerschgorin", "uniform", "global")
GOLDSTEIN_PRICE = (
    "(1 + (x + y + 1)^2*(19 - 14*x + 3*x^2 - 14*y + 6*x*y + 3*y^2))"
    " * (30 + (2*x - 3*y)^2*(18 - 32*x + 12*x^2 + 48*y - 36*x*y + 27*y^2))"
)


def ours(case):
    found = find_minima(case.text, case.box, epsilon=EPSILON, delta=DELTA)
    return found.points if found.status is Status.OPTIMAL else np.empty((0, 2))


def with_shgo(case):
    """Its default sampling finds next to nothing here, so it gets 1024 Sobol points."""
    bounds = list(case.box.values())
    result = shgo(lambda x: case.function(*x), bounds, n=1024, sampling_method="sobol")
    return np.reshape(result.get("xl", []), (-1, 2))


def with_maingo(case):
    import maingopy

    class Model(maingopy.MAiNGOmodel):
        def get_variables(self):
            bounds = [maingopy.Bounds(*ends) for ends in case.box.values()]
            return [maingopy.OptimizationVariable(each) for each in bounds]

        def evaluate(self, variables):
            result = maingopy.EvaluationContainer()
            result.objective = case.function(*variables, maingopy)
            return result

    model = Model()
    solver = maingopy.MAiNGO(model)
    options = {"epsilonA": EPSILON, "epsilonR": 1e-9, "loggingDestination": 0, "writeResultFile": 0}
    for name, value in options.items():
        solver.set_option(name, value)
    with open(os.devnull, "w") as nowhere, contextlib.redirect_stdout(nowhere):
        solver.solve()
    return np.array([solver.get_solution_point()])


def measure(solve, case, repeat):
    """Return the median ms, the sets found, the sets, the share covered, and the bad points."""
    points, seconds = solve(case), []
    for _ in range(repeat):
        began = time.perf_counter()
        solve(case)
        seconds.append(time.perf_counter() - began)
    good = points[case.function(*points.T) <= case.minimum + EPSILON]
    known = KDTree(case.minimisers)
    sets, labels = connected_components(known.sparse_distance_matrix(known, 0.05))
    covered = KDTree(good).query(case.minimisers)[0] <= DELTA
    counts = len(set(labels[covered])), sets
    return 1e3 * statistics.median(seconds), *counts, covered.mean(), len(points) - len(good)


def main():
    print(f"load {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")
    print("Each cell: ms, sets of minimisers found, and the share of all minimisers covered.\n")
    print("| Function | Points | `find_minima` | `shgo` | MAiNGO |")
    met = True
    for name, case in CASES.items():
        rows = [measure(ours, case, 21), measure(with_shgo, case, 3), measure(with_maingo, case, 3)]
        cells = [f"{ms:.1f}, {hit}/{sets}, {share:.0%}" for ms, hit, sets, share, _ in rows]
        print("|", " | ".join([name, str(len(ours(case))), *cells]), "|", flush=True)
        ms, _, _, share, bad = rows[0]
        met &= ms < TARGET_MS and share == 1 and not bad
    print("\n| alpha | Boxes for the eight | For Goldstein-Price |")
    for rule in RULES:
        eight = sum(find_minima(case.text, case.box, alpha=rule).work for case in CASES.values())
        coupled = find_minima(GOLDSTEIN_PRICE, dict.fromkeys("xy", (-2, 2)), alpha=rule).work
        print(f"| {rule} | {eight} | {coupled} |")
    print("targets met" if met else "a target was missed")
    return not met


if __name__ == "__main__":
    sys.exit(main())
