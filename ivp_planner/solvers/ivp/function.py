"""A piecewise linear function over some of a domain's variables."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ivp_planner.errors import InputError
from ivp_planner.numerics.arrays import Floats, Int32s, Integers
from ivp_planner.numerics.checks import real_array
from ivp_planner.numerics.jit import entry
from ivp_planner.solvers.ivp.domain import Domain, Variable, with_derived
from ivp_planner.solvers.ivp.tiling import faulty_point, tiles

MAX_PIECES = 2**22
MAX_MAGNITUDE = 1e100


class Pieces(NamedTuple):
    """Boxes with inclusive corners, and a plane for each, in index coordinates.

    Pieces run along the last axis, which lets the kernels' loops over them vectorise.
    """

    lo: Int32s
    hi: Int32s
    slope: Floats
    intercept: Floats


class Function:
    """A utility made of pieces that cover every point once, each with a plane of its own.

    With `p` pieces over `d` variables, the value at the indices `x` in piece `i` is
    `slope[i] @ x + intercept[i]`.

    Args:
        domain: The decision space.
        lo, hi: The pieces' inclusive corners as indices, shape (p, d). On a wrapping variable `lo`
            may exceed `hi`: the piece crosses the seam, and its plane carries on past it.
        slope: The change per index step, shape (p, d), or None for constant pieces.
        intercept: Each plane's value at index 0, shape (p,); `-inf` forbids the piece.
        over: The names of the `d` variables. The default is all decided variables.

    Attributes:
        error: The largest difference from the utility that `fit` saw; otherwise 0.

    Raises:
        InputError: The pieces leave a gap, overlap, are inverted or outside, or hold NaN.
    """

    def __init__(
        self,
        domain: Domain,
        lo: ArrayLike,
        hi: ArrayLike,
        slope: ArrayLike | None,
        intercept: ArrayLike,
        *,
        over: Sequence[str] | None = None,
    ) -> None:
        axes = domain._axes(over)
        pieces = _copy(len(axes), lo, hi, slope, intercept)
        variables = [domain._all[axis] for axis in axes]
        sizes = tuple(int(variable.points) for variable in variables)
        if not tiles(pieces.lo, pieces.hi, sizes):
            _check_corners(variables, pieces)
            for column, variable in enumerate(variables):
                pieces = _cut_at_seam(pieces, column, variable.points) if variable.wraps else pieces
            if not tiles(pieces.lo, pieces.hi, sizes):
                point = faulty_point(pieces.lo, pieces.hi, sizes)
                count = ((point >= pieces.lo.T) & (point <= pieces.hi.T)).all(axis=1).sum()
                fault = f"{count} pieces overlap" if count else "the pieces leave a gap"
                raise InputError(f"{fault} at index {point}")
        self._adopt(domain, axes, pieces, 0.0)

    @classmethod
    def _trusted(cls, domain: Domain, axes: list[int], pieces: Pieces, error: float) -> "Function":
        """Wrap pieces that tile the domain by construction."""
        function = cls.__new__(cls)
        function._adopt(domain, axes, pieces, error)
        return function

    def _adopt(self, domain: Domain, axes: list[int], pieces: Pieces, error: float) -> None:
        self.domain = domain
        self.over = tuple(domain._all[axis].name for axis in axes)
        self.error = error
        self._axes = np.array(axes, np.int64)
        self._pieces = pieces
        self._magnitude = _magnitude(pieces.hi, pieces.slope, pieces.intercept)
        if math.isinf(self._magnitude):
            raise InputError(f"a slope or intercept is NaN, infinite or beyond {MAX_MAGNITUDE:g}")

    def __len__(self) -> int:
        return len(self._pieces.intercept)

    def __repr__(self) -> str:
        return f"<Function of {len(self)} pieces over {', '.join(self.over)}>"

    @property
    def pieces(self) -> tuple[Int32s, Int32s, Floats, Floats]:
        """Copies of `lo`, `hi`, `slope` and `intercept`; a piece across a seam comes as two."""
        lo, hi, slope, intercept = self._pieces
        return lo.T.copy(), hi.T.copy(), slope.T.copy(), intercept.copy()

    def at(self, point: Sequence[int]) -> float:
        """Return the value at a point of the domain, given as one index per decided variable."""
        return value_at(*self._pieces, self._axes, with_derived(self.domain, point))[1]


def _copy(variables: int, lo: Any, hi: Any, slope: Any, intercept: Any) -> Pieces:
    intercept = real_array("intercept", intercept)
    if intercept.ndim != 1 or not 1 <= len(intercept) <= MAX_PIECES:
        raise InputError(f"intercept must list one number for each of 1 to {MAX_PIECES} pieces")
    shape = (len(intercept), variables)
    slope = np.zeros(shape) if slope is None else _shaped("slope", slope, shape)
    return Pieces(
        _indices("lo", lo, shape),
        _indices("hi", hi, shape),
        slope.T.astype(np.float64, order="C"),
        intercept.astype(np.float64),
    )


def _shaped(name: str, given: Any, shape: tuple[int, int]) -> NDArray[Any]:
    array = real_array(name, given)
    if array.shape != shape:
        raise InputError(f"{name} must have shape {shape}, not {array.shape}")
    return array


def _indices(name: str, given: Any, shape: tuple[int, int]) -> Int32s:
    array = _shaped(name, given, shape).T
    if array.dtype == np.int32:
        return array.copy()
    with np.errstate(invalid="ignore"):
        indices = array.astype(np.int32, order="C")
    if (indices != array).any():
        raise InputError(f"{name} must hold whole indices of points")
    return indices


def _check_corners(variables: list[Variable], pieces: Pieces) -> None:
    for variable, lo, hi in zip(variables, pieces.lo, pieces.hi, strict=True):
        outside = (np.minimum(lo, hi) < 0) | (np.maximum(lo, hi) >= variable.points)
        for fault, wrong in (
            (f"leaves the indices 0 to {variable.points - 1}", outside),
            ("is inverted", (lo > hi) & (not variable.wraps)),
        ):
            if wrong[piece := wrong.argmax()]:
                span = f"{variable.name} runs from {lo[piece]} to {hi[piece]}"
                raise InputError(f"piece {piece} {fault}: {span}")


def _cut_at_seam(pieces: Pieces, column: int, points: int) -> Pieces:
    crossing = np.flatnonzero(pieces.lo[column] > pieces.hi[column])
    if len(pieces.intercept) + len(crossing) > MAX_PIECES:
        raise InputError(f"more than {MAX_PIECES} pieces once those across a seam are cut")
    beyond = Pieces._make(array[..., crossing] for array in pieces)
    beyond.lo[column] = 0
    beyond.intercept[:] += beyond.slope[column] * points
    pieces.hi[column, crossing] = points - 1
    return Pieces._make(side_by_side([pieces, beyond]))


def side_by_side(parts: Sequence[Sequence[Any]]) -> list[NDArray[Any]]:
    """Join like tuples of arrays along the pieces' axis."""
    joined = (np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True))
    return [np.ascontiguousarray(array) for array in joined]


@entry
def _magnitude(hi: Int32s, slope: Floats, intercept: Floats) -> float:
    """Bound every partial sum in evaluating a plane in its piece; infinity if one is unusable."""
    largest = 0.0
    for piece in range(len(intercept)):
        size = 0.0 if intercept[piece] == -np.inf else abs(intercept[piece])
        for column in range(len(hi)):
            size += abs(slope[column, piece]) * (hi[column, piece] + 1)
        if not size <= MAX_MAGNITUDE:
            return np.inf
        if intercept[piece] > -np.inf and size > largest:
            largest = size
    return largest


@entry
def value_at(
    lo: Int32s, hi: Int32s, slope: Floats, intercept: Floats, axes: Integers, point: Integers
) -> tuple[int, float]:
    """Return the piece that holds a point, and its value there."""
    leading = point[axes[0]]
    for piece in range(len(intercept)):
        if (lo[0, piece] > leading) | (hi[0, piece] < leading):
            continue
        value = intercept[piece]
        for column in range(len(axes)):
            index = point[axes[column]]
            if not lo[column, piece] <= index <= hi[column, piece]:
                break
            value += slope[column, piece] * index
        else:
            return piece, value
    return -1, -np.inf
