"""Polynomial optimisation problems in JSON."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ivp_planner.errors import InputError
from ivp_planner.formats.text.documents import read_json, refuse_misspelt
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.checks import real
from ivp_planner.solvers.bernstein import Polynomial
from ivp_planner.solvers.bernstein.solver import MAX_CONSTRAINTS, checked_bounds

_TOLERANCES = ("tolerance", "equality_tolerance", "step_tolerance")
_KEYS = ("version", "bounds", "cost", "inequalities", "equalities", *_TOLERANCES)


@dataclass(frozen=True)
class PolynomialProblem:
    """The arguments of `bernstein.minimize`. `tolerances` has only those that the file gives."""

    cost: Polynomial
    bounds: Floats
    inequalities: list[Polynomial]
    equalities: list[Polynomial]
    tolerances: dict[str, float]


def read_polynomial_problem(path: Path) -> PolynomialProblem:
    content = {key: value for key, value in read_json(path).items() if value is not None}
    refuse_misspelt(content, _KEYS, path)
    try:
        return _problem(content)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _problem(content: dict[str, Any]) -> PolynomialProblem:
    _check_keys(content)
    bounds = checked_bounds(content["bounds"])
    kinds = {kind: content.get(kind, []) for kind in ("inequalities", "equalities")}
    for kind, listed in kinds.items():
        if not isinstance(listed, list):
            raise InputError(f"{kind} must be a list of polynomials")
    if sum(map(len, kinds.values())) > MAX_CONSTRAINTS:
        raise InputError(f"there are more constraints than the limit of {MAX_CONSTRAINTS}")
    cost = _polynomial("cost", content["cost"], len(bounds))
    inequalities, equalities = (
        [_polynomial(f"{kind}[{place}]", terms, len(bounds)) for place, terms in enumerate(listed)]
        for kind, listed in kinds.items()
    )
    tolerances = {key: real(key, content[key], 0.0) for key in _TOLERANCES if key in content}
    return PolynomialProblem(cost, bounds, inequalities, equalities, tolerances)


def _check_keys(content: dict[str, Any]) -> None:
    if "constraints" in content:
        raise InputError("unknown key 'constraints'; did you mean 'inequalities'?")
    for key in "bounds", "cost":
        if key not in content:
            raise InputError(f"missing the key {key!r}")
    if content.get("version", 1) != 1:
        raise InputError("only version 1 is supported")


def _polynomial(name: str, terms: Any, variables: int) -> Polynomial:
    def is_term(term: Any) -> bool:
        shaped = isinstance(term, list) and len(term) == variables + 1
        return shaped and all(type(number) in (int, float) for number in term)

    if not isinstance(terms, list) or not all(map(is_term, terms)):
        raise InputError(
            f"{name}: each term must be numbers: {variables} exponents, then a coefficient"
        )
    try:
        return Polynomial(terms or [[0] * (variables + 1)])
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
