"""Building IvP functions: from pieces, from callables and from shapes."""

import subprocess
import sys

import numpy as np
import pytest

from ivp_planner.errors import InputError
from ivp_planner.solvers.ivp import (
    Derived,
    Domain,
    Function,
    Variable,
    fit,
    peak,
    ramp,
    solve,
)

PLANE = Domain(Variable("a", -3, 3, 61), Variable("b", 0, 2, 37))
GRID = np.meshgrid(PLANE["a"].values, PLANE["b"].values, indexing="ij")
COMPASS = Domain(Variable("course", 0, 360, 72, wraps=True))


def ridge(a, b):
    return 100 / (1 + 9 * (np.hypot(a, b) - 1.5) ** 2)


def table(function):
    """Paint the pieces, asserting that they tile."""
    values = np.full([function.domain[name].points for name in function.over], np.nan)
    for lo, hi, slope, intercept in zip(*function.pieces, strict=True):
        box = tuple(slice(a, b + 1) for a, b in zip(lo, hi, strict=True))
        assert np.isnan(values[box]).all()
        values[box] = intercept + np.tensordot(slope, np.mgrid[box], 1)
    assert not np.isnan(values).any()
    return values


@pytest.mark.parametrize("exhaustive", [True, False])
@pytest.mark.parametrize("shape", [(1, 1), (2, 5), (7, 4), (100, 1)])
def test_a_plane_is_fitted_exactly(exhaustive, shape):
    function = fit(PLANE, lambda a, b: 3 * a - 7 * b + 1, piece_shape=shape, exhaustive=exhaustive)
    np.testing.assert_allclose(table(function), 3 * GRID[0] - 7 * GRID[1] + 1, atol=1e-12)
    assert function.error < 1e-12


def test_slopes_are_least_squares():
    (slope,) = fit(PLANE, ridge, max_pieces=1).pieces[2]
    design = np.column_stack([*(i.ravel() for i in np.indices(PLANE.shape)), np.ones(61 * 37)])
    expected = np.linalg.lstsq(design, ridge(*GRID).ravel(), rcond=None)[0]
    np.testing.assert_allclose(slope, expected[:2], atol=1e-12)


@pytest.mark.parametrize("linear", [True, False])
@pytest.mark.parametrize("method", ["uniform", "semi-uniform", "adaptive"])
def test_budgets_and_tolerances_are_met_and_the_error_is_true(method, linear):
    budgeted = fit(PLANE, ridge, max_pieces=150, method=method, linear=linear)
    targeted = fit(PLANE, ridge, tolerance=4.0, method=method, linear=linear)
    assert 120 <= len(budgeted) <= 150
    assert targeted.error <= 4.0
    for function in budgeted, targeted:
        assert function.error == pytest.approx(np.abs(table(function) - ridge(*GRID)).max())
        assert function.pieces[2].any() == linear


