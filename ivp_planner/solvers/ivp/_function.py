"""A piecewise linear function over some of a domain's variables."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ivp_planner.errors import InputError
from ivp_planner.solvers._checks import real_array
from ivp_planner.solvers._lean import entry
from ivp_planner.solvers.ivp._domain import Domain
from ivp_planner.solvers.ivp._tiling import Corners, faulty_point

MAX_PIECES = 2**22
MAX_MAGNITUDE = 1e100

Reals = NDArray[np.float64]
Integers = NDArray[np.int64]


class Pieces(NamedTuple):
    """Boxes with inclusive corners, and a plane for each, in index coordinates."""

    lo: Corners
    hi: Corners
    slope: Reals
    intercept: Reals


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
        _check_corners(domain, axes, pieces)
        for column, axis in enumerate(axes):
            if domain._all[axis].wraps:
                pieces = _cut_at_seam(pieces, column, domain._all[axis].points)
        self._adopt(domain, axes, pieces, 0.0)
        point = faulty_point(pieces.lo, pieces.hi, domain._sizes[axes])
        if point is not None:
            count = ((pieces.lo <= point) & (pieces.hi >= point)).all(axis=1).sum()
            fault = f"{count} pieces overlap" if count else "the pieces leave a gap"
            raise InputError(f"{fault} at index {point}")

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
    def pieces(self) -> tuple[Corners, Corners, Reals, Reals]:
        """Copies of `lo`, `hi`, `slope` and `intercept`; a piece across a seam comes as two."""
        lo, hi, slope, intercept = self._pieces
        return lo.copy(), hi.copy(), slope.copy(), intercept.copy()

    def at(self, point: Sequence[int]) -> float:
        """Return the value at a point of the domain, given as one index per decided variable."""
        return value_at(*self._pieces, self._axes, self.domain._extend(point))[1]


def _copy(variables: int, lo: Any, hi: Any, slope: Any, intercept: Any) -> Pieces:
    intercept = real_array("intercept", intercept)
    if intercept.ndim != 1 or not 1 <= len(intercept) <= MAX_PIECES:
        raise InputError(f"intercept must list one number for each of 1 to {MAX_PIECES} pieces")
    shape = (len(intercept), variables)
    arrays = []
    for name, given in (
        ("lo", lo),
        ("hi", hi),
        ("slope", np.zeros(shape) if slope is None else slope),
    ):
        array = real_array(name, given)
        if array.shape != shape:
            raise InputError(f"{name} must have shape {shape}, not {array.shape}")
        with np.errstate(invalid="ignore"):
            copy = np.array(array, np.float64 if name == "slope" else np.int32, order="C")
        if name != "slope" and array.dtype != np.int32 and (copy != array).any():
            raise InputError(f"{name} must hold whole indices of points")
        arrays.append(copy)
    return Pieces(*arrays, np.array(intercept, np.float64))  # type: ignore[call-arg, arg-type]


def _check_corners(domain: Domain, axes: list[int], pieces: Pieces) -> None:
    wraps = np.array([domain._all[axis].wraps for axis in axes], np.bool_)
    piece, column = _misplaced(pieces.lo, pieces.hi, domain._sizes[axes], wraps)
    if piece >= 0:
        variable = domain._all[axes[column]]
        lo, hi = pieces.lo[piece, column], pieces.hi[piece, column]
        inverted = 0 <= hi < lo < variable.points
        fault = "is inverted" if inverted else f"leaves the indices 0 to {variable.points - 1}"
        raise InputError(f"piece {piece} {fault}: {variable.name} runs from {lo} to {hi}")


def _cut_at_seam(pieces: Pieces, column: int, points: int) -> Pieces:
    crossing = np.flatnonzero(pieces.lo[:, column] > pieces.hi[:, column])
    if len(pieces.lo) + len(crossing) > MAX_PIECES:
        raise InputError(f"more than {MAX_PIECES} pieces once those across a seam are cut")
    beyond = Pieces._make(array[crossing] for array in pieces)
    beyond.lo[:, column] = 0
    beyond.intercept[:] += beyond.slope[:, column] * points
    pieces.hi[crossing, column] = points - 1
    return Pieces._make(map(np.concatenate, zip(pieces, beyond, strict=True)))  # type: ignore[arg-type]


@entry
def _misplaced(
    lo: Corners, hi: Corners, sizes: Integers, wraps: NDArray[np.bool_]
) -> tuple[int, int]:
    for piece in range(lo.shape[0]):
        for column in range(lo.shape[1]):
            first, last = lo[piece, column], hi[piece, column]
            outside = min(first, last) < 0 or max(first, last) >= sizes[column]
            if outside or (first > last and not wraps[column]):
                return piece, column
    return -1, -1


@entry
def _magnitude(hi: Corners, slope: Reals, intercept: Reals) -> float:
    """Bound every partial sum in evaluating a plane in its piece; infinity if one is unusable."""
    largest = 0.0
    for piece in range(len(intercept)):
        size = 0.0 if intercept[piece] == -np.inf else abs(intercept[piece])
        for column in range(hi.shape[1]):
            size += abs(slope[piece, column]) * (hi[piece, column] + 1)
        if not size <= MAX_MAGNITUDE:
            return np.inf
        if intercept[piece] > -np.inf and size > largest:
            largest = size
    return largest


@entry
def value_at(
    lo: Corners, hi: Corners, slope: Reals, intercept: Reals, axes: Integers, point: Integers
) -> tuple[int, float]:
    """Return the piece that holds a point, and its value there."""
    leading = point[axes[0]]
    for piece in range(len(intercept)):
        if (lo[piece, 0] > leading) | (hi[piece, 0] < leading):
            continue
        value = intercept[piece]
        for column in range(len(axes)):
            index = point[axes[column]]
            if not lo[piece, column] <= index <= hi[piece, column]:
                break
            value += slope[piece, column] * index
        else:
            return piece, value
    return -1, -np.inf
