"""Every global minimum, against known minimisers, sympy's derivatives and dense sampling."""

import json
import random
import runpy

import mpmath
import numpy as np
import pytest
import sympy
from scipy.optimize import minimize
from scipy.spatial import KDTree

from ivp_planner.errors import InputError
from ivp_planner.numerics.jit import announce_compiling
from ivp_planner.solvers.alphabb import Status, find_minima
from ivp_planner.solvers.alphabb.parser import parse
from ivp_planner.solvers.alphabb.tape import HESSIAN, enclose, record, run
from test.support.command_line import ivp_planner, refusal
from test.support.environment import ROOT
from test.support.oracles.paper_functions import CASES

SQUARE = {"x": (-1, 2), "y": (-1, 2)}
X, Y = sympy.symbols("x y")


def gap(found, minimisers):
    return np.max(KDTree(found.points).query(minimisers)[0])


def random_expression(rng, depth):
    if not depth:
        return rng.choice((X, Y)) * sympy.Rational(rng.randint(3, 19), 10) + rng.randint(-1, 1)
    a, b = random_expression(rng, depth - 1), random_expression(rng, rng.randrange(depth))
    forms = [a + b, a - b, a * b, a / (1 + b**2), sympy.sin(2 * a) + b, sympy.cos(a) * b, a**2 - b]
    forms += [sympy.exp(-(a**2)) + b, sympy.log(1 + a**2) - b, sympy.sqrt(2 + sympy.sin(a)) * b]
    forms += [sympy.sin(a) ** 3, (1 + a**2) ** sympy.Rational(-2, 3), 2 ** sympy.cos(a) * b]
    forms += [sympy.atan(3 * a) * b, sympy.tanh(a) - b]
    return rng.choice(forms)


def kinked_expression(rng, depth):
    if not depth:
        return f"({random_expression(rng, rng.randrange(2))})"
    a, b = kinked_expression(rng, depth - 1), kinked_expression(rng, rng.randrange(depth))
    forms = ["abs({}) + {}", "abs({}) * {}", "max({}, {})", "min({}, {}, 1)", "{} - abs({})"]
    return "(" + rng.choice(forms).format(a, b) + ")"


@pytest.mark.parametrize("alpha", ["scaled", "gerschgorin", "uniform", "global"])
@pytest.mark.parametrize("name", CASES)
def test_the_papers_functions(name, alpha):
    case = CASES[name]
    found = find_minima(case.text, case.box, epsilon=1e-3, delta=0.1, alpha=alpha)
    assert found.status is Status.OPTIMAL
    assert gap(found, case.minimisers) <= 0.1
    assert case.function(*found.points.T).max() <= case.minimum + 1e-3
    assert found.lower_bound <= case.minimum + 1e-13 <= found.value + 2e-13
    assert found.clusters.max() + 1 == case.clusters
    if len(case.minimisers) == case.clusters:
        assert len(found.points) == case.clusters
        assert gap(found, case.minimisers) < 1e-7


def test_derivative_enclosures_hold_the_exact_derivatives():
    rng = random.Random(1)
    for _ in range(15):
        f = random_expression(rng, 2)
        tape = record(parse(str(f), "xy"), 2)
        run(tape, 0, 0)
        exact = sympy.lambdify((X, Y), f, "mpmath")
        nodes = [tape.output, *tape.gradient, *tape.hessian[0], tape.hessian[1, 1]]
        orders = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]
        for width in (0.0, 0.3):
            point = np.array([rng.uniform(-2, 2), rng.uniform(-2, 2)])
            enclose(tape, point - width * rng.random(), point + width * rng.random(), HESSIAN)
            with mpmath.workdps(50):
                for (low, high), order in zip(tape.values[nodes], orders, strict=True):
                    value = mpmath.diff(exact, point.tolist(), order)
                    assert low - mpmath.mpf(1e-30) <= value <= high + mpmath.mpf(1e-30), f
                    assert width or high - low < 1e-9


@pytest.mark.parametrize("seed", range(40))
def test_random_expressions_against_a_grid_and_local_descent(seed):
    rng = random.Random(seed)
    f = random_expression(rng, 3)
    exact = sympy.lambdify((X, Y), f)
    box = {name: (low := rng.uniform(-3, 1), low + rng.uniform(0.5, 4)) for name in "xy"}
    alpha = rng.choice(["scaled", "gerschgorin", "uniform", "global"])
    found = find_minima(str(f), box, epsilon=1e-6, delta=0.05, alpha=alpha)
    grid = np.stack(np.meshgrid(*(np.linspace(*ends, 150) for ends in box.values()))).reshape(2, -1)
    options = {"bounds": list(box.values()), "tol": 1e-15}
    best = minimize(lambda x: exact(*x), grid[:, exact(*grid).argmin()], **options)
    assert found.status is Status.OPTIMAL
    assert found.lower_bound <= best.fun + 1e-12
    assert exact(*found.points.T).max() <= best.fun + 1e-6
    assert (exact(*found.points.T) <= found.values + 1e-12).all()
    if best.fun <= found.value:
        assert gap(found, best.x) <= 0.05 + 1e-4


