"""One IvP problem, as the arrays of its file, written down in other ways."""

import itertools

import numpy as np

from ivp_planner.solvers import ivp

PIECES = "lo", "hi", "slope", "intercept"


def mirrored(problem, axes):
    """`axes` is (d,), true for each variable that is to run the other way."""
    last, (lo, hi, slope, intercept) = problem["domain"] - 1, (problem[name] for name in PIECES)
    return problem | {
        "lo": np.where(axes, last - hi, lo),
        "hi": np.where(axes, last - lo, hi),
        "slope": np.where(axes, -slope, slope),
        "intercept": intercept + slope @ (axes * last),
    }


def shifted(problem, steps):
    """Roll each variable round by its steps. A piece that then crosses the end is cut in two."""
    pieces = [problem[name].copy() for name in PIECES]
    owners = np.repeat(np.arange(len(problem["weights"])), np.diff(problem["offsets"]))
    for axis, (step, points) in enumerate(zip(steps, problem["domain"], strict=True)):
        lo, hi, slope, _ = pieces
        whole = (lo[:, axis] == 0) & (hi[:, axis] == points - 1) & (slope[:, axis] == 0)
        cut = ~whole & (lo[:, axis] < points - step) & (hi[:, axis] >= points - step)
        count, rows = len(lo), np.r_[np.arange(len(lo)), np.flatnonzero(cut)]
        lo, hi, slope, intercept = pieces = [each[rows] for each in pieces]
        hi[:count][cut, axis], lo[count:, axis] = points - step - 1, points - step
        moves = (step - points * (lo[:, axis] >= points - step)) * ~whole[rows]
        lo[:, axis], hi[:, axis], owners = lo[:, axis] + moves, hi[:, axis] + moves, owners[rows]
        intercept -= slope[:, axis] * moves
    return _grouped(problem, pieces, owners)


def reordered(problem, rng):
    """Shuffle the variables, the functions and each one's pieces."""
    axes, places = (rng.permutation(len(problem[name])) for name in ("domain", "weights"))
    rows = rng.permutation(len(problem["lo"]))
    pieces = [*(problem[name][rows][:, axes] for name in PIECES[:3]), problem["intercept"][rows]]
    owners = np.repeat(places, np.diff(problem["offsets"]))[rows]
    moved = {"domain": problem["domain"][axes], "weights": problem["weights"][places.argsort()]}
    return _grouped(problem | moved, pieces, owners)


def _grouped(problem, pieces, owners):
    order = np.argsort(owners, kind="stable")
    arrays = {name: each[order] for name, each in zip(PIECES, pieces, strict=True)}
    return problem | arrays | {"offsets": np.r_[0, np.cumsum(np.bincount(owners))]}


def rearrangements(problem):
    rng, count = np.random.default_rng(0), len(problem["domain"])
    steps = rng.integers(1, problem["domain"])
    return {
        "stored": problem,
        "mirrored": mirrored(problem, np.ones(count, bool)),
        "shifted": shifted(problem, steps),
        "reordered": reordered(problem, rng),
        "all three": reordered(shifted(mirrored(problem, np.arange(count) % 2 == 0), steps), rng),
    }


def functions_of(problem):
    sizes = problem["domain"].tolist()
    domain = ivp.Domain(*(ivp.Variable(f"x{k}", 0, n - 1, n) for k, n in enumerate(sizes)))
    return [
        ivp.Function(domain, *(problem[name][start:stop] for name in PIECES))
        for start, stop in itertools.pairwise(problem["offsets"])
    ]
