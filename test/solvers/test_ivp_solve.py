"""The IvP search against brute force."""

import itertools

import numpy as np
import pytest

from ivp_planner.errors import InputError
from ivp_planner.solvers.ivp import (
    Derived,
    Domain,
    Function,
    Status,
    Variable,
    fit,
    peak,
    solve,
    solver,
)
from test.support.scenarios.rearranged import functions_of, rearrangements


@pytest.fixture(autouse=True, params=["sifted", "not sifted"])
def _both_paths(request, monkeypatch):
    monkeypatch.setattr(solver, "_SIEVE_FROM", 0 if request.param == "sifted" else 10**9)


def random_pieces(rng, sizes, count, level, forbidden):
    """Split a box at random. Small whole coefficients make sums exact and ties common."""
    boxes = [(np.zeros(len(sizes), int), np.array(sizes) - 1)]
    for _ in range(count - 1):
        lo, hi = boxes[rng.integers(len(boxes))]
        axis = rng.integers(len(sizes))
        if lo[axis] < hi[axis]:
            boxes.append((lo.copy(), hi.copy()))
            hi[axis] = rng.integers(lo[axis], hi[axis])
            boxes[-1][0][axis] = hi[axis] + 1
    lo, hi = map(np.array, zip(*boxes, strict=True))
    slope = rng.integers(-2, 3, lo.shape) * (rng.random(lo.shape) >= level)
    intercept = rng.integers(0, 4, len(lo)) - (slope * lo).sum(axis=1).astype(float)
    intercept[rng.random(len(lo)) < forbidden] = -np.inf
    return lo, hi, slope, intercept


def paint(sizes, pieces):
    table = np.full(sizes, np.nan)
    for lo, hi, slope, intercept in zip(*pieces, strict=True):
        box = tuple(slice(a, b + 1) for a, b in zip(lo, hi, strict=True))
        table[box] = intercept + np.tensordot(slope, np.mgrid[box], 1)
    return table


def random_problem(seed, derived=0, most_points=4000, noise=0.0):
    """Return functions, weights, and each function's weighted value at every point."""
    rng = np.random.default_rng(seed)
    dimensions = rng.integers(1, 7 - 2 * bool(derived))
    sizes = rng.integers(1, int(most_points ** (1 / dimensions)) + 1, dimensions).tolist()
    variables = [Variable(f"x{i}", 0, max(n - 1, 1), n) for i, n in enumerate(sizes)]
    indices = list(np.indices(sizes))
    for number in range(derived):
        axes = rng.permutation(dimensions)[: rng.integers(1, dimensions + 1)]
        rates = rng.uniform(1, 6, len(axes)) / np.take(sizes, axes)

        def formula(*xs, rates=rates):
            return 10 + 11 * np.sin(sum(rate * x for rate, x in zip(rates, xs, strict=True)))

        over = [f"x{axis}" for axis in axes]
        variables.append(Derived(f"y{number}", 0, 20, 21, over=over, formula=formula))
        exact = formula(*(indices[axis] for axis in axes))
        indices.append(np.clip(np.rint(exact), 0, 20).astype(int))
    domain, functions, tables = Domain(*variables), [], []
    weights = rng.integers(0, 4, rng.integers(1, 7)).astype(float)
    weights += noise * rng.random(len(weights))
    level, forbidden = rng.choice([0.0, 0.7, 1.0]), rng.choice([0.0, 0.1, 0.5])
    for weight in weights:
        axes = rng.permutation(len(variables))[: rng.integers(1, len(variables) + 1)]
        axes = axes[:2] if derived else axes
        shape = [variables[axis].points for axis in axes]
        lo, hi, slope, intercept = random_pieces(rng, shape, rng.integers(1, 60), level, forbidden)
        pieces = (lo, hi, slope + noise * rng.normal(size=slope.shape), intercept)
        functions.append(Function(domain, *pieces, over=[variables[axis].name for axis in axes]))
        table = paint(shape, pieces)[tuple(indices[axis] for axis in axes)]
        tables.append(np.multiply(weight, table, out=table, where=table > -np.inf))
    return functions, weights, np.array(tables)


@pytest.mark.parametrize(("derived", "most_points"), [(0, 4000), (1, 4000), (2, 6000)])
def test_equals_brute_force_with_ties_to_the_first_point(derived, most_points):
    outcomes = set()
    for seed in range(200):
        functions, weights, tables = random_problem(seed, derived, most_points)
        total = tables.sum(axis=0)
        last_best = np.unravel_index(total.size - 1 - total.ravel()[::-1].argmax(), total.shape)
        for start in None, last_best, [0] * total.ndim:
            solution = solve(functions, weights, start=start)
            outcomes.add(solution.status)
            assert solution.value == total.max(), seed
            if total.max() == -np.inf:
                assert (solution.status, solution.point) == (Status.INFEASIBLE, None)
                assert solution.upper_bound == -np.inf
                continue
            assert solution.point == np.unravel_index(total.argmax(), total.shape), seed
            assert solution.shares == tuple(table[solution.point] for table in tables)
            assert solution.value <= solution.upper_bound <= solution.value + 1e-5
    assert outcomes == {Status.OPTIMAL, Status.INFEASIBLE}