@pytest.mark.parametrize("seed", range(60))
def test_kinks_against_a_grid_and_a_simplex_search(seed):
    rng = random.Random(seed)
    text = kinked_expression(rng, 2)
    real = {name: sympy.Symbol(name, real=True) for name in "xy"}
    exact = np.vectorize(sympy.lambdify(list(real.values()), sympy.sympify(text, real), "math"))
    alpha = rng.choice(["scaled", "gerschgorin", "uniform", "global"])
    found = find_minima(text, SQUARE, epsilon=1e-5, delta=0.1, alpha=alpha)
    grid = np.mgrid[-1:2:61j, -1:2:61j].reshape(2, -1)
    options = {"bounds": list(SQUARE.values()), "method": "Nelder-Mead", "tol": 1e-12}
    best = minimize(lambda x: exact(*x), grid[:, exact(*grid).argmin()], **options)
    assert found.status is Status.OPTIMAL
    assert found.lower_bound <= best.fun + 1e-12
    assert exact(*found.points.T).max() <= best.fun + 1e-5
    if best.fun <= found.lower_bound + 1e-10:
        assert gap(found, best.x) <= 0.1 + 1e-4


def test_a_variable_may_be_named_like_a_newer_function():
    found = find_minima("abs(abs - 1) + max(max, 0.5) - max/2", {"abs": (0, 2), "max": (0, 2)})
    assert found.x == pytest.approx([1, 0.5], abs=2e-3)


@pytest.mark.parametrize("alpha", ["scaled", "gerschgorin", "uniform", "global"])
def test_one_boxs_bound_on_indefinite_quadratics(alpha):
    """Their Hessians are exact, so an α that is too small has nowhere to hide."""
    rng = np.random.default_rng(0)
    for _ in range(60):
        (a, b, c), (p, q) = rng.uniform(-1, 2, 3).tolist(), rng.uniform(-0.2, 0.2, 2).tolist()
        box = {"x": rng.uniform([-2, 0.1], [-0.1, 2]), "y": rng.uniform([-2, 0.1], [-0.1, 2])}
        text = f"{a}*x^2 + {2 * b}*x*y + {c}*y^2 + {p}*x + {q}*y"
        x, y = np.meshgrid(*(np.linspace(*ends, 60) for ends in box.values()))
        least = (a * x**2 + 2 * b * x * y + c * y**2 + p * x + q * y).min()
        assert find_minima(text, box, alpha=alpha, work_limit=1).lower_bound <= least + 1e-12


def test_the_underestimator_is_exact_for_a_convex_function():
    found = find_minima("x^2 + x*y + y^2 - 4*x", {"x": (-1, 2), "y": (-3, 2)}, work_limit=1)
    assert found.lower_bound == pytest.approx(-5, abs=1e-12)  # at (2, -1), on an edge


@pytest.mark.parametrize(
    ("text", "minimisers"),
    [
        ("-(x - 0.5)^2 - (y - 0.5)^2", [[-1, -1], [-1, 2], [2, -1], [2, 2]]),
        ("x + (y - 1)^2", [[-1, 1]]),
        ("(x^2 - 1)^2 + y^4", [[-1, 0], [1, 0]]),
        ("(x^2 - 1)^2 + y^2 + x/10^7", [[-1, 0]]),
        ("1 - exp(-10^8*((x - 1.234)^2 + (y - 0.567)^2)) + y/10^3", [[1.234, 0.567]]),
        ("sqrt((x - 1)^2 + y^2) + x/2", [[1, 0]]),
        ("abs(abs(x - 0.5) - 1) + sqrt(abs(y))", [[-0.5, 0], [1.5, 0]]),
        ("max(x + y, x - y, -2*x) + x^2", [[0, 0]]),
        ("min((x - 1)^2, (x + 0.5)^2) + atan(y)^2 - tanh(1 - y^2)", [[1, 0], [-0.5, 0]]),
        ("sqrt(x + 1) + (y^2 - 0.25)^2", [[-1, -0.5], [-1, 0.5]]),
        ("((x - 2)^2)^0.75 + (y + 2)^(y + 2)", [[2, -1]]),
        ("\u2212x\u00b72 + TAN(y/2) ** 2", [[2, 0]]),
    ],
)
def test_minima_at_corners_on_edges_in_needles_and_at_kinks(text, minimisers):
    found = find_minima(text, SQUARE, delta=0.01)
    assert found.status is Status.OPTIMAL
    assert gap(found, minimisers) <= 0.01
    assert found.clusters.max() + 1 == len(minimisers)


@pytest.mark.parametrize("text", ["3", "sin(x)^2 + cos(x)^2"])
def test_a_constant_is_least_everywhere(text):
    found = find_minima(text, SQUARE, delta=0.2)
    assert gap(found, np.random.default_rng(0).uniform(-1, 2, (2000, 2))) <= 0.2


