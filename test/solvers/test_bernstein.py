"""The polynomial solver against published optima, exact arithmetic and local searches."""

import itertools
import json
import math
from fractions import Fraction

import numpy as np
import pytest
import scipy.optimize
import sympy

from ivp_planner.errors import InputError
from ivp_planner.solvers.bernstein import Polynomial, Status, minimize, solver

x, y, z = sympy.symbols("x y z")
SQUARE = [[-2, 2], [-2, 2]]
PUBLISHED = [f"P{number}" for number in range(1, 9)] + [
    *("beale", "bukin02", "cube", "deckkers_aarts", "el_attar", "powell", "wood"),
    *("dixon_price_2", "dixon_price_3", "dixon_price_4"),
]


def plane(expression):
    return Polynomial.from_sympy(expression, [x, y])


def exactly(polynomial, point):
    return sum(
        Fraction(term[-1])
        * math.prod(Fraction(v) ** int(e) for v, e in zip(point, term[:-1], strict=True))
        for term in polynomial.terms
    )


def assert_proved(solution, cost, bounds, inequalities=(), equalities=()):
    assert all(low <= v <= high for v, (low, high) in zip(solution.x, bounds, strict=True))
    assert all(exactly(g, solution.x) <= 0 for g in inequalities)
    assert all(abs(exactly(h, solution.x)) <= 1e-8 for h in equalities)
    assert exactly(cost, solution.x) <= solution.value
    assert solution.value == pytest.approx(float(exactly(cost, solution.x)), rel=1e-12, abs=1e-20)


def holds(solution, point):
    low, high = solution.boxes[..., 0], solution.boxes[..., 1]
    return ((low <= point) & (point <= high)).all(axis=1).any()


def random_terms(rng, variables, degree):
    powers = [e for e in itertools.product(range(degree + 1), repeat=variables) if sum(e) <= degree]
    powers = [e for e in powers if not any(e) or rng.random() < 0.7]
    return np.column_stack([powers, rng.normal(size=len(powers))])


def random_problem(seed, variables, inequalities, equalities=0):
    """Return a problem that is feasible near some point."""
    rng = np.random.default_rng(seed)
    bounds = rng.uniform(0.1, 1.5, (variables, 2)) * [-1, 1] + rng.normal(0, 0.5, (variables, 1))
    inside = rng.uniform(*bounds.T)

    def constraint(slack):
        terms = random_terms(rng, variables, 2)
        terms[0, -1] -= Polynomial(terms)(inside) + slack
        return Polynomial(terms)

    cost = Polynomial(random_terms(rng, variables, [9, 6, 4, 3, 3, 2][variables - 1]))
    constraints = [constraint(rng.random()) for _ in range(inequalities)]
    return cost, bounds, constraints, [constraint(0) for _ in range(equalities)]


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_problems_close_at_their_optima(shared, name):
    data = json.loads((shared / "data/polynomial" / f"{name}.json").read_text())
    constraints = ([Polynomial(p) for p in data[kind]] for kind in ("inequalities", "equalities"))
    problem = (Polynomial(data["cost"]), data["bounds"], *constraints)
    solution = minimize(*problem, tolerance=data["tolerance"])
    assert solution.status is Status.OPTIMAL
    assert solution.value - solution.lower_bound <= data["tolerance"]
    assert solution.value == pytest.approx(data["optimum"], abs=data["tolerance"])
    assert_proved(solution, *problem)


@pytest.mark.parametrize("variables", range(1, 7))
def test_no_local_search_beats_the_bound(variables):
    rng, compared = np.random.default_rng(0), 0
    for seed in range(10):
        problem = random_problem(seed, variables, seed % 5, min(seed % 3, variables - 1))
        cost, bounds, inequalities, equalities = problem
        solution = minimize(*problem, tolerance=1e-5)
        assert solution.status is Status.OPTIMAL
        assert_proved(solution, *problem)
        constraints = [{"type": "ineq", "fun": lambda v, g=g: -g(v)} for g in inequalities]
        constraints += [{"type": "eq", "fun": h} for h in equalities]
        for start in rng.uniform(*bounds.T, (6, variables)):
            local = scipy.optimize.minimize(
                cost, start, method="SLSQP", bounds=bounds, constraints=constraints, tol=1e-11
            )
            if local.success:
                compared += 1
                assert local.fun >= solution.lower_bound - 1e-7, seed
    assert compared > 30


