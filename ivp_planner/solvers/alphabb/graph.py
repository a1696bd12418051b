"""Expressions as a graph in which equal parts are one node, and their derivatives."""

import math
from collections.abc import Iterable
from fractions import Fraction

from ivp_planner.errors import InputError

CONSTANT, VARIABLE, ADD, SUBTRACT, MULTIPLY, DIVIDE, REAL_POWER, MAX, GATE, HULL = range(10)
NEGATE, SQUARE, WHOLE_POWER, SQRT, EXP, LOG, SIN, COS, ATAN, TANH, ABS, KINK = range(10, 22)

MAX_NODES = 100_000
_MAX_EXACT_BITS = 1000
_MAX_WHOLE_POWER = 2**31


class Graph:
    """A node is a number, and comes after its operands. The variables are the first nodes.

    Attributes:
        nodes: Each one's operation and two operands. A whole power's second is its exponent.
        masks: The variables on which each depends, as bits.
        enclosures: For each constant, the floats on either side of it.
        rationals: The constants that are known exactly.
    """

    def __init__(self, variables: int) -> None:
        self.nodes = [(VARIABLE, index, index) for index in range(variables)]
        self.masks = [1 << index for index in range(variables)]
        self.enclosures: dict[int, tuple[float, float]] = {}
        self.rationals: dict[int, Fraction] = {}
        self._known: dict[object, int] = {}
        self._derivatives: list[dict[int, int]] = [{} for _ in range(variables)]
        self.zero, self.one, self.two = (self.rational(Fraction(k)) for k in range(3))

    def rational(self, value: Fraction) -> int:
        key = value.numerator, value.denominator
        if key not in self._known:
            near = float(value)
            low = near if near <= value else math.nextafter(near, -math.inf)
            high = near if near >= value else math.nextafter(near, math.inf)
            self.rationals[self._constant(key, low, high)] = value
        return self._known[key]

    def irrational(self, nearest: float) -> int:
        low, high = (math.nextafter(nearest, end) for end in (-math.inf, math.inf))
        return self._known.get(nearest) or self._constant(nearest, low, high)

    def _constant(self, key: object, low: float, high: float) -> int:
        node = self._append(key, (CONSTANT, 0, 0), 0)
        self.enclosures[node] = low, high
        return node

    def _append(self, key: object, step: tuple[int, int, int], mask: int) -> int:
        if len(self.nodes) >= MAX_NODES:
            raise InputError(f"the expression and its derivatives take over {MAX_NODES} operations")
        self._known[key] = len(self.nodes)
        self.nodes.append(step)
        self.masks.append(mask)
        return self._known[key]

    def apply(self, operation: int, a: int, b: int = 0) -> int:
        key = operation, a, b
        if key in self._known:
            return self._known[key]
        return self._append(key, key, self.masks[a] | (self.masks[b] if operation < NEGATE else 0))

    def _exactly(self, a: int, b: int) -> bool:
        """Return whether two nodes are rationals that are small enough to combine now."""
        exact = self.rationals
        return a in exact and b in exact and _bits(exact[a]) + _bits(exact[b]) < _MAX_EXACT_BITS

    def add(self, a: int, b: int) -> int:
        if self.zero in (a, b):
            return b if a == self.zero else a
        if self._exactly(a, b):
            return self.rational(self.rationals[a] + self.rationals[b])
        return self.apply(ADD, min(a, b), max(a, b))

    def subtract(self, a: int, b: int) -> int:
        if b == self.zero:
            return a
        if a == b:
            return self.zero
        if self._exactly(a, b):
            return self.rational(self.rationals[a] - self.rationals[b])
        return self.negate(b) if a == self.zero else self.apply(SUBTRACT, a, b)

    def negate(self, a: int) -> int:
        if a in self.rationals:
            return self.rational(-self.rationals[a])
        return self.nodes[a][1] if self.nodes[a][0] == NEGATE else self.apply(NEGATE, a)

    def multiply(self, a: int, b: int) -> int:
        if self.zero in (a, b):
            return self.zero
        if self.one in (a, b):
            return b if a == self.one else a
        if self._exactly(a, b):
            return self.rational(self.rationals[a] * self.rationals[b])
        return self.apply(SQUARE, a) if a == b else self.apply(MULTIPLY, min(a, b), max(a, b))

    def divide(self, a: int, b: int) -> int:
        if a == self.zero or b == self.one:
            return a
        if b != self.zero and self._exactly(a, b):
            return self.rational(self.rationals[a] / self.rationals[b])
        return self.apply(DIVIDE, a, b)

    def power(self, a: int, exponent: Fraction) -> int:
        if exponent.denominator > 1:
            if exponent == 0.5:
                return self.apply(SQRT, a)
            return self.apply(REAL_POWER, a, self.rational(exponent))
        times = exponent.numerator
        if abs(times) > _MAX_WHOLE_POWER:
            raise InputError(f"a whole exponent may be at most {_MAX_WHOLE_POWER}")
        if times < 0:
            return self.power(self.divide(self.one, a), -exponent)
        if a in self.rationals and _bits(self.rationals[a]) * times < _MAX_EXACT_BITS:
            return self.rational(self.rationals[a] ** times)
        if times < 3:
            return self.multiply(a, a) if times == 2 else (self.one, a)[times]
        return self.apply(WHOLE_POWER, a, times)

    def maximum(self, a: int, b: int) -> int:
        if a in self.rationals and b in self.rationals:
            return a if self.rationals[a] > self.rationals[b] else b
        return a if a == b else self.apply(MAX, min(a, b), max(a, b))

    def _select(self, sign: int, above: int, below: int) -> int:
        """Return `above` where `sign` is positive, `below` where negative, and both at 0."""
        if above == below:
            return above
        sides = self.apply(GATE, sign, above), self.apply(GATE, self.negate(sign), below)
        return self.apply(HULL, *sides)

    def needed(self, outputs: Iterable[int], mask: int = 0) -> list[int]:
        """Return the nodes that these need, in order; with a mask, only those that it affects."""
        seen: set[int] = set()
        waiting = list(outputs)
        while waiting:
            node = waiting.pop()
            if node not in seen and (not mask or self.masks[node] & mask):
                seen.add(node)
                operation, a, b = self.nodes[node]
                if operation > VARIABLE:
                    waiting += (a, b) if operation < NEGATE else (a,)
        return sorted(seen)

    def derivative(self, output: int, variable: int) -> int:
        known = self._derivatives[variable]
        for node in self.needed([output], 1 << variable):
            if node not in known:
                operation, a, b = self.nodes[node]
                da, db = known.get(a, self.zero), known.get(b, self.zero)
                if operation in (VARIABLE, GATE):  # a gate's hull looks through it
                    known[node] = self.one
                elif operation == HULL:
                    known[node] = self._across_kink(*self.nodes[a][1:], self.nodes[b][2], known)
                else:
                    known[node] = self._chain(node, da, db)
        return known.get(output, self.zero)

    def _across_kink(self, sign: int, above: int, below: int, known: dict[int, int]) -> int:
        """A kink is the limit of ever sharper bends, whose curvature is anything from 0 up."""
        rate, *sides = (known.get(each, self.zero) for each in (sign, above, below))
        jump = self.multiply(self.subtract(above, below), rate)
        return self.add(self._select(sign, *sides), self.multiply(self.apply(KINK, sign), jump))

    def _chain(self, node: int, da: int, db: int) -> int:
        (operation, a, b), times = self.nodes[node], self.multiply
        if operation == ADD:
            return self.add(da, db)
        if operation == SUBTRACT:
            return self.subtract(da, db)
        if operation == MULTIPLY:
            return self.add(times(da, b), times(a, db))
        if operation == DIVIDE:
            return self.divide(self.subtract(da, times(node, db)), b)
        if operation == NEGATE:
            return self.negate(da)
        if operation == SQUARE:
            return times(self.two, times(a, da))
        if operation in (WHOLE_POWER, REAL_POWER):
            exponent = Fraction(b) if operation == WHOLE_POWER else self.rationals[b]
            return times(times(self.rational(exponent), da), self.power(a, exponent - 1))
        if operation == SQRT:
            return self.divide(da, times(self.two, node))
        if operation == EXP:
            return times(da, node)
        if operation == LOG:
            return self.divide(da, a)
        if operation == ATAN:
            return self.divide(da, self.add(self.one, times(a, a)))
        if operation == TANH:
            return times(da, self.subtract(self.one, times(node, node)))
        if operation == ABS:
            return self._select(a, da, self.negate(da))
        if operation == MAX:
            return self._select(self.subtract(a, b), da, db)
        if operation == SIN:
            return times(da, self.apply(COS, a))
        return times(self.negate(da), self.apply(SIN, a))


def _bits(value: Fraction) -> int:
    return max(value.numerator.bit_length(), value.denominator.bit_length())