def test_a_sphere_of_minima_and_a_fixed_variable():
    box = {"a": (-2, 2), "b": (-2, 2), "c": (-2, 2), "r": (1.5, 1.5)}
    found = find_minima("(a^2 + b^2 + c^2 - r^2)^2", box, delta=0.2)
    sphere = np.random.default_rng(0).normal(size=(3000, 3))
    sphere *= 1.5 / np.linalg.norm(sphere, axis=1, keepdims=True)
    assert gap(found, np.insert(sphere, 3, 1.5, axis=1)) <= 0.2


@pytest.mark.parametrize(
    ("text", "value"),
    [("-2^2", -4), ("2^3^2", 512), ("2^-1", 0.5), ("8/4/2", 1), ("1-2-3", -4), ("ln(e^3)", 3)],
)
def test_precedence(text, value):
    assert find_minima(text, {"x": (0, 0)}).value == pytest.approx(value)


def test_decimals_mean_what_they_say():
    found = find_minima("(x - 0.1)*10^20", {"x": (0.1, 0.1)}, epsilon=1e5)
    assert found.lower_bound <= 555.11 <= found.value  # the float 0.1 is 5.55e-18 too large


@pytest.mark.parametrize("limit", [{"work_limit": 300}, {"time_limit": 0}, {"point_limit": 5}])
def test_a_search_that_is_cut_short_claims_only_what_it_proved(limit):
    case = CASES["Levy 3"]
    found = find_minima(case.text, case.box, **limit)
    assert found.status is Status.OUT_OF_BUDGET
    assert found.lower_bound <= case.minimum <= found.value
    assert (case.function(*found.points.T) <= case.minimum + 1e-3).all()
    assert len(found.clusters) == len(found.points) <= limit.get("point_limit", 18)


def test_an_epsilon_below_rounding_ends_unproved():
    found = find_minima("10^20 + x^2", {"x": (-1, 1)})
    assert found.status is Status.OUT_OF_BUDGET
    assert len(found.points) == 0


def test_a_new_expression_compiles_nothing():
    find_minima("x", SQUARE)
    said = []
    with announce_compiling(said.append):
        find_minima("sqrt(a)*log(2 + b)^3/exp(c)", dict.fromkeys("abc", (0, 1)), delta=1)
    assert not said


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1/x", "1/x divides by zero"),
        ("0*(x - 0.3)^-2", "divides by zero"),
        ("log(x + 1)", r"log\(x \+ 1\) needs a positive number at x = -1"),
        ("sqrt((x - 0.7)^2 + (y - 0.3)^2 - 1e-10)", "root of a negative number"),
        ("x^1.5", "root of a negative number"),
        ("x^y", "needs a positive number"),
        ("tan(x)", "divides by zero between"),
        ("x/(1 - 1)", "divides by zero"),
        ("-exp(1000*x)", "overflows"),
        ("", "empty"),
        ("2x", "character 2: expected an operator"),
        ("(x + y", "not the end"),
        ("x + z", "unknown name 'z'"),
        ("floor(x)", "unknown function 'floor'"),
        ("max(x)", "second argument of max"),
        ("1/abs(x)", "divides by zero"),
        ("x.real", "expected an operator"),
        ("1e999999999", "too large"),
        ("9^9^9^9", "undefined|overflows"),
        pytest.param("(" * 5000 + "x", "nested more than 64", id="brackets"),
        pytest.param("-" * 5000 + "x", "nested more than 64", id="signs"),
        pytest.param("x+" * 10**6, "longer than the limit", id="long"),
        (None, "must be text"),
    ],
)
def test_bad_expressions(text, cause):
    with pytest.raises(InputError, match=cause):
        find_minima(text, SQUARE)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"variables": {}}, "from 1 to 16 variables"),
        ({"variables": {"x": (1, 0)}}, "inverted"),
        ({"variables": {"x": (0, np.inf)}}, "finite"),
        ({"variables": {"x": 3}}, "pair"),
        ({"variables": {"sin": (0, 1)}}, "name"),
        ({"epsilon": 0}, "epsilon"),
        ({"delta": np.nan}, "delta"),
        ({"alpha": "best"}, "alpha"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(InputError, match=cause):
        find_minima("x", **{"variables": SQUARE} | arguments)


def test_command(tmp_path):
    words = "solve", "minima", "-x^2 + y", "--var", "y", 0, 1, "--var", "x", -2, 2
    result = json.loads(ivp_planner(*words, "--epsilon", 1e-6, "--delta", 0.01, "--json").stdout)
    assert (result["status"], sorted(result["points"])) == ("optimal", [[0, -2], [0, 2]])
    assert result["solve_ms"] > 0
    assert "clusters     2" in ivp_planner(*words).stdout
    assert "two bounds" in refusal("solve", "minima", "x", "--var", "x", 0, "--json")
    mark = tmp_path / "ran"
    assert "unknown function" in refusal(*words[:2], f"open('{mark}', 'w')", *words[3:])
    assert not mark.exists()


def test_example(capsys):
    runpy.run_path(str(ROOT / "examples/08_every_minimum.py"))
    assert "optimal: 4 minima" in capsys.readouterr().out
