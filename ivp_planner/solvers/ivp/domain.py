"""The decision space: discrete variables, and quantities derived from them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ivp_planner.errors import InputError
from ivp_planner.numerics.arrays import Floats, Int32s, Integers
from ivp_planner.numerics.checks import real, real_array, whole

MAX_VARIABLES = 256
MAX_POINTS = 2**20
MAX_TOTAL_POINTS = 2**22
MAX_TABLE = 2**24
BLOCK_BITS = 2
"""A derived variable also has a coarse table, of its range over blocks of 4 points a side."""


@dataclass(frozen=True)
class Variable:
    """`points` evenly spaced values from `low` to `high`.

    If the variable `wraps`, `high` is the same place as `low` and is not itself a point.
    """

    name: str
    low: float
    high: float
    points: int
    wraps: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise InputError("a variable needs a name")
        points = whole(f"{self.name}: points", self.points, 1, MAX_POINTS)
        low, high = real(f"{self.name}: low", self.low), real(f"{self.name}: high", self.high)
        if high < low or (high == low and (points > 1 or self.wraps)):
            raise InputError(f"{self.name}: high ({high:g}) must be above low ({low:g})")
        real(f"{self.name}: high - low", high - low)

    @cached_property
    def step(self) -> float:
        """The distance between neighbouring points."""
        return (self.high - self.low) / max(self.points - (not self.wraps), 1)

    @cached_property
    def values(self) -> Floats:
        """The real value of each point, shape (points,), read-only."""
        values = np.linspace(float(self.low), float(self.high), self.points, not self.wraps)
        values.flags.writeable = False
        return values

    def _nearest(self, values: NDArray[Any]) -> Int32s:
        steps = np.rint((values - self.low) / (self.step or 1.0))
        inside = steps % self.points if self.wraps else np.clip(steps, 0, self.points - 1)
        return inside.astype(np.int32)


@dataclass(frozen=True)
class Derived(Variable):
    """A quantity that follows from the decision, such as the position that it leads to.

    Pieces may have intervals and slopes over it, which makes them non-rectilinear. `formula` is
    vectorised and takes one array per variable named in `over`. Its result is rounded to the
    nearest of this variable's points; results outside `low` to `high` wrap or stay at the end.
    """

    _: KW_ONLY
    over: Sequence[str]
    formula: Callable[..., ArrayLike]


class Tables(NamedTuple):
    """A domain as the kernels read it.

    Attributes:
        sizes: (variables,), each one's number of points, with the derived ones last.
        indices: the derived variables' indices at all points and over all blocks, end to end.
        layout: (derived, 2, 2 + decided). For the fine and then the coarse table: where its minima
            start, where its maxima start, and a stride for each decided variable, which is 0 if
            the formula does not use it.
    """

    sizes: Integers
    indices: Int32s
    layout: Integers


class Domain:
    """Every combination of the points of some variables.

    Making one tabulates its derived variables, so keep it rather than making it for each solve.

    Attributes:
        variables: The variables that are decided, in order; a point has one index for each.
        derived: The derived variables.
        shape: The number of points of each of `variables`.
    """

    def __init__(self, *variables: Variable) -> None:
        if not all(isinstance(variable, Variable) for variable in variables):
            raise InputError("a domain is made of Variable and Derived arguments")
        self.variables = tuple(v for v in variables if not isinstance(v, Derived))
        self.derived = tuple(v for v in variables if isinstance(v, Derived))
        if not self.variables:
            raise InputError("a domain needs at least one variable to decide")
        self.shape = tuple(int(variable.points) for variable in self.variables)
        self._all: tuple[Variable, ...] = self.variables + self.derived
        if len(self._all) > MAX_VARIABLES:
            raise InputError(f"{len(self._all)} variables exceed the limit of {MAX_VARIABLES}")
        if sum(int(variable.points) for variable in self._all) > MAX_TOTAL_POINTS:
            raise InputError(f"the variables' points add up to more than {MAX_TOTAL_POINTS}")
        self._axis = {variable.name: axis for axis, variable in enumerate(self._all)}
        if len(self._axis) < len(self._all):
            twice = next(v.name for axis, v in enumerate(self._all) if self._axis[v.name] != axis)
            raise InputError(f"two variables are named {twice!r}")
        self._tables = self._tabulate()

    def __getitem__(self, name: str) -> Variable:
        return self._all[self._axes([name])[0]]

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Domain) and self._all == other._all)

    def __hash__(self) -> int:
        return hash(self.variables)

    def __repr__(self) -> str:
        return f"Domain{self._all!r}"

    def nearest(self, values: Mapping[str, float]) -> tuple[int, ...]:
        """Return the point nearest to real values, given by name for every decided variable."""
        return tuple(
            int(v._nearest(np.array(real(v.name, values.get(v.name))))) for v in self.variables
        )

    def _axes(self, names: Sequence[str] | None) -> list[int]:
        if names is None:
            return list(range(len(self.variables)))
        names = [names] if isinstance(names, str) else list(names)
        for name in names:
            if name not in self._axis:
                raise InputError(f"no variable {name!r}; the domain has {', '.join(self._axis)}")
        if not names or len(set(names)) < len(names):
            raise InputError("over must name at least one variable, and each only once")
        return [self._axis[name] for name in names]

    def _tabulate(self) -> Tables:
        """Pack the tables of derived indices, for the search to read ranges from."""
        layouts = np.zeros((len(self.derived), 2, 2 + len(self.shape)), np.int64)
        parts = [np.zeros(0, np.int32)]
        for variable, layout in zip(self.derived, layouts, strict=True):
            axes = self._axes(variable.over)
            if max(axes) >= len(self.variables):
                raise InputError(f"{variable.name}: over must name decided variables only")
            values = tabulate(variable.name, variable.formula, [self._all[a] for a in axes])
            if not np.isfinite(values).all():
                raise InputError(f"{variable.name}: the formula gave NaN or infinity")
            least = most = fine = variable._nearest(values).transpose(np.argsort(axes))
            for axis, size in enumerate(fine.shape):
                blocks = np.arange(0, size, 2**BLOCK_BITS)
                least = np.minimum.reduceat(least, blocks, axis)
                most = np.maximum.reduceat(most, blocks, axis)
            start = sum(part.size for part in parts)
            parts += [fine.ravel(), least.ravel(), most.ravel()]
            layout[:, :2] = start + np.array([[0, 0], [fine.size, fine.size + least.size]])
            for place, axis in enumerate(sorted(axes)):
                layout[:, 2 + axis] = [math.prod(t.shape[place + 1 :]) for t in (fine, least)]
        sizes = np.array([variable.points for variable in self._all], np.int64)
        return Tables(sizes, np.concatenate(parts), layouts)


def with_derived(domain: Domain, point: Sequence[int]) -> Integers:
    """Check a point, and append the indices of the derived variables there."""
    if len(point) != len(domain.shape):
        raise InputError(f"a point needs {len(domain.shape)} indices, not {len(point)}")
    indices = [
        whole(f"the index of {variable.name}", index, 0, variable.points - 1)
        for variable, index in zip(domain.variables, point, strict=True)
    ]
    _, table, layout = domain._tables
    return np.array(indices + [table[fine[0] + fine[2:] @ indices] for fine, _ in layout], np.int64)


def call(
    name: str, formula: Callable[..., ArrayLike], arguments: Sequence[Any], shape: tuple[int, ...]
) -> Floats:
    """Call a user's vectorised formula, and return a fresh array of the full shape."""
    result = real_array(f"the result of {name}", formula(*arguments))
    values = np.empty(shape)
    try:
        values[...] = result
    except ValueError:
        raise InputError(
            f"{name} returned shape {result.shape} for arguments that broadcast to {shape}"
        ) from None
    return values


def tabulate(name: str, formula: Callable[..., ArrayLike], variables: Sequence[Variable]) -> Floats:
    """Evaluate a formula at every point of some variables."""
    shape = tuple(int(variable.points) for variable in variables)
    if math.prod(shape) > MAX_TABLE or len(shape) > 32:
        raise InputError(f"{name}: cannot tabulate more than {MAX_TABLE} points or 32 variables")
    arguments = [
        variable.values.reshape((1,) * axis + (-1,) + (1,) * (len(shape) - 1 - axis))
        for axis, variable in enumerate(variables)
    ]
    return call(name, formula, arguments, shape)
