"""General bound tightening, against the paper's example, linear programming and Dijkstra."""

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse.csgraph import dijkstra

from ivp_planner.errors import InputError
from ivp_planner.solvers.tightening import Constraint, Status, tighten


def example(share):
    pairs = {0: (1, 2), 1: (0, 2), 2: (0, 1)}
    return [Constraint(i, pair, lambda a, b: share * (a + b)) for i, pair in pairs.items()]


def test_example_3_1():
    sums, means = tighten([1, 2, 4], example(1)), tighten([1, 2, 4], example(0.5))
    assert (sums.upper.tolist(), sums.rounds, sums.violation) == ([1, 2, 3], 1, 0)
    assert means.status is Status.OPTIMAL
    assert means.rounds > 1
    assert 1 <= means.upper.min() <= means.upper.max() < 1 + 1e-8


@pytest.mark.parametrize("seed", range(10))
def test_linear_bounds_match_a_linear_programme(seed):
    random = np.random.default_rng(seed)
    upper, rows, constants, constraints = random.uniform(1, 9, 8), np.zeros((20, 8)), [], []
    for row in rows:
        variable, *inputs = random.choice(8, 3, replace=False)
        a, b, c = random.uniform(0, 0.6, 3)
        row[[variable, *inputs]] = 1, -a, -b
        constants.append(c)
        constraints.append(
            Constraint(variable, inputs, lambda x, y, k=(a, b, c): np.dot(k, (x, y, 1)))
        )
    greatest = linprog(-np.ones(8), rows, constants, bounds=[(0, each) for each in upper]).x
    assert tighten(upper, constraints, tolerance=1e-12).upper == pytest.approx(greatest, abs=1e-8)
    early = tighten(upper, constraints, work_limit=25)
    assert early.status is Status.OUT_OF_BUDGET
    assert (early.upper >= greatest - 1e-9).all()


def test_shortest_paths_take_one_round():
    lengths = np.random.default_rng(1).integers(1, 50, (30, 30)).astype(float)
    edges = [(i, j) for i in range(30) for j in range(30) if i != j]
    constraints = [Constraint(j, [i], lambda x, step=lengths[i, j]: x + step) for i, j in edges]
    solution = tighten([0] + [1000] * 29, constraints)
    assert (solution.upper.tolist(), solution.rounds) == (dijkstra(lengths)[0].tolist(), 1)


def test_negative_bounds_prove_emptiness_and_a_deadline_ends_the_search():
    chase = [Constraint(0, [1], lambda x: x - 1), Constraint(1, [0], lambda x: x)]
    assert tighten([5, 5], chase).status is Status.INFEASIBLE
    assert tighten([1e12, 1e12], chase, time_limit=0.01).status is Status.OUT_OF_BUDGET


@pytest.mark.parametrize(
    ("upper", "constraints", "cause"),
    [
        ([-1], [], "none negative"),
        ([1], [Constraint(1, [], float)], "variable must be at most 0"),
        ([1], [Constraint(0, [0], lambda x: np.nan)], "not a number"),
        ([4, 4], [Constraint(0, [], lambda: 1), Constraint(1, [0], lambda x: 9 - x)], "rose"),
    ],
)
def test_refusals(upper, constraints, cause):
    with pytest.raises(InputError, match=cause):
        tighten(upper, constraints)