@pytest.mark.parametrize("work_limit", [1, 5, 20, 80])
def test_a_stopped_search_keeps_every_better_point(work_limit):
    rng, stopped = np.random.default_rng(0), 0
    for seed in range(40):
        problem = cost, bounds, inequalities, _ = random_problem(seed, 2 + seed % 2, seed * 3 % 70)
        solution = minimize(*problem, work_limit=work_limit, tolerance=0)
        stopped += solution.status is Status.OUT_OF_BUDGET
        points = rng.uniform(*bounds.T, (1500, len(bounds)))
        for g in inequalities:
            points = points[g(points) <= 0]
        assert (cost(points) >= solution.lower_bound).all()
        assert all(holds(solution, point) for point in points[cost(points) <= solution.value])
        if solution.x is not None:
            assert_proved(solution, *problem)
    assert stopped > 30


def test_bounds_hold_where_rounding_swamps_the_polynomial():
    rng = np.random.default_rng(0)
    for root, degree in itertools.product([1, 3, 7, 10], [2, 4, 8, 12]):
        bowl = Polynomial.from_sympy((x - root) ** degree, [x])  # expands without rounding
        for width in 1e-1, 1e-4, 1e-9:
            bounds = [[root - width * rng.random(), root + width * rng.random()]]
            solution = minimize(bowl, bounds, tolerance=0, work_limit=300)
            assert solution.lower_bound <= 0 <= exactly(bowl, solution.x) <= solution.value
            assert holds(solution, [root])
            pinned = minimize(Polynomial([[1, 1]]), bounds, [bowl], work_limit=300)
            assert pinned.lower_bound <= root
            assert pinned.x is None or pinned.x[0] == root


def test_quadratic_bounds_hold_where_rounding_swamps_them():
    rng = np.random.default_rng(0)
    for _ in range(40):
        a, b, c = root = rng.integers(-(10**6), 10**6, 3).tolist()
        expression = (x - a + y - b) ** 2 + 3 * (y - b - z + c) ** 2 + (z - c) ** 2
        bowl = Polynomial.from_sympy(expression, [x, y, z])
        bounds = np.array(root)[:, None] + rng.random((3, 2)) * [-1e-3, 1e-3]
        solution = minimize(bowl, bounds, tolerance=0, work_limit=100)
        assert solution.lower_bound <= 0 <= exactly(bowl, solution.x) <= solution.value
        assert holds(minimize(Polynomial([[1, 0, 0, 1]]), bounds, [bowl], work_limit=100), root)


def test_a_point_on_every_constraint_is_never_cut_off():
    for seed in range(300):
        rng = np.random.default_rng(seed)
        variables = rng.integers(1, 6)
        point = rng.integers(-40, 40, variables) / 8

        def through_point(rng=rng, point=point):
            terms = random_terms(rng, len(point), rng.integers(1, 4))
            terms[:, -1] = np.rint(8 * terms[:, -1])  # so that the next line is exact
            terms[0, -1] -= Polynomial(terms)(point)
            terms[:, -1] *= 2.0 ** rng.integers(-60, 60)
            return Polynomial(terms)

        reach = rng.random((variables, 2)) * 10.0 ** rng.integers(-12, 2) * [-1, 1]
        bounds = point[:, None] + reach * (rng.random((variables, 2)) < 0.8)
        kinds = ([through_point() for _ in range(rng.integers(most))] for most in (9, 3))
        problem = (through_point(), bounds, *kinds)
        solution = minimize(*problem, tolerance=0, work_limit=300)
        assert solution.lower_bound <= 0, seed
        assert solution.value < 0 or holds(solution, point), seed
        if solution.x is not None:
            assert all(exactly(g, solution.x) <= 0 for g in problem[2]), seed
            assert exactly(problem[0], solution.x) <= solution.value, seed


