"""The arrays of one solve, and its passes: sieve, search the best cell, search the rest."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ivp_planner.numerics.arrays import Integers
from ivp_planner.numerics.jit import unnamed
from ivp_planner.solvers.ivp import sieve
from ivp_planner.solvers.ivp.cells import POINTS, enclose, finish_bounds, lay_cells, retire
from ivp_planner.solvers.ivp.depth_first import (
    BEST,
    BOUND,
    DEPTH,
    DESCENDED,
    END,
    NOTHING,
    VALUE_BITS,
    WORK,
    NodeStack,
    PieceTable,
    Progress,
    search,
)
from ivp_planner.solvers.ivp.function import MAX_MAGNITUDE, Function, value_at

_FIRST_SLOTS = 48


class Tree:
    """A search that can be advanced a little at a time."""

    def __init__(
        self, functions: Sequence[Function], weights: list[float], lengths: list[int], sifting: bool
    ) -> None:
        """`lengths` are the functions' numbers of pieces."""
        self.functions, self.domain = functions, functions[0].domain
        sizes, decided = self.domain._tables.sizes, len(self.domain.shape)
        magnitude = math.fsum(w * f._magnitude for f, w in zip(functions, weights, strict=True))
        exponent = math.frexp(max(magnitude, 1 / MAX_MAGNITUDE))[1]
        self.scale = math.ldexp(1.0, VALUE_BITS - exponent)
        self.factors = [weight * self.scale for weight in weights]
        # Fixed point loses under one unit per intercept and per index step. The second term
        # covers any one evaluation in float64: a cell's bound, or the answer's value.
        self.slack = len(functions) * (1 + (points := sum(sizes.tolist()))) / self.scale
        self.slack += (len(functions) + 2 * len(sizes) + 8) * 2.0**-52 * magnitude

        self.grid = np.empty((len(sizes), 5), np.int64)
        self.grid[:, POINTS] = sizes
        for axis, derived in enumerate(self.domain.derived, decided):
            if not any(derived.name in function.over for function in functions):
                self.grid[axis, POINTS] = 1  # so that the search does not track it
        finest = functions[lengths.index(max(lengths))]
        self.lines = np.empty((3, points + len(sizes)), np.int64)
        cells = lay_cells(
            *finest._pieces[:2], finest._axes, decided * sifting, self.grid, self.lines
        )
        self._allocate(lengths, cells)
        self.bounds = self.sums[-1]
        if sifting:
            self._sift(weights)
        else:
            self.bounds[0] = magnitude
        self.passes = 0
        self.unsearched = self.ceiling = retire(self.bounds, math.inf)

    def _sift(self, weights: list[float]) -> None:
        cells = len(self.bounds)
        (owner, own, visit), (highest, height) = (
            np.empty((3, cells), np.int32),
            np.empty((2, cells)),
        )
        # The search has no use for these yet.
        tops, places = self.table.tops.view(np.float64), self.table.planes[0]
        scratch = unnamed(sieve.Scratch(owner, highest, own, visit, height, tops, places))
        for function, weight, homes in zip(self.functions, weights, self.homes, strict=True):
            pieces, axes = unnamed(function._pieces), function._axes
            sieve.add_function(
                pieces, axes, weight, self.grid, self.lines, self.sums, scratch, homes
            )
        finish_bounds(self.grid, self.lines, self.sums)

    def _allocate(self, lengths: list[int], cells: int) -> None:
        dimensions, decided = len(self.domain._tables.sizes), len(self.domain.shape)
        stops = list(itertools.accumulate(lengths))
        count = stops[-1]
        room = 4 * count + 1024
        # One block, because malloc keeps one for the next call but hands several back to the
        # system, and faulting those in again costs as much as the search.
        words = {
            "sums": cells * (dimensions + 1),
            "homes": count // 2 + 1,
            "edges": count * dimensions,
            "planes": count * (dimensions + 1),
            "tops": room,
            "members": room // 2,
        }
        block, parts = np.empty(sum(words.values()), np.int64), {}
        for name, size in words.items():
            parts[name], block = block[:size], block[size:]
        parts["sums"].fill(0)
        if cells == 1:  # nothing is sifted, and every piece is in that cell
            parts["homes"].fill(0)
        self.sums = parts["sums"].view(np.float64).reshape(-1, cells)
        homes = parts["homes"].view(np.int32)
        self.homes = [homes[start:stop] for start, stop in itertools.pairwise([0, *stops])]
        self.table = PieceTable(
            edges=parts["edges"].view(np.int32).reshape(-1, count, 2),
            planes=parts["planes"].reshape(-1, count),
            members=parts["members"].view(np.uint32),
            tops=parts["tops"],
        )
        self.stack = NodeStack(
            heads=np.zeros((_FIRST_SLOTS, 5), np.int64),
            boxes=np.empty((_FIRST_SLOTS, 3, dimensions), np.int64),
            groups=np.empty((_FIRST_SLOTS, len(stops), 2), np.int64),
            free=np.empty(_FIRST_SLOTS, np.int64),
        )
        self.state = np.array([0, NOTHING, 0, 0], np.int64)
        self.best = np.zeros(decided, np.int64)  # nothing precedes it, so empty boxes never tie
        self.progress = Progress(self.state, self.best, np.empty(decided, np.int64))

    @property
    def is_open(self) -> bool:
        """Whether some part of the domain may still hold the answer."""
        return bool(self.state[DEPTH]) or self.unsearched >= self.needed

    @property
    def needed(self) -> float:
        """The bound below which a cell cannot equal the best point."""
        return int(self.state[BEST]) / self.scale - self.slack

    @property
    def work(self) -> int:
        return int(self.state[WORK])

    def offer(self, indices: Integers) -> None:
        """Make a point the one to beat, unless it is forbidden."""
        total = 0
        for function, factor in zip(self.functions, self.factors, strict=True):
            piece, value = value_at(*function._pieces, function._axes, indices)
            if value == -math.inf:
                return
            slopes, at = function._pieces.slope[:, piece].tolist(), indices[function._axes].tolist()
            total += int(factor * function._pieces.intercept[piece])
            total += sum(int(factor * s) * index for s, index in zip(slopes, at, strict=True))
        self.state[BEST], self.best[:] = total, indices[: len(self.best)]

    def advance(self, work_limit: int) -> None:
        """Search until this much work is done in all, or the current pass ends."""
        if not self.state[DEPTH]:
            self._start_pass()
        domain, progress = unnamed(self.domain._tables), unnamed(self.progress)
        while search(unnamed(self.table), unnamed(self.stack), domain, progress, work_limit):
            if self.state[DEPTH] == len(self.stack.heads):
                self.stack = NodeStack._make(map(_doubled, self.stack))
            else:
                members, tops = _doubled(self.table.members), _doubled(self.table.tops)
                self.table = self.table._replace(members=members, tops=tops)

    def _start_pass(self) -> None:
        """Load the best cells first: their maximum rules out most of the others."""
        needed = self.needed if self.passes else self.unsearched
        head, box = self.stack.heads[0], self.stack.boxes[0]
        head.fill(0)
        enclose(self.grid, self.lines, self.bounds, needed, box)
        table, stack = unnamed(self.table), unnamed(self.stack)
        for function, factor, homes in zip(self.functions, self.factors, self.homes, strict=True):
            pieces, axes = unnamed(function._pieces), function._axes
            sieve.load(pieces, axes, factor, homes, self.bounds, needed, table, stack)
        self.stack.free[0], self.state[DEPTH], self.state[DESCENDED] = head[END], 1, 0
        self.ceiling, self.unsearched = self.unsearched, retire(self.bounds, needed)
        self.passes += 1

    def best_point(self) -> tuple[int, ...] | None:
        return tuple(self.best.tolist()) if self.state[BEST] > NOTHING else None

    def upper_bound(self) -> float:
        best, *waiting = (
            bound / self.scale if bound > NOTHING else -math.inf
            for bound in (
                int(self.state[BEST]),
                *self.stack.heads[: self.state[DEPTH], BOUND].tolist(),
            )
        )
        return max(best, self.unsearched, *(min(b, self.ceiling) for b in waiting)) + 2 * self.slack


def _doubled(array: np.ndarray) -> np.ndarray:
    return np.concatenate((array, array))
