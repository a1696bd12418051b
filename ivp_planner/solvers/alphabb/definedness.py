"""Prove that an expression is defined all over a box, or say where it is not."""

import heapq
import itertools
from collections.abc import Sequence

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.numerics.arrays import Floats
from ivp_planner.solvers.alphabb.parser import Expression, Guard, Need
from ivp_planner.solvers.alphabb.tape import VALUE, Tape, enclose

_STEP_BUDGET = 30_000_000
_STEPS_PER_CALL = 300
_FINEST_SHARE = 2.0**-48
_NEGLIGIBLE_RADICAND = 1e-15


def prove_defined(expression: Expression, tape: Tape, box: Floats, names: Sequence[str]) -> None:
    prover = _Prover(tape, box, names)
    whole = prover.enclosures(box[0], box[1]).copy()
    for guard in expression.guards:
        low, high = whole[guard.node]
        if not (low > 0 or (guard.need is Need.NONZERO and high < 0)):
            mask = expression.graph.masks[guard.node]
            prover.prove(guard, np.array([mask >> index & 1 for index in range(len(names))], bool))


class _Prover:
    def __init__(self, tape: Tape, box: Floats, names: Sequence[str]) -> None:
        self._tape, self._box, self._names = tape, box, names
        self._calls_left = _STEP_BUDGET // (_STEPS_PER_CALL + int(tape.stages[VALUE]))

    def enclosures(self, low: Floats, high: Floats) -> Floats:
        self._calls_left -= 1
        enclose(self._tape, low, high, VALUE)
        return self._tape.values

    def prove(self, guard: Guard, matters: Floats) -> None:
        """Halve the boxes whose bound is lowest, and try a few points in each."""
        centre, sizes = self._box.mean(axis=0), np.maximum(self._box[1] - self._box[0], 1e-300)
        is_divisor, may_be_zero = guard.need is Need.NONZERO, guard.need is Need.NONNEGATIVE
        negative = is_divisor and self.enclosures(centre, centre)[guard.node, 1] < 0

        def signed(low: Floats, high: Floats) -> tuple[float, float]:
            least, most = self.enclosures(low, high)[guard.node].tolist()
            return (-most, -least) if negative else (least, most)

        def place(x: Floats) -> str:
            named = itertools.compress(zip(self._names, x.tolist(), strict=True), matters)
            return ", ".join(f"{name} = {value:.6g}" for name, value in named) or "every point"

        ties = itertools.count()
        waiting = [(signed(*self._box)[0], next(ties), self._box)]
        while waiting and (lowest := heapq.heappop(waiting))[0] <= 0:
            bound, _, box = lowest
            middle = box.mean(axis=0)
            for point in (np.clip(0.0, *box), box[0], box[1], middle):
                least, most = signed(point, point)
                if most < 0 or (least <= 0 and not may_be_zero):
                    where = f"at {place(point)}"
                    if is_divisor and most < 0:
                        where = f"between {place(centre)} and {place(point)}"
                    raise InputError(
                        f"the expression is undefined on the box: {guard.text} "
                        f"{guard.need.value} {where}"
                    )
            if may_be_zero and -bound <= 8 * (most - least) + _NEGLIGIBLE_RADICAND < 1e-6:
                continue
            shares = matters * (box[1] - box[0]) / sizes
            if shares.max() < _FINEST_SHARE or self._calls_left < 0:
                raise InputError(
                    f"the expression may be undefined on the box: cannot rule out that "
                    f"{guard.text} {guard.need.value} near {place(middle)}"
                )
            for side in (0, 1):
                half = box.copy()
                half[side, shares.argmax()] = middle[shares.argmax()]
                heapq.heappush(waiting, (signed(*half)[0], next(ties), half))