def test_one_variable_against_exact_roots():
    rng = np.random.default_rng(0)
    for degree in 3, 8, 17, 32:
        exact = sympy.Poly(rng.integers(-9, 10, degree + 1).tolist(), x)
        turns = [root.evalf(40) for root in exact.diff().real_roots()]
        least = min(exact.eval(v) for v in [-1, 1, *(v for v in turns if abs(v) <= 1)])
        solution = minimize(Polynomial.from_sympy(exact, [x]), [[-1, 1]], tolerance=1e-10)
        assert solution.status is Status.OPTIMAL
        assert solution.lower_bound <= least <= solution.value


@pytest.mark.parametrize(("distance", "feasible"), [(1.4142135, True), (1.4142136, False)])
def test_a_line_that_just_meets_or_misses_a_circle(distance, feasible):
    circle, line = plane(x**2 + y**2 - 1), plane(distance - x - y)
    for constraints in ([circle, line], []), ([], [circle, line]):
        solution = minimize(plane(x), SQUARE, *constraints)
        assert solution.status is (Status.OPTIMAL if feasible else Status.INFEASIBLE)
        assert (solution.x is None) == (solution.lower_bound == math.inf) == (not feasible)


@pytest.mark.parametrize(
    ("cost", "inequalities", "equalities", "least"),
    [
        (x, [(x - 0.5) ** 2 + (y - 0.25) ** 2], [], 0.5),
        (x**2 + (y - 1) ** 2, [x - y, y - x], [], 0.5),
        ((x - 1) ** 2 + (y - 1) ** 2, [x * y], [], 1),
        (-x - y, [x + 2 * y - 1, 3 * x + y - 1], [], -0.6),
        ((x**2 + y**2 - 1) ** 2, [], [], 0),
        (3, [], [x**2 + y**2 - 1, x**3 - y], 3),
        (x, [0, -1], [0], -2),
    ],
)
def test_degenerate_problems(cost, inequalities, equalities, least):
    problem = (plane(cost), SQUARE, [*map(plane, inequalities)], [*map(plane, equalities)])
    solution = minimize(*problem)
    assert solution.status is Status.OPTIMAL
    assert solution.lower_bound <= least <= solution.value + 1e-12
    assert_proved(solution, *problem)


def test_a_cusp_that_rounding_leaves_undecided_still_yields_its_tip():
    solution = minimize(plane(-x), SQUARE, [plane(y - (1 - x) ** 3), plane(-y)], work_limit=50_000)
    assert solution.value == pytest.approx(-1, abs=1e-4)
    assert -1.001 < solution.lower_bound <= -1


def test_a_fixed_variable():
    solution = minimize(plane(x * y), [[3, 3], [-1, 2]], [plane(y**2 - 0.25)])
    assert solution.x == pytest.approx([3, -0.5], abs=1e-6)


def test_the_step_tolerance_locates_every_minimiser():
    cost = plane((x**2 - 1) ** 2 + (y - x) ** 2)
    solution = minimize(cost, [[-3, 2], [-2, 5]], tolerance=1.0, step_tolerance=1e-4)
    assert solution.status is Status.OPTIMAL
    assert holds(solution, [1, 1])
    assert holds(solution, [-1, -1])
    assert np.ptp(solution.boxes, axis=2).max() <= 1e-4
    assert np.abs(np.abs(solution.boxes) - 1).max() < 1e-3


def test_the_equality_tolerance_is_kept():
    circle = plane(x**2 + y**2 - 1)
    solution = minimize(plane(x + 2 * y), SQUARE, [], [circle], equality_tolerance=1e-13)
    assert solution.status is Status.OPTIMAL
    assert abs(exactly(circle, solution.x)) <= 1e-13


@pytest.mark.parametrize(
    "limit", [{"time_limit": 0}, {"memory_limit": 100_000}, {"work_limit": 99}]
)
def test_limits_stop_the_search(limit):
    sphere = Polynomial.from_sympy((x**2 + y**2 + z**2 - 1) ** 2, [x, y, z])
    solution = minimize(sphere, [[-2, 3]] * 3, **limit)
    assert solution.status is Status.OUT_OF_BUDGET
    assert solution.lower_bound <= 0 <= solution.value < math.inf
    assert solution.memory <= 100_000