@pytest.mark.parametrize("linear", [True, False])
def test_the_sampled_error_is_that_at_corners_and_centres(linear):
    function = fit(PLANE, ridge, piece_shape=(9, 6), max_pieces=90, exhaustive=False, linear=linear)
    errors, (lo, hi, _, _) = np.abs(table(function) - ridge(*GRID)), function.pieces
    seen = [errors[a, b] for a in (lo[:, 0], hi[:, 0]) for b in (lo[:, 1], hi[:, 1])]
    assert function.error == pytest.approx(np.max([*seen, errors[tuple((lo + hi).T // 2)]]))


@pytest.mark.parametrize(("exhaustive", "gain"), [(True, 0.7), (False, 1.0)])
def test_refining_beats_a_grid_and_is_repeatable(exhaustive, gain):
    uniform, refined, again = (
        table(fit(PLANE, ridge, max_pieces=300, method=method, exhaustive=exhaustive))
        for method in ("uniform", "semi-uniform", "semi-uniform")
    )
    assert np.abs(refined - ridge(*GRID)).max() < gain * np.abs(uniform - ridge(*GRID)).max()
    assert (refined == again).all()


def test_no_cut_is_spent_on_a_variable_that_does_not_matter():
    lo, hi, _, _ = fit(PLANE, lambda a, b: b**2, max_pieces=8, method="adaptive").pieces
    assert (hi - lo)[:, 0].tolist() == [60] * 8


def keep_out(a, b):
    return np.where(np.hypot(a - 0.4, b - 1) < 0.7, -np.inf, a)


def test_forbidden_points_are_kept_exactly():
    function = fit(PLANE, keep_out, piece_shape=(10, 10))
    np.testing.assert_allclose(table(function), keep_out(*GRID), atol=1e-12)
    assert len(function) < 250


def test_pieces_that_cannot_be_split_are_forbidden_whole():
    function = fit(PLANE, keep_out, piece_shape=(10, 10), method="uniform")
    assert (table(function)[keep_out(*GRID) == -np.inf] == -np.inf).all()
    assert function.error == np.inf


def test_sampling_finds_a_straight_forbidden_edge():
    def utility(a, b):
        return np.where(a + b > 1.03, -np.inf, b)

    function = fit(PLANE, utility, piece_shape=(10, 10), exhaustive=False)
    np.testing.assert_allclose(table(function), utility(*GRID), atol=1e-12)


def test_over_sets_the_arguments_and_their_order():
    function = fit(PLANE, lambda b, a: 10 * b + a, over=["b", "a"], piece_shape=(5, 9))
    assert function.at((0, 36)) == pytest.approx(17)
    assert fit(PLANE, lambda b: 5, over=["b"]).at((3, 3)) == 5


def test_a_plane_in_twenty_variables():
    domain = Domain(*(Variable(f"x{i}", 0, 99, 100) for i in range(20)))
    function = fit(domain, lambda *x: sum((i - 9.5) * v for i, v in enumerate(x)), max_pieces=5)
    assert function.error < 1e-9
    assert solve([function]).point == (0,) * 10 + (99,) * 10


@pytest.mark.parametrize("summit", [0, 2.5, 100, 180, 357, -20, 725])
@pytest.mark.parametrize(("width", "plateau"), [(1, 0), (47, 0), (180, 0), (400, 0), (90, 31)])
def test_peak_goes_the_short_way_round(summit, width, plateau):
    distance = np.abs((COMPASS["course"].values - summit + 180) % 360 - 180)
    function = peak(COMPASS, "course", summit, width, plateau=plateau)
    expected = np.interp(distance, [plateau, width], [100, 0])
    np.testing.assert_allclose(table(function), expected, atol=1e-9)
    assert len(function) <= 5


def test_ramps_and_a_peak_that_does_not_wrap():
    a = PLANE["a"].values
    for function, places, heights in [
        (ramp(PLANE, "a", -1, 2.05), [-1, 2.05], [0, 100]),
        (ramp(PLANE, "a", 9, 0), [0, 9], [100, 0]),
        (peak(PLANE, "a", 2.9, 1), [1.9, 2.9, 3.9], [0, 100, 0]),
    ]:
        np.testing.assert_allclose(table(function), np.interp(a, places, heights), atol=1e-9)


def test_a_piece_may_cross_the_seam():
    function = Function(COMPASS, [[70], [2]], [[1], [69]], [[1], [0]], [0, 5])
    assert [function.at([i]) for i in (69, 70, 71, 0, 1, 2)] == [5, 70, 71, 72, 73, 5]


def test_every_moved_edge_is_found_as_a_gap_or_overlap():
    rng = np.random.default_rng(0)
    lo, hi, slope, intercept = fit(PLANE, ridge, max_pieces=60).pieces
    Function(PLANE, lo, hi, slope, intercept)
    movable = np.argwhere((lo < hi) & (hi < np.array(PLANE.shape) - 1))
    for piece, axis in rng.permutation(movable):
        for shift, cause in (1, "overlap"), (-1, "gap"):
            moved = hi.copy()
            moved[piece, axis] += shift
            with pytest.raises(InputError, match=cause):
                Function(PLANE, lo, moved, slope, intercept)


def test_a_missing_piece_shows_among_many_variables():
    domain = Domain(*(Variable(f"x{i}", 0, 1, 4) for i in range(100)))
    lo, hi = np.zeros((2, 100), int), np.full((2, 100), 3)
    lo[1, 40], hi[0, 40] = 2, 1
    assert len(Function(domain, lo, hi, None, [1, 2])) == 2
    with pytest.raises(InputError, match="gap"):
        Function(domain, lo[:1], hi[:1], None, [1])


def pieces(lo=((0,), (9,)), hi=((8,), (60,)), slope=None, intercept=(1, 2)):
    return Function(PLANE, lo, hi, slope, intercept, over=["a"])


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: pieces(lo=[[0], [8]], hi=[[8], [59]]), r"2 pieces overlap at index \[8\]"),
        (lambda: pieces(lo=[[0], [10]]), r"gap at index \[9\]"),
        (lambda: pieces(hi=[[8], [3]]), "piece 1 is inverted"),
        (lambda: pieces(hi=[[8], [61]]), "piece 1 leaves"),
        (lambda: pieces(hi=[[8], [2**32 + 60]]), "whole indices"),
        (lambda: pieces(hi=[[8.5], [60]]), "whole indices"),
        (lambda: pieces(hi=[8, 60]), "shape"),
        (lambda: pieces(intercept=[1, np.nan]), "NaN"),
        (lambda: pieces(intercept=[1, np.inf]), "infinite"),
        (lambda: pieces(slope=[[0], [-np.inf]]), "infinite"),
        (lambda: pieces(intercept=["1", "2"]), "real numbers"),
        (lambda: Variable("a", 1, 0, 5), "above low"),
        (lambda: Variable("a", 0, np.nan, 5), "finite"),
        (lambda: Variable("a", 0, 1, 0), "at least 1"),
        (lambda: Variable("a", 0, 1, 10**7), "at most"),
        (lambda: Domain(), "at least one"),
        (lambda: Domain(PLANE["a"], PLANE["a"]), "named 'a'"),
        (lambda: Domain(PLANE["a"], Derived("d", 0, 1, 2, over=["d"], formula=abs)), "decided"),
        (lambda: fit(PLANE, lambda a, b: a * np.nan), "NaN"),
        (lambda: fit(PLANE, lambda a, b: a * np.nan, exhaustive=False), "NaN"),
        (lambda: fit(PLANE, lambda a, b: -1e308), "-inf forbids"),
        (lambda: fit(PLANE, lambda a, b: np.zeros(5)), "returned shape"),
        (lambda: fit(PLANE, lambda a, b: None), "real numbers"),
        (lambda: fit(PLANE, ridge, over=["c"]), "no variable 'c'"),
        (lambda: fit(PLANE, ridge, piece_shape=(2,)), "each of 2"),
        (lambda: fit(PLANE, ridge, piece_shape=(2, 0)), "at least 1"),
        (lambda: fit(PLANE, ridge, piece_shape=(2, 2), max_pieces=9), "at most 9"),
        (lambda: fit(PLANE, ridge, method="random"), "method"),
        (lambda: peak(PLANE, "a", 0, 0), "width"),
        (lambda: ramp(PLANE, "a", 1, 1), "differ"),
    ],
)
def test_malformed_input_is_refused_with_its_cause(build, cause):
    with pytest.raises(InputError, match=cause):
        build()


WARM_UP_THEN_VARY = """
import numpy as np
from ivp_planner.solvers import ivp

def compiled():
    modules = (ivp.function, ivp.planes, ivp.depth_first, ivp.sieve, ivp.cells)
    return [len(getattr(k, "signatures", ())) for m in modules for k in vars(m).values()]

tiny = ivp.Domain(ivp.Variable("a", 0, 1, np.int32(1)), ivp.Variable("b", 0, 1, 4))
large = ivp.Domain(ivp.Variable("a", 0, 1, 300), ivp.Variable("b", 0, 1, 200, wraps=True))
ivp.solve([ivp.fit(tiny, lambda a, b: -np.inf)])
before = compiled()
for domain in tiny, large:
    for utility in lambda a, b: np.where(a > b, -np.inf, a), lambda a, b: np.float32(a > b):
        for exhaustive in True, False:
            fitted = ivp.fit(domain, utility, piece_shape=np.array([2, 2]), exhaustive=exhaustive)
            functions = [fitted, ivp.ramp(domain, "a", 0, 1), ivp.peak(domain, "b", 0, 1)]
            ivp.solve(functions, np.array([1, 2, 3]), start=np.int8([0, 1]), work_limit=np.int8(9))
assert sum(before) > 0 and compiled() == before
"""


def test_nothing_compiles_after_the_first_call():
    subprocess.run([sys.executable, "-c", WARM_UP_THEN_VARY], check=True)