@pytest.mark.parametrize("scale", [1e-60, 1.0, 1e60])
def test_inexact_coefficients_at_any_scale(scale):
    for seed in range(60):
        functions, weights, tables = random_problem(seed, derived=seed % 2, noise=1.0)
        solution, best = solve(functions, weights * scale), tables.sum(axis=0).max()
        assert solution.value / scale == pytest.approx(best, abs=1e-9)
        assert solution.upper_bound / scale >= best


def test_a_stopped_search_brackets_the_optimum():
    stopped = 0
    for seed, limit in itertools.product(range(80), [0, 500, 2000]):
        functions, weights, tables = random_problem(seed, derived=seed % 2)
        total, solution = tables.sum(axis=0), solve(functions, weights, work_limit=limit)
        stopped += solution.status is Status.OUT_OF_BUDGET
        assert solution.value <= total.max() <= solution.upper_bound
        assert solution.point is None or total[solution.point] == solution.value
    assert stopped > 50


def test_an_expired_deadline_still_gives_a_point_no_worse_than_the_start():
    rng = np.random.default_rng(0)
    domain = Domain(Variable("a", 0, 1, 60), Variable("b", 0, 1, 60))
    tables = rng.random((8, 60, 60))
    functions = [
        fit(domain, lambda a, b, t=table: t, piece_shape=(3, 2 + n % 3))
        for n, table in enumerate(tables)
    ]
    best = solve(functions)
    hurried = solve(functions, time_limit=0)
    assert hurried.status is Status.OUT_OF_BUDGET
    assert 0 < hurried.value <= best.value < hurried.upper_bound
    assert solve(functions, time_limit=0, start=best.point).point == best.point
    assert solve(functions, time_limit=60).point == best.point


def test_slivers_across_a_fine_grid():
    rng = np.random.default_rng(0)
    domain = Domain(*(Variable(name, 0, 1, 400) for name in "ab"))
    ground, stripes = rng.integers(0, 99, (20, 20)).repeat(20, 0).repeat(20, 1), rng.random(400)
    functions = [
        fit(domain, lambda a, b: ground, piece_shape=(20, 20), exhaustive=True),
        fit(domain, lambda a, b: 50 * stripes, piece_shape=(400, 1), exhaustive=True),
        fit(domain, lambda a, b: np.where(a > 0.6, -np.inf, a), piece_shape=(1, 400)),
        fit(domain, lambda a, b: 50 * stripes[:, None] + b, piece_shape=(1, 400), exhaustive=True),
    ]
    a, b = np.ix_(*(variable.values for variable in domain.variables))
    total = ground + 50 * (stripes + stripes[:, None]) + b + np.where(a > 0.6, -np.inf, a)
    assert solve(functions).point == np.unravel_index(total.argmax(), total.shape)


@pytest.mark.parametrize("name", ["helm_1", "helm_4_mixed", "ring2d_5", "ring4d_5"])
def test_the_way_a_problem_is_written_changes_neither_its_value_nor_much_its_work(shared, name):
    problem, work = dict(np.load(shared / "data/ivp" / f"{name}.npz")), []
    for each in rearrangements(problem).values():
        solution = solve(functions_of(each), each["weights"])
        assert (solution.status, solution.value) == (Status.OPTIMAL, problem["best_value"])
        work.append(solution.work)
    assert max(work) < 6 * min(work), work


def test_a_tiling_that_no_straight_cut_divides():
    domain = Domain(Variable("a", 0, 2, 3), Variable("b", 0, 2, 3))
    lo, hi = [[0, 0], [2, 0], [1, 2], [0, 1], [1, 1]], [[1, 0], [2, 1], [2, 2], [0, 2], [1, 1]]
    assert solve([Function(domain, lo, hi, None, [1, 2, 3, 4, 5])]).point == (1, 1)


def test_many_variables_and_a_deep_search():
    domain = Domain(*(Variable(f"x{i}", 0, 9, 10) for i in range(70)))
    solution = solve([peak(domain, f"x{i}", i % 10, 4) for i in range(70)])
    assert solution.point == tuple(i % 10 for i in range(70))


def test_the_answer_names_real_values_derived_ones_too():
    east = Derived("east", -2, 2, 401, over=["course", "speed"], formula=lambda c, s: s * np.cos(c))
    domain = Domain(Variable("course", 0, 2 * np.pi, 36, True), Variable("speed", 0, 2, 5), east)
    solution = solve([peak(domain, "east", -1.5, 1), peak(domain, "course", np.pi, 1)])
    assert solution.values == pytest.approx({"course": np.pi, "speed": 1.5, "east": -1.5})
    assert domain.nearest(solution.values) == solution.point


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"weights": [1, 2]}, "2 weights for 1"),
        ({"weights": [-1]}, "at least 0"),
        ({"weights": [np.nan]}, "finite"),
        ({"weights": [1e200]}, "limit"),
        ({"start": [5]}, "at most 4"),
        ({"start": [1, 1]}, "needs 1 indices"),
        ({"time_limit": -1}, "time_limit"),
        ({"work_limit": 0.5}, "whole number"),
        ({"functions": []}, "at least one"),
        ({"functions": [peak(Domain(Variable(n, 0, 1, 5)), n, 0, 1) for n in "ab"]}, "domains"),
    ],
)
def test_bad_arguments_are_refused(arguments, cause):
    functions = [peak(Domain(Variable("a", 0, 1, 5)), "a", 0, 1)]
    with pytest.raises(InputError, match=cause):
        solve(**{"functions": functions, **arguments})
