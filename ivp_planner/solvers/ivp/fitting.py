"""Approximate any utility by pieces, as in section 4.1 of Benjamin's thesis but without chance."""

import math
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ivp_planner.errors import InputError
from ivp_planner.numerics.arrays import Integers
from ivp_planner.numerics.checks import real, whole
from ivp_planner.numerics.jit import warm_up
from ivp_planner.solvers.ivp.domain import Domain, Variable
from ivp_planner.solvers.ivp.function import MAX_PIECES, Function, Pieces, side_by_side
from ivp_planner.solvers.ivp.planes import Fitted, halve_every_way, pick_halves
from ivp_planner.solvers.ivp.sampling import CornersAndCentre, EveryPoint, grid_count

_EXHAUSTIVE_UP_TO = 2**14
_DEFAULT_GRID = 4096
_SEED_GRID = 64
_DEFAULT_CAP = 2**18
_MAX_TRIAL_ENTRIES = 2**22

_Sampler = EveryPoint | CornersAndCentre


def fit(
    domain: Domain,
    utility: Callable[..., ArrayLike],
    *,
    over: Sequence[str] | None = None,
    piece_shape: Sequence[int] | None = None,
    max_pieces: int | None = None,
    tolerance: float | None = None,
    method: Literal["uniform", "semi-uniform", "adaptive"] = "semi-uniform",
    linear: bool = True,
    exhaustive: bool | None = None,
) -> Function:
    """Return a function that approximates `utility`, with the largest error seen as its `error`.

    Pieces found to be partly forbidden are split until they are not. Where the method or the
    budget rules that out, they are forbidden whole, and the error is infinite.

    Args:
        domain: The decision space.
        utility: Takes one array of real values per variable in `over`, which broadcast against
            each other, and returns the utilities; `-inf` forbids a point.
        over: The variables that the utility depends on. The default is all decided variables.
        piece_shape: Points per piece of the starting grid, for each variable in `over`. Without
            it, `max_pieces` or `tolerance`, the grid is the finest of up to 4096 pieces.
        max_pieces: Refine until there are this many pieces.
        tolerance: Refine until no error seen is larger, or up to `max_pieces` (default 262144).
        method: "uniform" keeps to a grid; "adaptive" starts from one piece and splits the worst;
            "semi-uniform" splits the worst of a grid that takes up to half of `max_pieces`.
        linear: Whether pieces slope. If not, each is constant.
        exhaustive: Whether to evaluate every point, which makes `error` and the forbidden regions
            exact, or only each piece's corners and centre, which can miss what lies between. The
            default is to evaluate every point if there are at most 16384.

    Raises:
        InputError: An argument is not valid, or the utility gave NaN or the wrong shape.
    """
    axes = domain._axes(over)
    variables = [domain._all[axis] for axis in axes]
    sizes = [int(variable.points) for variable in variables]
    if method not in ("uniform", "semi-uniform", "adaptive"):
        raise InputError(f"method must be uniform, semi-uniform or adaptive, not {method!r}")
    if max_pieces is not None:
        max_pieces = whole("max_pieces", max_pieces, 1, MAX_PIECES)
    if tolerance is not None:
        tolerance = real("tolerance", tolerance, 0.0)
    if piece_shape is not None:
        shape = _checked_shape(sizes, piece_shape, max_pieces or MAX_PIECES)
    elif max_pieces is None and tolerance is None:
        shape = _finest_shape(sizes, _DEFAULT_GRID)
    elif method == "adaptive" or (method == "uniform" and tolerance is not None):
        shape = sizes
    elif max_pieces is None:
        shape = _finest_shape(sizes, _SEED_GRID)
    else:
        shape = _finest_shape(sizes, max_pieces if method == "uniform" else max_pieces // 2)

    _compile()
    if exhaustive is None:
        exhaustive = math.prod(sizes) <= _EXHAUSTIVE_UP_TO and len(sizes) <= 32
    sampler = (EveryPoint if exhaustive else CornersAndCentre)(utility, variables, bool(linear))
    fitted, cap = sampler.grid(shape), max_pieces or _DEFAULT_CAP
    if method != "uniform":
        # With no target, only the infinite errors of partly forbidden pieces call for a split.
        unasked = 0.0 if max_pieces else np.finfo(float).max
        fitted = _refine(sampler, fitted, unasked if tolerance is None else tolerance, cap)
    elif tolerance is not None:
        fitted = _shrink_grid(sampler, fitted, tolerance, cap)
    return Function._trusted(domain, axes, Pieces(*fitted[:4]), float(fitted.error.max()))


@warm_up
def _compile() -> None:
    for kind in EveryPoint, CornersAndCentre:
        sampler = kind(np.square, [Variable("x", 0, 1, 3)], True)
        _refine(sampler, sampler.grid([3]), 0.0, 2)


def _checked_shape(sizes: list[int], piece_shape: Sequence[int], most: int) -> list[int]:
    if not hasattr(piece_shape, "__len__") or len(piece_shape) != len(sizes):
        raise InputError(f"piece_shape needs one number for each of {len(sizes)} variables")
    shape = [min(whole("piece_shape", e, 1), n) for e, n in zip(piece_shape, sizes, strict=True)]
    if grid_count(sizes, shape) > most:
        raise InputError(f"piece_shape gives {grid_count(sizes, shape)} pieces; at most {most} fit")
    return shape


def _finest_shape(sizes: list[int], budget: int) -> list[int]:
    """Return the shape of a fine grid within the budget, with like numbers of pieces per axis."""
    shape, order = list(sizes), sorted(range(len(sizes)), key=sizes.__getitem__)
    budget = max(budget, 1)
    for place, axis in enumerate(order):
        count = max(int(budget ** (1 / (len(order) - place)) + 1e-9), 1)
        shape[axis] = -(-sizes[axis] // count)
        budget //= -(-sizes[axis] // shape[axis])
    return shape


def _shrink_grid(sampler: _Sampler, fitted: Fitted, tolerance: float, cap: int) -> Fitted:
    """Double a uniform grid's pieces until it meets the tolerance or the cap."""
    budget = len(fitted.error)
    while fitted.error.max() > tolerance and budget < min(cap, math.prod(sampler.sizes)):
        budget = min(2 * budget, cap)
        fitted = sampler.grid(_finest_shape(sampler.sizes, budget))
    return fitted


def _refine(sampler: _Sampler, fitted: Fitted, tolerance: float, cap: int) -> Fitted:
    """Split the worst pieces, many per round so that the utility is called seldom."""
    batch = max(_MAX_TRIAL_ENTRIES // (2 * len(sampler.sizes) ** 2), 1)
    while (room := min(cap - len(fitted.error), batch)) > 0:
        worst = fitted.error.max()
        if worst <= tolerance:
            break
        chosen = ((fitted.error >= 0.5 * worst) & (fitted.error > tolerance)).nonzero()[0]
        if len(chosen) > room:
            chosen = chosen[np.argsort(-fitted.error[chosen], kind="stable")[:room]]
        fitted = _split(sampler, fitted, chosen)
    return fitted


def _split(sampler: _Sampler, fitted: Fitted, chosen: Integers) -> Fitted:
    """Try halving the chosen pieces along every axis, and keep the halves that fit best."""
    dimensions = len(sampler.sizes)
    lo, hi = np.empty((2, dimensions, 2 * dimensions * len(chosen)), np.int32)
    halve_every_way(fitted.lo, fitted.hi, chosen, lo, hi)
    halves, rows = sampler.boxes(lo, hi), np.empty((2, len(chosen)), np.int64)
    pick_halves(lo, hi, halves.error, rows)
    order = np.arange(len(fitted.error) + len(chosen))
    order[chosen], order[-len(chosen) :] = rows + len(fitted.error)
    return Fitted._make(array.take(order, axis=-1) for array in side_by_side([fitted, halves]))