def test_a_tolerance_below_rounding_ends_by_itself():
    solution = minimize(plane(x + y), SQUARE, [plane(x**2 + y**2 - 1)], tolerance=0)
    assert solution.status is Status.OUT_OF_BUDGET
    assert solution.work < 10_000
    assert solution.value - solution.lower_bound < 1e-12


def test_threads_and_pauses_do_not_change_the_answer(monkeypatch):
    shared_batches, share = [], solver._Search._share
    monkeypatch.setattr(solver._Search, "_share", lambda *a: shared_batches.append(share(*a)))
    ring = Polynomial.from_sympy((x**2 + y**2 + z**2 - 1) ** 2 + (x * y - z) ** 2, [x, y, z])
    problem = (ring, [[-2, 3]] * 3, [Polynomial.from_sympy(x + y * z - 0.3, [x, y, z])])
    first, *others = (
        minimize(*problem, tolerance=1e-5, **options)
        for options in ({}, {"threads": 2}, {"threads": 5, "time_limit": 600})
    )
    assert shared_batches
    for other in others:
        assert (other.value, other.lower_bound) == (first.value, first.lower_bound)
        assert other.work == first.work
        np.testing.assert_array_equal(other.x, first.x)
        np.testing.assert_array_equal(other.boxes, first.boxes)


def test_like_terms_are_added_and_sympy_agrees():
    terms = Polynomial([[2, 1, 1e16], [0, 0, 4], [2, 1, 3], [30, 30, 0], [2, 1, -1e16]]).terms
    assert terms.tolist() == plane(3 * x**2 * y + 4).terms.tolist() == [[0, 0, 4], [2, 1, 3]]
    assert plane(sympy.pi * (x - y) ** 2)([[3, 1], [0, 1]]) == pytest.approx([4 * np.pi, np.pi])


LINE = Polynomial([[1, 1.0]])


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Polynomial([]), "list of terms"),
        (lambda: Polynomial([[1, 2], [1]]), "different lengths"),
        (lambda: Polynomial([[1, np.nan]]), "NaN"),
        (lambda: Polynomial([[0.5, 1]]), "whole"),
        (lambda: Polynomial([[-1, 1]]), "negative"),
        (lambda: Polynomial([[np.inf, 1]]), "limit of 32"),
        (lambda: Polynomial([[9] * 6 + [1]]), "1000000 Bernstein"),
        (lambda: Polynomial([[0] * 17 + [1]]), "17 variables"),
        (lambda: plane((x + y + 1) ** 10**9), "limit of 32"),
        (lambda: plane(sympy.sin(x)), "not a real polynomial"),
        (lambda: plane(x / y), "not a real polynomial"),
        (lambda: plane(x * z), "z is not"),
        (lambda: plane(sympy.I * x), "not a real polynomial"),
        (lambda: plane("x + y"), "not str"),
        (lambda: minimize(LINE, [[1, 0]]), "inverted"),
        (lambda: minimize(LINE, [[0, np.inf]]), "infinite"),
        (lambda: minimize(LINE, [0, 1]), "one pair"),
        (lambda: minimize(LINE, SQUARE), "cost must be"),
        (lambda: minimize(LINE, [[0, 1]], [LINE, plane(x)]), r"inequalities\[1\]"),
        (lambda: minimize(LINE, [[0, 1]], LINE), "lists"),
        (lambda: minimize(LINE, [[0, 1]], [LINE] * 20_001), "more constraints"),
        (lambda: minimize(Polynomial([[30, 1]]), [[0, 1e9]]), "rescale"),
        (lambda: minimize(LINE, [[0, 1]], tolerance=np.nan), "finite"),
        (lambda: minimize(LINE, [[0, 1]], threads=0), "at least 1"),
    ],
)
def test_malformed_problems_are_refused_with_their_cause(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
