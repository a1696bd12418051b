"""Time the Bernstein solver beside SCIP (pyscipopt), and as constraints and threads are added.

python -m benchmarks.polynomial [--scip-seconds S] [FILE.json ...]

Exits 1 if a problem does not close or a target is missed.
"""

import argparse
import itertools
import json
import math
import resource
import statistics
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np

from ivp_planner.formats.problems.polynomial import read_polynomial_problem
from ivp_planner.numerics.jit import announce_compiling
from ivp_planner.solvers.bernstein import Polynomial, Status, minimize

TIMES_FASTER_THAN_SCIP = 10
MEGABYTES = 200


def solve(problem):
    constraints = (problem.inequalities, problem.equalities)
    return minimize(problem.cost, problem.bounds, *constraints, **problem.tolerances)


def scip_ms(problem, seconds):
    """Return the time in SCIP's solve alone, given the same gap; infinity if it does not close."""
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    model.setParam("limits/time", seconds)
    model.setParam("limits/absgap", problem.tolerances.get("tolerance", 1e-6))
    xs = [model.addVar(lb=low, ub=high) for low, high in problem.bounds.tolist()]

    def expression(polynomial):
        return pyscipopt.quicksum(
            math.prod((x ** int(e) for x, e in zip(xs, term, strict=False) if e), start=term[-1])
            for term in polynomial.terms.tolist()
        )

    cost = model.addVar(lb=None)
    model.addCons(expression(problem.cost) <= cost)
    for g in problem.inequalities:
        model.addCons(expression(g) <= 0)
    for h in problem.equalities:
        model.addCons(expression(h) == 0)
    model.setObjective(cost)
    began = time.perf_counter()
    model.optimize()
    taken = 1e3 * (time.perf_counter() - began)
    return taken if model.getStatus() in ("optimal", "gaplimit") else math.inf


def compare(paths, scip_seconds):
    """Return the targets that were missed."""
    problems, missed, ratios, compiled = [*map(read_polynomial_problem, paths)], [], [], []
    with announce_compiling(compiled.append):
        solutions = [*map(solve, problems)]
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    print(f"peak memory of the process: {megabytes:.0f} MB" + ", compiling" * bool(compiled))
    missed += ["memory"] * (megabytes > MEGABYTES and not compiled)
    print(f"{'problem':<16}{'boxes':>7}{'ms':>8}{'SCIP ms':>9}{'GPU ms':>8}")
    for path, problem, solution in zip(paths, problems, solutions, strict=True):
        ours, theirs, notes = [], [], json.loads(path.read_text())
        for _ in range(5):
            ours += [1e3 * solve(problem).seconds for _ in range(5)]
            if math.inf not in theirs:
                theirs.append(scip_ms(problem, scip_seconds))
        ms, peer = statistics.median(ours), statistics.median(theirs)
        ratios += [peer / ms] * (peer < math.inf)
        gpu, error = (
            notes.get("gpu_ms", math.inf),
            solution.value - notes.get("optimum", solution.value),
        )
        right = solution.status is Status.OPTIMAL and abs(error) <= notes.get("tolerance", 1e-6)
        missed += [path.stem] * (not right or ms >= gpu)
        print(f"{path.stem:<16}{solution.work:>7}{ms:>8.2f}{peer:>9.1f}{gpu:>8.1f}", flush=True)
    if ratios:
        mean = statistics.geometric_mean(ratios)
        print(f"{mean:.0f} times faster than SCIP on the {len(ratios)} it closes (geometric mean)")
        missed += ["SCIP"] * (mean < TIMES_FASTER_THAN_SCIP)
    return missed


def generated(variables, constraints, seed):
    """A dense random quartic, under random quadratics that leave room round one point."""
    rng = np.random.default_rng(seed)
    inside = rng.uniform(-0.5, 0.5, variables)

    def terms(degree):
        powers = [
            e for e in itertools.product(range(degree + 1), repeat=variables) if sum(e) <= degree
        ]
        return np.column_stack([powers, rng.normal(size=len(powers))])

    cost, inequalities = Polynomial(terms(4)), []
    for _ in range(constraints):
        rows = terms(2)
        rows[0, -1] -= Polynomial(rows)(inside) + rng.uniform(0.2, 2)
        inequalities.append(Polynomial(rows))
    return cost, [[-1, 1]] * variables, inequalities


def growth():
    print(f"\n{'variables':>9}{'constraints':>13}{'boxes':>8}{'ms':>9}{'MB':>7}  medians of 9")
    missed = []
    for variables, constraints in itertools.product((2, 4, 6), (20, 200, 2000)):
        rows = []
        for seed in range(9):
            problem = generated(variables, constraints, seed)
            tracemalloc.start()
            solution = minimize(*problem)
            allocated = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            missed += ["a generated problem"] * (solution.status is not Status.OPTIMAL)
            rows.append((solution.work, 1e3 * minimize(*problem).seconds, allocated / 1e6))
        boxes, ms, megabytes = np.median(rows, axis=0)
        print(
            f"{variables:>9}{constraints:>13}{boxes:>8.0f}{ms:>9.1f}{megabytes:>7.2f}", flush=True
        )
    return missed


def threads():
    problem = generated(6, 20, 1)
    runs = [[minimize(*problem, threads=count) for count in (1, 2)] for _ in range(3)]
    one, two = (1e3 * min(run.seconds for run in column) for column in zip(*runs, strict=True))
    print(f"\n{runs[0][0].work} boxes in 6 variables: {one:.0f} ms on one thread, {two:.0f} on two")
    return ["the same answer on two threads"] * any((a.x != b.x).any() for a, b in runs)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--scip-seconds", type=float, default=15.0)
    arguments = parser.parse_args()
    missed = compare(arguments.files, arguments.scip_seconds) if arguments.files else []
    missed += growth() + threads()
    sys.exit(f"missed: {', '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
