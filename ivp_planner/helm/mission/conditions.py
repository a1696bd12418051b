"""Run conditions, such as `deployed and mode == "survey"`. They are parsed, and never executed."""

import ast
import operator
import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any

from ivp_planner.errors import InputError

Value = bool | float | str
Condition = Callable[[Mapping[str, Value]], Any]

MAX_LENGTH = 300
_RESERVED = re.compile(r"and|or|not|true|false|[-+.\d]*\d(e[-+]?\d+)?|\W+")
_KINDS = {bool: "true or false", float: "a number", str: "text"}
_COMPARISONS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}


def kind_of(value: Value) -> str:
    return _KINDS[type(value)]


def parse_condition(text: str, known: Mapping[str, Value]) -> Condition:
    """Return a test of the flags. `known` has a value of the right kind for every name."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"longer than {MAX_LENGTH} characters")
    text = " ".join(text.lower().split())
    code, names = _with_plain_names(text, known)
    test = _parsed(text, code, {plain: known[name] for plain, name in names.items()}, names)
    return lambda flags: test({plain: flags[name] for plain, name in names.items()})


def _with_plain_names(text: str, known: Mapping[str, Value]) -> tuple[str, dict[str, str]]:
    """Return the text with each flag named so that Python parses it, and what each name stands for.

    A flag that is named like an operator, a truth value or a number must be put in backticks.
    """
    bare = sorted((name for name in known if not _RESERVED.fullmatch(name)), key=len, reverse=True)
    pattern = (
        rf"""("[^"]*"|'[^']*')|`([^`]*)`|(?<![\w.])({"|".join(map(re.escape, bare))})(?![\w.])"""
    )
    names: dict[str, str] = {}

    def rename(match: re.Match[str]) -> str:
        if match[1] or not (name := match[2] or match[3]):
            return match[0]
        if name not in known:
            raise InputError(f"unknown flag {name!r}; declare it under flags")
        names[plain := f"F{list(known).index(name)}"] = name
        return plain

    return re.sub(pattern, rename, text), names


def _parsed(
    text: str, code: str, known: Mapping[str, Value], names: Mapping[str, str]
) -> Condition:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(code, mode="eval").body
        return _truth(tree, known)
    except InputError as error:  # the text is in lower case, so these names are all ours
        raise InputError(
            re.sub(r"\bF\d+\b", lambda it: names.get(it[0], it[0]), str(error))
        ) from None
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
        hint = "; compare with ==" if " = " in text else ""
        raise InputError(f"not a condition: {text!r:.60}{hint}") from None


def _truth(node: ast.expr, known: Mapping[str, Value]) -> Condition:
    term = _term(node, known)
    if not isinstance(term(known), bool):
        raise InputError(f"{ast.unparse(node)} is {kind_of(term(known))}, not true or false")
    return term


def _term(node: ast.expr, known: Mapping[str, Value]) -> Condition:
    match node:
        case ast.BoolOp(op, values):
            parts = [_truth(value, known) for value in values]
            join = all if isinstance(op, ast.And) else any
            return lambda flags: join(part(flags) for part in parts)
        case ast.UnaryOp(ast.Not(), operand):
            inner = _truth(operand, known)
            return lambda flags: not inner(flags)
        case ast.Compare(left, ops, comparators) if all(type(op) in _COMPARISONS for op in ops):
            terms = [_term(each, known) for each in (left, *comparators)]
            kinds = {kind_of(term(known)) for term in terms}
            if len(kinds) > 1:
                raise InputError(f"{ast.unparse(node)} compares {' with '.join(sorted(kinds))}")
            tests = list(
                zip([_COMPARISONS[type(op)] for op in ops], terms, terms[1:], strict=False)
            )
            return lambda flags: all(test(a(flags), b(flags)) for test, a, b in tests)
        case ast.Name("true" | "false" as word):
            return lambda flags: word == "true"
        case ast.Name(name):
            if name not in known:
                raise InputError(f"unknown flag {name!r}; declare it under flags, or quote text")
            return lambda flags: flags[name]
        case ast.Constant(str(text)):
            return lambda flags: text
        case ast.Constant(int(number) | float(number)):
            value = float(number)
            return lambda flags: value
        case ast.UnaryOp(ast.USub(), ast.Constant(int(number) | float(number))):
            value = -float(number)
            return lambda flags: value
    raise InputError(
        f"{ast.unparse(node):.60}: only flags, comparisons, and, or and not are allowed"
    )
