"""Picks one decision from everybody's limits and votes, and can say why."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ivp_planner.numerics.arrays import Floats
from ivp_planner.solvers import ivp

_NEARLY_LEAST = 1.01
_FORBIDDEN = -1000.0  # what a vote's veto is worth when the vetoes leave nothing


class WeightedVote(NamedTuple):
    name: str
    weight: float
    function: ivp.Function


class RankedLimit(NamedTuple):
    name: str
    rank: int
    excess: Floats
    quiet: bool = False


class VoteExplanation(NamedTuple):
    """One vote's part in a decision: its score there, and its best score and where that is."""

    name: str
    weight: float
    score: float
    best_score: float
    preferred: dict[str, float]


@dataclass(frozen=True)
class Arbitration:
    """Attributes:
    values: the decision, by variable.
    allowed: (courses, speeds) what the limits left; None if they ruled nothing out.
    broken: the limits and vetoes that the decision breaks, because every choice broke one.
    """

    point: tuple[int, ...]
    values: dict[str, float]
    weighted_votes: Sequence[WeightedVote]
    ranked_limits: Sequence[RankedLimit]
    allowed: np.ndarray | None
    broken: list[str]

    def explain(self) -> list[VoteExplanation]:
        explanations = []
        for name, weight, function in self.weighted_votes:
            score, best = function.at(self.point), ivp.solve([function], start=self.point)
            # A function that is content with the decision has many other maxima, all as good.
            values = self.values if best.value <= score + 1e-9 else best.values
            preferred = {variable: values[variable] for variable in function.over}
            explanations.append(VoteExplanation(name, weight, score, best.value, preferred))
        return explanations


def arbitrate(
    domain: ivp.Domain,
    weighted_votes: Sequence[WeightedVote],
    ranked_limits: Sequence[RankedLimit],
    unchanged: Mapping[str, float],
) -> Arbitration:
    """A variable on which nobody votes stays as near to `unchanged` as the limits allow."""
    functions = [vote.function for vote in weighted_votes]
    weights = [vote.weight for vote in weighted_votes]
    rated = {name for vote in weighted_votes if vote.weight for name in vote.function.over}
    for variable in domain.variables:
        if variable.points > 1:
            span = variable.high - variable.low
            functions.append(ivp.peak(domain, variable.name, unchanged[variable.name], span))
            weights.append(1e-6 if variable.name in rated else 1e-3)
    allowed = _narrow(ranked_limits)
    limits = [] if allowed is None else [_only(domain, allowed)]
    weights += [0.0] * len(limits)
    best = ivp.solve(functions + limits, weights)
    if vetoed := best.point is None:
        best = ivp.solve([*map(_softened, functions), *limits], weights)
    assert best.point is not None  # `allowed` is never empty
    point = best.point
    broken = [each.name for each in ranked_limits if each.excess[point[:2]] and not each.quiet]
    if vetoed:
        broken += [each.name for each in weighted_votes if each.function.at(point) == -math.inf]
    return Arbitration(point, best.values, weighted_votes, ranked_limits, allowed, broken)


def _narrow(ranked_limits: Sequence[RankedLimit]) -> np.ndarray | None:
    """Rank by rank, keep what breaks no limit or, failing that, breaks them least."""
    allowed = None
    for rank in sorted({limit.rank for limit in ranked_limits}):
        total = sum(limit.excess for limit in ranked_limits if limit.rank == rank)
        left = np.asarray(total) if allowed is None else np.where(allowed, total, math.inf)
        allowed = left <= _NEARLY_LEAST * left.min()
    return None if allowed is None or allowed.all() else allowed


def _only(domain: ivp.Domain, allowed: np.ndarray) -> ivp.Function:
    """Return a function that forbids the rest, with a piece for each run of courses."""
    rows = allowed.T
    starts = np.ones(rows.shape, bool)
    starts[:, 1:] = rows[:, 1:] != rows[:, :-1]
    speeds, first = np.nonzero(starts)
    last = (np.roll(first, -1) - 1) % rows.shape[1]
    values = np.where(rows[speeds, first], 0.0, -math.inf)
    lo, hi = np.column_stack([first, speeds]), np.column_stack([last, speeds])
    return ivp.Function(domain, lo, hi, None, values, over=("course", "speed"))


def _softened(function: ivp.Function) -> ivp.Function:
    lo, hi, slope, intercept = function.pieces
    vetoed = intercept == -math.inf
    slope[vetoed], intercept[vetoed] = 0.0, _FORBIDDEN
    return ivp.Function(function.domain, lo, hi, slope, intercept, over=function.over)
