"""Pack a problem into arrays for the kernels.

Constraints of one kind with the same degrees form a group. A group's members share a list of
terms, and the kernels work on all of them side by side. Group 0 is the cost.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.numerics.arrays import Floats, Integers
from ivp_planner.numerics.jit import entry
from ivp_planner.solvers.bernstein.polynomial import MAX_MAGNITUDE, Polynomial

TINY = 1e-200
"""Covers underflow: 2**-1075 an operation, magnified by at most `MAX_MAGNITUDE`."""

MAX_MEMBERS = 56
"""A group's undecided members are the bits of one integer."""
MAX_TOTAL_PATCH = 2**24
_SMALL_PATCH = 27  # up to here a patch is as cheap as the closed form, and tighter in corners
_GROUP_PATCH = 2**13  # keeps a group's working arrays in the processor's cache

FIRST_TERM, TERMS, FIRST_COEFFICIENT, MEMBERS, SIZE, EQUALITY, QUADRATIC, CURVED, DEGREES = range(9)


class Model(NamedTuple):
    """A problem in `n` variables. It is not changed by the search."""

    groups: Integers
    """(groups, DEGREES + n). `SIZE` counts a member's patch, or its possible terms if it is
    enclosed as a `QUADRATIC`. `CURVED` has a bit for each variable in a non-linear term."""
    terms: Integers
    """(terms, n + 1): exponents, then the first axis in which the term differs from the last."""
    coefficients: Floats
    """Each group's (terms, members) matrix, flattened."""
    bounds: Floats
    """(n, 2)."""
    tolerance: float
    equality_tolerance: float
    step_tolerance: float


class Scratch(NamedTuple):
    """One thread's working memory."""

    basis: Floats
    """[axis, d, e, i]: Bernstein coefficient i, in degree d, of x**e on the box."""
    powers: Floats
    """(n, highest degree + 1)."""
    patches: Floats
    """Rows 0 and 1 take turns in `patch.expand`, and rows 2 to 5 and 6 to 9 in `patch.summarise`,
    which keeps slopes in row 10."""
    members: Integers
    summary: Floats
    """What `patch.summarise` reports, one column per member."""
    rows: Floats
    """The box's linear relaxation, which `relaxation` describes."""
    offsets: Floats
    owners: Integers
    """The group and member behind each row."""
    simplex: Floats
    active: Integers
    vectors: Floats


def pack(
    cost: Polynomial,
    inequalities: Sequence[Polynomial],
    equalities: Sequence[Polynomial],
    bounds: Floats,
    tolerances: tuple[float, float, float],
) -> Model:
    """Group the polynomials, refusing a problem that is too large or could overflow."""
    kinds: dict[tuple[int, bool, tuple[int, ...]], list[Polynomial]] = {}
    for equality, constraints in enumerate((inequalities, equalities)):
        for polynomial in constraints:
            kind = (equality, polynomial._is_quadratic, polynomial.degrees)
            kinds.setdefault(kind, []).append(polynomial)
    groups, exponents, coefficients = [], [], []
    first_term = first_coefficient = total = 0
    cost_kind = (0, cost._is_quadratic, cost.degrees)
    for (equality, is_quadratic, degrees), alike in [(cost_kind, [cost]), *kinds.items()]:
        size = math.prod(degree + 1 for degree in degrees)
        closed_form = is_quadratic and size > _SMALL_PATCH
        size = math.comb(len(degrees) + 2, 2) if closed_form else size
        total += size * len(alike)
        if total > MAX_TOTAL_PATCH:
            raise InputError(f"the problem needs over {MAX_TOTAL_PATCH} Bernstein coefficients")
        support, matrix = _side_by_side(alike)
        width = min(max(_GROUP_PATCH // size, 1), MAX_MEMBERS)
        exponents.append(support)
        for start in range(0, len(alike), width):
            part = matrix[:, start : start + width]
            place = (first_term, len(support), first_coefficient, part.shape[1])
            groups.append((*place, size, equality, closed_form, 0, *degrees))
            coefficients.append(part.ravel())
            first_coefficient += part.size
        first_term += len(support)
    terms = np.empty((first_term, len(bounds) + 1), np.int64)
    terms[:, :-1] = np.concatenate(exponents)
    model = Model(
        np.array(groups, np.int64), terms, np.concatenate(coefficients), bounds, *tolerances
    )
    if not _annotate(model.groups, terms, model.coefficients, bounds):
        raise InputError(f"a term exceeds {MAX_MAGNITUDE:g} within the bounds; rescale the problem")
    return model


def _side_by_side(alike: list[Polynomial]) -> tuple[Integers, Floats]:
    """Return the exponents that any of them has, and their coefficients as columns."""
    if len(alike) == 1:
        return alike[0]._exponents, alike[0]._coefficients[:, None]
    places = np.concatenate([polynomial._places for polynomial in alike])
    shape = [degree + 1 for degree in alike[0].degrees]
    used = np.bincount(places).nonzero()[0]
    columns = np.arange(len(alike)).repeat([len(polynomial._places) for polynomial in alike])
    matrix = np.zeros((len(used), len(alike)))
    matrix[used.searchsorted(places), columns] = np.concatenate([p._coefficients for p in alike])
    return np.array(np.unravel_index(used, shape)).T, matrix


@entry
def _annotate(groups: Integers, terms: Integers, coefficients: Floats, bounds: Floats) -> bool:
    """Fill in `CURVED` and the terms' last column. Return whether all terms stay in range."""
    variables = len(bounds)
    for group in groups:
        for place in range(group[TERMS]):
            term, used, degree, largest = group[FIRST_TERM] + place, 0, 0, 1.0
            terms[term, variables] = -1
            for axis in range(variables - 1, -1, -1):
                if place and terms[term, axis] != terms[term - 1, axis]:
                    terms[term, variables] = axis
                for _ in range(terms[term, axis]):
                    largest *= max(1.0, abs(bounds[axis, 0]), abs(bounds[axis, 1]))
                    used, degree = used | 1 << axis, degree + 1
            group[CURVED] |= used if degree > 1 else 0
            for member in range(group[MEMBERS]):
                size = abs(coefficients[group[FIRST_COEFFICIENT] + place * group[MEMBERS] + member])
                if largest * max(size, 1.0) > MAX_MAGNITUDE:
                    return False
    return True


def make_scratch(model: Model, constraints: int) -> Scratch:
    """Allocate working memory for a model with this many constraints."""
    variables, groups = len(model.bounds), model.groups
    order = int(groups[:, DEGREES:].max()) + 1
    return Scratch(
        basis=np.zeros((variables, order, order, order)),
        powers=np.ones((variables, order)),
        patches=np.empty((11, int((groups[:, SIZE] * groups[:, MEMBERS]).max()) + 8)),
        members=np.empty(MAX_MEMBERS, np.int64),
        summary=np.empty((5 + 3 * variables, MAX_MEMBERS)),
        rows=np.empty((2 * constraints + 4, 2 * variables + 2)),
        offsets=np.empty(2 * constraints + 1),
        owners=np.empty((2 * constraints + 2, 3), np.int64),
        simplex=np.empty((variables + 3, variables + 1)),
        active=np.empty(variables + 1, np.int64),
        vectors=np.empty((5, variables)),
    )
