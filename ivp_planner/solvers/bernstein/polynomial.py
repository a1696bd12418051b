"""A polynomial in several variables, as a list of terms."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ivp_planner.errors import InputError
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.checks import real_array

MAX_VARIABLES = 16
MAX_DEGREE = 32
MAX_PATCH = 2**18
MAX_MAGNITUDE = 1e100


class Polynomial:
    """A sum of terms, each a row `[exponent of x0, ..., exponent of x(n-1), coefficient]`.

    Like terms are added, and the sum is rounded once. The solver's guarantees are for the float64
    coefficients that result, which `terms` shows.

    Attributes:
        degrees: The highest exponent of each variable.

    Raises:
        InputError: An exponent is not a whole number from 0 to 32, a coefficient is not finite,
            there are over 16 variables, or the product of (degree + 1) exceeds 262144.
    """

    def __init__(self, terms: ArrayLike) -> None:
        rows = real_array("a polynomial's list of terms", terms).astype(np.float64)
        if rows.ndim != 2 or not len(rows) or rows.shape[1] < 2:
            raise InputError("a polynomial needs a list of terms [exponent, ..., coefficient]")
        powers, coefficients = rows[:, :-1], rows[:, -1]
        if not (np.abs(coefficients) <= MAX_MAGNITUDE).all():
            raise InputError(f"a coefficient is NaN, infinite or beyond {MAX_MAGNITUDE:g}")
        if not ((powers >= 0) & (powers == np.floor(powers))).all():
            raise InputError("exponents must be whole numbers, and not negative")
        if not coefficients.all():
            powers = np.where(coefficients[:, None] == 0, 0.0, powers)
        _check_size(powers.max(axis=0).tolist())
        exponents = powers.astype(np.int64)
        self.degrees: tuple[int, ...] = tuple(exponents.max(axis=0).tolist())
        places = np.ravel_multi_index(tuple(exponents.T), [degree + 1 for degree in self.degrees])
        order = np.argsort(places, kind="stable")
        places, exponents, coefficients = places[order], exponents[order], coefficients[order]
        if (places[1:] == places[:-1]).any():
            places, starts = np.unique(places, return_index=True)
            sums = [math.fsum(like) for like in np.split(coefficients, starts[1:])]
            exponents, coefficients = exponents[starts], np.array(sums)
        self._is_quadratic = bool(exponents.sum(axis=1).max() <= 2)
        self._places, self._exponents, self._coefficients = places, exponents, coefficients

    @classmethod
    def from_sympy(cls, expression: Any, variables: Sequence[Any]) -> "Polynomial":
        """Expand a sympy expression in these symbols, rounding each coefficient to float64."""
        import sympy

        variables = list(variables)
        symbols = all(isinstance(variable, sympy.Symbol) for variable in variables)
        if not variables or not symbols or len(set(variables)) < len(variables):
            raise InputError("variables must be a list of different sympy symbols")
        if isinstance(expression, sympy.Poly):
            expression = expression.as_expr()
        if not isinstance(expression, (sympy.Expr, int, float)):
            raise InputError(f"expected a sympy expression, not {type(expression).__name__}")
        expression = sympy.sympify(expression, strict=True)
        _check_size(_degrees_unexpanded(expression, variables))
        terms = sympy.Poly(expression, *variables).terms()
        return cls([[*powers, float(coefficient)] for powers, coefficient in terms])

    @property
    def terms(self) -> Floats:
        """The terms in order of their exponents, shape (terms, variables + 1)."""
        return np.column_stack((self._exponents, self._coefficients))

    def __call__(self, x: ArrayLike) -> Floats:
        """Evaluate in plain float64 at points of shape (..., variables)."""
        points = real_array("x", x).astype(np.float64)
        if points.shape[-1:] != (len(self.degrees),):
            raise InputError(f"x must have shape (..., {len(self.degrees)}), not {points.shape}")
        return np.prod(points[..., None, :] ** self._exponents, axis=-1) @ self._coefficients

    def __repr__(self) -> str:
        return f"<Polynomial of {len(self._places)} terms with degrees {self.degrees}>"


def _check_size(degrees: Sequence[float]) -> None:
    if len(degrees) > MAX_VARIABLES:
        raise InputError(f"{len(degrees)} variables exceed the limit of {MAX_VARIABLES}")
    if max(degrees) > MAX_DEGREE:
        raise InputError(f"a variable's degree exceeds the limit of {MAX_DEGREE}")
    if (size := int(math.prod(degree + 1 for degree in degrees))) > MAX_PATCH:
        raise InputError(
            f"the degrees need {size} Bernstein coefficients; the limit is {MAX_PATCH}"
        )


def _degrees_unexpanded(expression: Any, variables: list[Any]) -> list[int]:
    """Bound the degrees first, because expanding a huge power would not end."""
    if expression in variables or (expression.is_number and expression.is_real):
        return [int(expression == variable) for variable in variables]
    if expression.is_Pow and expression.exp.is_Integer and expression.exp >= 0:
        return [int(expression.exp) * d for d in _degrees_unexpanded(expression.base, variables)]
    if expression.is_Add or expression.is_Mul:
        parts = [_degrees_unexpanded(part, variables) for part in expression.args]
        return [max(d) if expression.is_Add else sum(d) for d in zip(*parts, strict=True)]
    raise InputError(f"{expression} is not a real polynomial in {', '.join(map(str, variables))}")
