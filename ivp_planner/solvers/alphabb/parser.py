"""Read an expression by recursive descent. The text is data, and is never run."""

import enum
import functools
import math
import re
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from ivp_planner.errors import InputError
from ivp_planner.solvers.alphabb.graph import ABS, ATAN, COS, EXP, LOG, SIN, SQRT, TANH, Graph

MAX_CHARACTERS = 20_000
MAX_NESTING = 64
NAME = re.compile(r"[^\W\d]\w*")
RESERVED = ("sin", "cos", "tan", "exp", "log", "ln", "sqrt")  # other functions may name variables

_OPERATIONS = {"sin": SIN, "cos": COS, "exp": EXP, "log": LOG, "ln": LOG, "sqrt": SQRT}
_OPERATIONS |= {"abs": ABS, "atan": ATAN, "arctan": ATAN, "tanh": TANH}
_FUNCTIONS = sorted([*_OPERATIONS, "tan", "min", "max"])
_CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e, "E": math.e}
_NUMBER = re.compile(r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE]([-+]?[0-9]+))?")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|{NAME.pattern}|\*\*|\S")
_TYPOGRAPHY = str.maketrans("\u2212\u00d7\u00b7\u00f7\ufeff\u200b", "-**/  ")
_MAX_DIGITS = 100


class Need(enum.Enum):
    """What a node must be, as the fault that it otherwise is."""

    NONZERO = "divides by zero"
    POSITIVE = "needs a positive number"
    NONNEGATIVE = "takes the root of a negative number"


class Guard(NamedTuple):
    node: int
    need: Need
    text: str


class Expression(NamedTuple):
    """`guards` has the inner ones first."""

    graph: Graph
    output: int
    guards: list[Guard]


def parse(text: str, names: Sequence[str]) -> Expression:
    if not isinstance(text, str):
        raise InputError(f"the expression must be text, not {type(text).__name__}")
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"the expression is longer than the limit of {MAX_CHARACTERS} characters")
    if not text.strip():
        raise InputError("the expression is empty")
    parser = _Parser(text.translate(_TYPOGRAPHY), names)
    output = parser.sum()
    parser.expect("")
    return Expression(parser.graph, output, list(parser.guards.values()))


class _Parser:
    def __init__(self, text: str, names: Sequence[str]) -> None:
        self._text, self._names = text, list(names)
        self._tokens = [(found.group(), found.start()) for found in _TOKEN.finditer(text)]
        self._tokens.append(("", len(text)))
        self._at = self._depth = 0
        self.graph = Graph(len(names))
        self.guards: dict[tuple[int, Need], Guard] = {}

    def _take(self, *symbols: str) -> str:
        token = self._tokens[self._at][0]
        if token not in symbols:
            return ""
        self._at += 1
        return token

    def _fault(self, cause: str) -> InputError:
        return InputError(f"the expression, at character {self._tokens[self._at][1] + 1}: {cause}")

    def _unexpected(self, wanted: str) -> InputError:
        token = self._tokens[self._at][0]
        return self._fault(f"expected {wanted}, not {f'{token!r:.40}' if token else 'the end'}")

    def expect(self, symbol: str) -> None:
        if self._tokens[self._at][0] != symbol:
            wanted = {"": "an operator such as *", "(": "'('", ")": "an operator or ')'"}
            raise self._unexpected(wanted[symbol])
        self._at += 1

    def _guard(self, node: int, need: Need, first: int) -> None:
        text = " ".join(self._text[self._tokens[first][1] : self._tokens[self._at][1]].split())
        text = text if len(text) <= 60 else f"...{text[-57:]}"
        self.guards.setdefault((node, need), Guard(node, need, text))

    def sum(self) -> int:
        node = self._product()
        while sign := self._take("+", "-"):
            node = (self.graph.add if sign == "+" else self.graph.subtract)(node, self._product())
        return node

    def _product(self) -> int:
        first, node = self._at, self._signed()
        while sign := self._take("*", "/"):
            other = self._signed()
            if sign == "/":
                self._guard(other, Need.NONZERO, first)
            node = (self.graph.multiply if sign == "*" else self.graph.divide)(node, other)
        return node

    def _signed(self) -> int:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise self._fault(f"nested more than {MAX_NESTING} deep")
        if sign := self._take("+", "-"):
            node = self._signed() if sign == "+" else self.graph.negate(self._signed())
        else:
            node = self._power()
        self._depth -= 1
        return node

    def _power(self) -> int:
        graph, first, base = self.graph, self._at, self._atom()
        if not self._take("^", "**"):
            return base
        exponent = self._signed()
        if (exact := graph.rationals.get(exponent)) is None:
            self._guard(base, Need.POSITIVE, first)
            return graph.apply(EXP, graph.multiply(exponent, graph.apply(LOG, base)))
        if exact.denominator > 1:
            self._guard(base, Need.POSITIVE if exact < 0 else Need.NONNEGATIVE, first)
        elif exact < 0:
            self._guard(base, Need.NONZERO, first)
        return graph.power(base, exact)

    def _atom(self) -> int:
        token = self._tokens[self._at][0]
        if self._take("("):
            node = self.sum()
            self.expect(")")
            return node
        called = token and self._tokens[self._at + 1][0] == "("
        if token.lower() in _FUNCTIONS and (called or token not in self._names):
            return self._call(token.lower())
        if token in self._names:
            node = self._names.index(token)
        elif token in _CONSTANTS:
            node = self.graph.irrational(_CONSTANTS[token])
        elif number := _NUMBER.fullmatch(token):
            if len(token) > _MAX_DIGITS or abs(int(number[1] or 0)) > 400 or float(token) > 1e300:
                raise self._fault(f"the number {token:.20} is too long, too large or too small")
            node = self.graph.rational(Fraction(token))
        elif not NAME.fullmatch(token):
            raise self._unexpected("a number, a name or '('")
        elif called:
            raise self._fault(f"unknown function {token!r:.40}; there are {', '.join(_FUNCTIONS)}")
        else:
            declared = ", ".join(self._names)
            raise self._fault(f"unknown name {token!r:.40}; the variables are {declared:.200}")
        self._at += 1
        return node

    def _call(self, name: str) -> int:
        graph, first = self.graph, self._at
        self._at += 1
        self.expect("(")
        if name in ("min", "max"):
            return self._extreme(name)
        argument = self.sum()
        self.expect(")")
        if name == "tan":
            self._guard(graph.apply(COS, argument), Need.NONZERO, first)
            return graph.divide(graph.apply(SIN, argument), graph.apply(COS, argument))
        operation = _OPERATIONS[name]
        if operation in (SQRT, LOG):
            self._guard(argument, Need.POSITIVE if operation == LOG else Need.NONNEGATIVE, first)
        return graph.apply(operation, argument)

    def _extreme(self, name: str) -> int:
        graph, arguments = self.graph, [self.sum()]
        while self._take(","):
            arguments.append(self.sum())
        if len(arguments) < 2:
            raise self._unexpected(f"a comma and a second argument of {name}")
        self.expect(")")
        if name == "max":
            return functools.reduce(graph.maximum, arguments)
        return graph.negate(functools.reduce(graph.maximum, map(graph.negate, arguments)))
